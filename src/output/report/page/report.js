// Builds a report from its data.
/* global data, add, addButton, addList, addPictures, addTable, download, ChartSet, CHART_HINT */

// The width of the text on A4 or Letter, in pixels.
const PAPER_WIDTH = 680;

function addRepeat(parent, { file_name, command, changes, data_files, scenario, is_whole }) {
  const box = add(parent, "div", "", "repeat");
  const addCodes = (words, texts) => {
    const line = add(box, "p", words);
    texts.forEach((text, index) => {
      line.append(index > 0 ? ", " : " ");
      add(line, "code", text);
    });
  };

  if (changes.length > 0) addCodes("It was run with these changes, which the saved scenario has:", changes);
  add(box, "p", `To repeat it, save the scenario as ${file_name} and run:`);
  add(box, "pre", command, "command");

  const files = data_files.map(([name, own]) => (own ? `${name} (another ${own}, renamed)` : name));
  if (files.length > 0) addCodes("It needs these data files beside it, which this page does not hold:", files);

  if (is_whole) addButton(add(box, "p"), "Save the scenario", () => download(file_name, scenario));
  else add(box, "p", "The scenario is too long for this page. Ask the sender for it.");
}

function addCharts(parent) {
  if (data.charts.length === 0) return null;

  add(parent, "h2", data.charts_title);
  add(add(parent, "p", `${data.charts_note} `.trimStart(), "hint"), "span", CHART_HINT, "on-screen");

  const set = new ChartSet(add(parent, "div"));
  set.show(data.charts);
  return set;
}

const main = document.querySelector("main");
const scenarioName = data.heading.file_name.replace(/\.ron$/, "");

document.title = `${scenarioName}: ${data.title} · FluidSim`;
add(main, "h1", scenarioName);
add(main, "p", data.title, "subtitle");

if (data.verdict.length > 0) {
  const verdict = add(main, "div", "", "verdict");
  for (const line of data.verdict) add(verdict, "p", line);
}
for (const paragraph of data.heading.comment) add(main, "p", paragraph, "comment");
addRepeat(main, data.heading);
for (const line of data.lead) add(main, "p", line);

addList(main, "Warnings", data.warnings, "warnings");
addList(main, "Failures", data.failures, "failures");
const tablePrinters = data.tables.map((table) => addTable(main, table));
const charts = addCharts(main);
addPictures(main, "Pictures", data.pictures);
addList(main, "Notes", data.notes, "notes");

add(main, "h2", "Scenario");
add(main, "pre", data.heading.scenario, "scenario");

addEventListener("beforeprint", () => {
  for (const prepare of tablePrinters) prepare();
  if (charts) charts.element.style.width = `${PAPER_WIDTH}px`;
  charts?.resize();
});
addEventListener("afterprint", () => {
  charts?.element.style.removeProperty("width");
  charts?.resize();
});
