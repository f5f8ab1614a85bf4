// The explorer's state, and what each action does to it.
/* global data, add, download, ask, Runs, ControlPanel, Editor, Results, Remarks, REST, byId */

// Typing must pause for so many milliseconds before the text is run.
const TYPING_PAUSE = 250;
const PURPOSES = { view: "Running", packets: "Packets", report: "Report" };

// `start` is the draft that was opened. `view` is the last good run, and `version` counts changes.
const state = { version: 0, wantsPackets: false };

const panel = new ControlPanel(byId("groups"), setValue);
const editor = new Editor(byId("text"), byId("gutter"), setText);
const results = new Results();
const runs = new Runs(showProgress);
const remarks = new Remarks(panel, editor, ({ line, column }) => {
  showText(true);
  editor.goTo(line, column);
});

function draft() {
  return { name: state.start.name, text: state.text, overrides: [...state.overrides] };
}

// A scenario that was left for another goes on from where it was `kept`.
function begin(start) {
  const { text, overrides, added } = start.kept ?? { ...start, added: [] };

  Object.assign(state, { start, text, overrides: new Map(overrides), added, described: null });
  panel.clear();
  editor.show(text);
  update();
  describe();
}

// Whether setting an `outer` key also sets an `inner` one.
function covers(outer, inner) {
  return outer.split(".").every((part, index) => part === "*" || part === inner.split(".")[index]);
}

// A value takes the place of all earlier ones at its key or inside it. A menu's return to the kind that the
// text has brings that value's own fields back.
function setValue(key, value, isOriginal = false) {
  for (const other of [...state.overrides.keys()].filter((own) => covers(key, own))) state.overrides.delete(other);
  const isRestored = isOriginal && ![...state.overrides.keys()].some((own) => covers(own, key));

  if (value === null) state.added = state.added.filter((own) => own !== key);
  else if (!isRestored) state.overrides.set(key, value);

  update();
}

// The editor shows the overrides written in, so edited text has no need of them.
function setText(text) {
  Object.assign(state, { text, overrides: new Map(), version: state.version + 1 });

  document.body.dataset.state = "running";
  clearTimeout(state.typing);
  state.typing = setTimeout(update, TYPING_PAUSE);
}

function update() {
  clearTimeout(state.typing);
  Object.assign(state, { version: state.version + 1, packets: null });
  document.body.dataset.state = "running";

  run();
  clearTimeout(state.describing);
  state.describing = setTimeout(describe, REST);
}

// Asks for the controls, the text and the command.
async function describe() {
  clearTimeout(state.describing);

  const { version, added } = state;
  const is_edited = state.text.trimEnd() !== state.start.text.trimEnd();
  const answer = await ask("controls", { draft: draft(), added, is_edited });

  if (version !== state.version) return;
  state.describedVersion = version;

  // A change could not be written into text that has an error.
  byId("controls").inert = byId("save-command").disabled = Boolean(answer.error);
  if (answer.error) return;

  state.described = answer;
  panel.show(answer.groups, state.overrides);
  editor.show(answer.text);
  remarks.place();

  byId("keys").replaceChildren(...answer.keys.map((key) => new Option(key)));
  byId("command").textContent = answer.command;
  byId("command-hint").textContent = is_edited ? "The text was edited, so download the scenario first." : "";
}

async function run() {
  const { version, start } = state;
  const answer = await runs.request(draft(), "view");
  if (answer === null || start !== state.start) return;

  if (answer.view) {
    Object.assign(state, { view: answer.view, warnings: answer.warnings, shownVersion: version });
    showResults();
  }
  showStatus(answer.error);

  if (version !== state.version) return;
  document.body.dataset.state = answer.error ? "error" : "done";
  if (answer.view) runPackets();
}

async function runPackets() {
  if (!state.wantsPackets || state.packets || state.shownVersion !== state.version) return;

  const { version } = state;
  const answer = await runs.request(draft(), "packets");
  if (answer === null || version !== state.version) return;

  state.packets = answer.view;
  showResults();
  showStatus(answer.error);
}

async function saveReport() {
  const name = savedName().replace(/\.ron$/, ".html");
  const answer = await runs.request(draft(), "report");
  if (answer === null) return;

  if (answer.report) download(name, answer.report);
  else showStatus(answer.error);

  // It took the place of any run that was under way.
  if (state.shownVersion === state.version) runPackets();
  else run();
}

function savedName() {
  return state.described?.saved_name ?? "scenario.ron";
}

function showResults() {
  const others = [["pinned", state.pinned], ["packets", state.wantsPackets && state.packets]];

  if (state.view) results.show(state.view, others.filter(([, view]) => view));
  byId("pin").disabled = !state.view;
}

function showStatus(error) {
  const isOutdated = Boolean(error) && state.shownVersion !== state.version;
  const plain = state.view ? `${state.view.title}. ${state.view.lead[0]}` : "";

  byId("result").classList.toggle("outdated", isOutdated);
  remarks.show(error, isOutdated ? [] : state.warnings, plain);
}

function showProgress(purpose, share) {
  byId("progress").hidden = !purpose;
  if (!purpose) return;

  byId("progress").querySelector("span").textContent = `${PURPOSES[purpose]} ${Math.floor(100 * share)}%`;
  byId("progress").querySelector("progress").value = share;
}

function showText(isShown) {
  byId("editor").hidden = byId("show-controls").ariaPressed = !isShown;
  byId("controls").hidden = byId("show-text").ariaPressed = isShown;
}

function addGallery() {
  add(byId("gallery"), "p", "Choose a model, and then drag its sliders.");

  for (const question of new Set(data.models.map((model) => model.question))) {
    add(byId("gallery"), "h2", question);
    const cards = add(byId("gallery"), "div");

    for (const { name, description } of data.models.filter((model) => model.question === question)) {
      const card = Object.assign(add(cards, "a"), { href: `#${name}` });
      add(card, "strong", name);
      card.append(description);
    }
  }
}

// The address ends with a model's name, with "models" for the gallery, or with nothing for the user's file.
function followAddress() {
  const name = location.hash.slice(1);
  const model = data.models.find((own) => own.name === name);
  if (model) model.draft ??= { name, text: model.text, overrides: [] };
  const start = model?.draft ?? (name === "" ? data.draft : null);

  byId("gallery").hidden = Boolean(start);
  byId("workspace").hidden = byId("actions").hidden = !start;
  byId("to-gallery").hidden = !start && !state.start;
  byId("to-gallery").textContent = start ? "Models" : "Back";
  byId("name").textContent = start?.name ?? "FluidSim";
  document.title = `${start?.name ?? "Models"} · FluidSim`;
  if (!start || start === state.start) return;

  if (state.start) state.start.kept = { ...draft(), added: state.added };
  Object.assign(state, { view: null, pinned: null, warnings: [], hash: name });
  byId("pin").ariaPressed = false;
  results.clear();
  showResults();
  showStatus();
  begin(start);
}

byId("to-gallery").onclick = () => (location.hash = byId("gallery").hidden ? "models" : state.hash);
byId("show-controls").onclick = () => showText(false);
byId("show-text").onclick = () => showText(true);
byId("reset").onclick = () => begin(Object.assign(state.start, { kept: null }));

byId("pin").onclick = () => {
  state.pinned = state.pinned ? null : state.view;
  byId("pin").ariaPressed = Boolean(state.pinned);
  showResults();
};

byId("packets").onclick = () => {
  byId("packets").ariaPressed = state.wantsPackets = !state.wantsPackets;
  if (!state.wantsPackets && runs.present?.purpose === "packets") runs.stop();

  showResults();
  runPackets();
};

byId("stop").onclick = () => {
  runs.stop();
  if (state.shownVersion === state.version) {
    byId("packets").ariaPressed = state.wantsPackets = state.wantsPackets && Boolean(state.packets);
    return;
  }

  document.body.dataset.state = "error";
  showStatus({ message: "the run was stopped", help: "change anything to run again" });
};

byId("add-key").onsubmit = (event) => {
  event.preventDefault();
  const key = byId("new-key").value.trim();
  if (key === "") return;

  byId("new-key").value = "";
  state.added.push(key);
  describe().then(() => panel.placeOf(key)?.querySelector("[id]").focus());
};

byId("downloads").lastElementChild.onclick = () => (byId("downloads").open = false);
byId("save-scenario").onclick = () => download(savedName(), `${byId("text").value.trimEnd()}\n`);
byId("save-command").onclick = () => download(savedName().replace(/\.ron$/, ".sh"), `${byId("command").textContent}\n`);
byId("save-report").onclick = saveReport;

addEventListener("hashchange", followAddress);
addGallery();
followAddress();
