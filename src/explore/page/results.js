// Shows a run, with any others over it, and the errors and warnings of the latest.
/* global add, addButton, addList, addPictures, addTable, ChartSet, CHART_HINT, overlaidCharts, overlaidTables */
/* exported REST, byId, Results, Remarks */

// After so many milliseconds without a change, there is time for what is not urgent.
const REST = 150;

function byId(id) {
  return document.getElementById(id);
}

class Results {
  constructor() {
    this.charts = new ChartSet(byId("charts"), document.querySelector("main"));
    this.tableStates = new Map();
  }

  clear() {
    clearTimeout(this.timer);
    this.charts.show([]);
    this.tableStates.clear();
    for (const id of ["tiles", "chart-hint", "details"]) byId(id).replaceChildren();
  }

  show(view, others) {
    const tables = overlaidTables(view, others);
    const totals = tables.find((table) => table.title === "Totals");

    this.showTiles(totals);
    this.charts.show(overlaidCharts(view, others));
    byId("chart-hint").textContent = view.charts.length > 0 ? `${view.charts_note} ${CHART_HINT}` : "";

    // What is out of view can wait until a slider rests.
    const showDetails = () => this.showDetails(view, tables.filter((own) => own !== totals));
    const isInView = byId("details").getBoundingClientRect().top < innerHeight;

    clearTimeout(this.timer);
    if (isInView || !byId("details").hasChildNodes()) showDetails();
    else this.timer = setTimeout(showDetails, REST);
  }

  showDetails(view, tables) {
    const details = document.createDocumentFragment();
    addList(details, "Failures", view.failures);
    for (const table of tables) {
      if (!this.tableStates.has(table.title)) this.tableStates.set(table.title, {});
      addTable(details, table, this.tableStates.get(table.title));
    }
    addPictures(details, "Map", view.pictures);
    addList(details, "Notes", view.notes);

    // A new picture has no height until it is decoded, and the page would jump.
    const [old, picture] = [byId("details").querySelector("img"), details.querySelector("img")];
    if (old && picture) picture.replaceWith(Object.assign(old, { src: picture.src }));
    byId("details").replaceChildren(details);
  }

  showTiles(totals) {
    byId("tiles").replaceChildren();
    const [[, , runs] = [], ...cells] = totals?.rows[0] ?? [];

    for (const [index, [text, , remarks]] of cells.entries()) {
      const tile = add(byId("tiles"), "div", totals.columns[index + 1]);
      add(tile, "strong", text);
      remarks.forEach((remark, run) => add(tile, "small", `${runs[run]} ${remark}`));
    }
  }
}

// Each is shown above the results, under its control, and at its line.
class Remarks {
  constructor(panel, editor, showLine) {
    Object.assign(this, { panel, editor, showLine, all: [] });
  }

  // Without any, the status is the `plain` text.
  show(error, warnings, plain) {
    const errors = error ? [{ ...error, kind: "error" }] : [];
    this.all = [...errors, ...warnings.map((own) => ({ ...own, kind: "warning" }))];

    const [first, more] = [this.all[0], this.all.length > 1 ? ` (and ${this.all.length - 1} more)` : ""];
    const kind = first?.kind === "error" ? "Error" : "Warning";
    byId("remarks").className = first?.kind ?? "plain";
    byId("remarks").firstElementChild.textContent = first ? `${kind}${more}: ${first.message}` : plain;

    this.place();
  }

  place() {
    for (const old of document.querySelectorAll(".remark")) old.remove();
    this.editor.mark(this.all);

    for (const remark of this.all) {
      const places = [byId("remarks").lastElementChild, byId("text-remarks"), this.panel.placeOf(remark.key ?? "")];

      for (const place of places.filter(Boolean)) {
        const line = add(place, "p", "", `remark ${remark.kind}`);
        if (remark.line) addButton(line, `Line ${remark.line}`, () => this.showLine(remark), "");
        line.append(`${remark.line ? ": " : ""}${remark.message}${remark.help ? `; ${remark.help}` : ""}`);
      }
    }
  }
}
