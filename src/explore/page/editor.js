// The scenario's text, with numbered lines.
/* global add */
/* exported Editor */

class Editor {
  constructor(area, gutter, onEdit) {
    Object.assign(this, { area, gutter, marks: new Map() });

    area.oninput = () => {
      this.number();
      onEdit(area.value);
    };
    area.onscroll = () => (gutter.scrollTop = area.scrollTop);
  }

  // The same text again would lose the cursor and what can be undone.
  show(text) {
    if (this.area.value.trimEnd() === text) return;

    this.area.value = text;
    this.number();
  }

  // Errors come first among the `remarks`.
  mark(remarks) {
    this.marks = new Map(remarks.toReversed().filter((own) => own.line).map((own) => [own.line, own.kind]));
    this.number();
  }

  number() {
    const lines = this.area.value.split("\n").length;
    this.gutter.replaceChildren();

    for (let line = 1; line <= lines; line++) {
      if (this.marks.has(line)) add(this.gutter, "mark", line, this.marks.get(line));
      this.gutter.append(this.marks.has(line) ? "\n" : `${line}\n`);
    }
    this.gutter.normalize();
  }

  goTo(line, column) {
    const lines = this.area.value.split("\n");
    const before = [...lines.slice(0, line - 1), [...(lines[line - 1] ?? "")].slice(0, column - 1).join("")];
    const offset = before.join("\n").length;

    this.area.focus();
    this.area.setSelectionRange(offset, offset + 1);
    this.area.scrollTop = ((line - 3) * this.area.scrollHeight) / lines.length;
  }
}
