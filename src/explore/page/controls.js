// The sliders and the menus. They are kept from answer to answer, so that none is replaced under a finger.
/* global add, addButton */
/* exported ControlPanel */

// What a menu calls a value, as `Cubic` for `CubicWith(beta: 0.8)`.
function variantOf(value) {
  return value.replace(/(With)?\(.*/s, "");
}

// Moves only the `elements` that are out of place, as a move would take the focus away.
function arrange(parent, elements, start = 0) {
  for (const child of [...parent.children].slice(start)) {
    if (!elements.includes(child)) child.remove();
  }
  for (const [index, element] of elements.entries()) {
    const present = parent.children[start + index] ?? null;
    if (present !== element) parent.insertBefore(element, present);
  }
}

class Control {
  // `onChange` gets a value, or null to go back to the text's, and whether it is of the kind that the text has.
  constructor({ key, label, steps, choices }, onChange) {
    this.element = document.createElement("div");
    this.element.className = label === key && key.includes(".") ? "control long" : "control";
    this.element.dataset.key = key;
    this.kind = Control.kindOf({ steps, choices });

    // A long name may break after an underscore.
    const name = Object.assign(add(this.element, "label", label.replaceAll("_", "_\u200b")), { title: key, htmlFor: `value of ${key}` });

    if (this.kind === "slider") {
      this.slider = Object.assign(add(this.element, "input"), { type: "range", ariaLabel: key });
      this.slider.oninput = () => {
        this.field.value = this.slider.ariaValueText = this.steps[this.slider.value];
        onChange(this.field.value);
      };
    }

    this.field = add(this.element, this.kind === "menu" ? "select" : "input", "", this.slider ? "" : "wide");
    Object.assign(this.field, { id: name.htmlFor, onchange: () => onChange(...this.chosen()) });
    if (this.kind !== "menu") Object.assign(this.field, { type: "text", spellcheck: false, autocapitalize: "off" });

    addButton(this.element, "↺", () => onChange(null), "undo").ariaLabel = `Undo the change of ${key}`;
  }

  static kindOf({ steps, choices }) {
    return choices.length > 0 ? "menu" : steps.length > 0 ? "slider" : "text";
  }

  chosen() {
    const value = this.field.value.trim();

    return [value || null, this.kind === "menu" && variantOf(value) === this.original];
  }

  update({ key, value, steps, choices }, overrides) {
    const override = overrides.get(key);
    this.element.classList.toggle("changed", override !== undefined);
    if (overrides.size === 0) this.original = variantOf(value);

    if (this.kind === "menu") {
      this.fillMenu(value, choices);
    } else if (value === "" || !this.steps?.includes(override)) {
      this.steps = steps;
      if (this.slider) this.slider.max = steps.length - 1;
      if (document.activeElement !== this.field || override === undefined) this.show(value);
    } else {
      this.show(override);
    }
  }

  show(value) {
    Object.assign(this.field, { value, placeholder: this.slider ? "mixed" : "" });
    if (!this.slider) return;

    const index = this.steps.indexOf(value);
    Object.assign(this.slider, { value: index < 0 ? this.steps.length / 2 : index, ariaValueText: value });
  }

  fillMenu(value, choices) {
    const present = choices.find((own) => variantOf(own) === variantOf(value));
    const values = present === undefined ? [value, ...choices] : choices;

    if (String(values) !== String([...this.field.options].map((option) => option.value))) {
      this.field.replaceChildren(...values.map((own) => new Option(variantOf(own) || "mixed", own)));
    }
    this.field.value = present ?? value;
  }
}

class ControlPanel {
  // `onChange` gets a key, and then what a control's does.
  constructor(element, onChange) {
    Object.assign(this, { element, onChange, groups: new Map(), controls: new Map() });
  }

  clear() {
    this.show([], new Map());
  }

  show(groups, overrides) {
    const [oldGroups, oldControls] = [this.groups, this.controls];
    Object.assign(this, { groups: new Map(), controls: new Map() });

    for (const { title, owner, is_open, controls } of groups) {
      let details = oldGroups.get(title);
      if (!details) {
        details = Object.assign(document.createElement("details"), { open: is_open });
        details.dataset.owner = owner;
        add(details, "summary", title);
      }

      for (const described of controls) {
        const old = oldControls.get(described.key);
        const isAlike = old?.kind === Control.kindOf(described);
        const control = isAlike ? old : new Control(described, (...change) => this.onChange(described.key, ...change));

        control.update(described, overrides);
        this.controls.set(described.key, control);
      }

      arrange(details, controls.map(({ key }) => this.controls.get(key).element), 1);
      this.groups.set(title, details);
    }
    arrange(this.element, [...this.groups.values()]);
  }

  // The control of a `key` or of what holds it, or else the last of its link or flow, where a remark moves no slider.
  placeOf(key) {
    const isWithin = (inner, outer) => outer !== "" && `${inner}.`.startsWith(`${outer}.`);
    const holder = [...this.controls.keys()].findLast((own) => isWithin(key, own));
    const group = [...this.groups.values()].find((own) => isWithin(key, own.dataset.owner));

    return this.controls.get(holder)?.element ?? group?.lastElementChild;
  }
}
