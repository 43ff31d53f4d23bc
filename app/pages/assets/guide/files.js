// Step 1: the files. They stay in the browser, and are sent with each draft and fit.

const files = byId("files");
const fileInputs = () => all("#files input[type=file]");
const chosenFiles = () => new Map(fileInputs().filter((input) => input.files.length).map((input) => [input.name, input.files[0]]));
const signature = (file) => file && `${file.name}/${file.size}/${file.lastModified}`;
const DRAFTED_FROM = ["data", "classifier", "history"];
let goodFiles = new Map(); // those behind the last draft

function putFile(part, file) {
  const holder = new DataTransfer();
  if (file) holder.items.add(file);
  const input = fileInputs().find(({ name }) => name === part);
  if (input) input.files = holder.files;
  showFiles();
}

function showFiles() {
  for (const input of fileInputs()) input.closest(".file").querySelector("button").hidden = !input.files.length;
  const wanted = hasSpec() ? missingFiles() : [];
  byId("wanted").hidden = !wanted.length;
  byId("wanted").textContent = `The spec is here, with every edit. The service keeps no files, so to fit it choose ${wanted.join(" and ")} again.`;
  keepFiles();
}

// Those that the spec was made from, and that the user has not removed.
function missingFiles() {
  const chosen = chosenFiles();
  const named = (part, words) => (state.drafted[part] ? `${words} (${state.drafted[part].split("/")[0]})` : words);
  const uploaded = !isTrained() && !state.settings.classifier.terms;
  return [
    !chosen.has("data") && named("data", "the table"),
    !chosen.has("classifier") && !goodFiles.has("classifier") && uploaded && named("classifier", "your scoring model"),
    !chosen.has("history") && !goodFiles.has("history") && state.drafted.history && state.settings.history && named("history", "the history"),
  ].filter(Boolean);
}

const hasNewFiles = () => DRAFTED_FROM.some((part) => signature(chosenFiles().get(part)) !== state.drafted[part]) || ["spec", "graph"].some((part) => chosenFiles().has(part));

// What a spec's or a graph's file says is on the page now, and must not undo later edits.
function noteDrafted() {
  for (const part of ["spec", "graph"]) putFile(part, null);
  goodFiles = chosenFiles();
  state.drafted = Object.fromEntries(DRAFTED_FROM.map((part) => [part, signature(goodFiles.get(part))]));
  showFiles();
}

// A field for each of the spec's `other_classifiers`.
function showOtherClassifiers() {
  const chosen = chosenFiles();
  const field = ({ name }) =>
    make(
      "div",
      { className: "file" },
      make("label", {}, `The model “${name}” `, make("small", {}, "which must approve too"), make("input", { type: "file", name: `classifier.${name}` })),
      make("button", { type: "button", className: "quiet", ariaLabel: `Remove the model ${name}` }, "Remove"),
    );
  byId("others").replaceChildren(...(state.settings.other_classifiers ?? []).map(field));
  for (const [part, file] of chosen) putFile(part, file);
  showFiles();
}

files.addEventListener("change", showFiles);
files.addEventListener("click", ({ target }) => {
  if (!target.matches(".file button")) return;
  const input = target.closest(".file").querySelector("input");
  putFile(input.name, null);
  input.focus();
});

function formOf(parts, spec) {
  const form = new FormData();
  for (const [name, file] of parts) form.append(name, file);
  if (spec) form.append("spec", new Blob([JSON.stringify(spec)]), "spec.json");
  return form;
}

const columnsOf = async (file, form) => (await send("/new/columns", formOf([["data", file]]), form)).columns;

// Which field a dropped file belongs in. A second table is taken for a points table, unless its name says otherwise.
async function partOf(file, taken) {
  const suffix = file.name.toLowerCase().split(".").pop();
  const start = await file.slice(0, 2000).text();
  if (["dot", "gv", "gml", "dagitty"].includes(suffix) || /^\s*(strict )?(digraph|dag)\b[^\n,]*\{/.test(start)) return "graph";
  if (suffix === "json") {
    if (/"(learner|features_info|model_info|oblivious_trees|ctr_data)"/.test(start)) return "classifier";
    return /^\s*(\[|\{\s*"(edges|nodes|links|directed)")/.test(start) ? "graph" : "spec";
  }
  if (["onnx", "ubj", "skops", "pmml", "xml", "cbm", "model", "pkl", "joblib"].includes(suffix) || /^tree\r?\n/.test(start)) return "classifier";
  if (!taken.has("data") && !(isHistory(file) && chosenFiles().has("data"))) return "data";
  return isHistory(file) ? "history" : "classifier";
}

const isHistory = (file) => /histor|panel/i.test(file.name);

// On the whole page, since a browser would open a file that is dropped beside the box.
addEventListener("dragover", (event) => {
  if (!event.dataTransfer.types.includes("Files")) return;
  event.preventDefault();
  byId("drop").classList.add("over");
});
addEventListener("dragleave", () => byId("drop").classList.remove("over"));
addEventListener("drop", async (event) => {
  byId("drop").classList.remove("over");
  if (!event.dataTransfer.files.length || event.target.type === "file") return;
  event.preventDefault();
  const taken = new Set();
  for (const file of [...event.dataTransfer.files].sort((a, b) => isHistory(a) - isHistory(b) || b.size - a.size)) {
    const part = await partOf(file, taken);
    putFile(part, file);
    taken.add(part);
  }
  files.querySelector(":scope > button").focus();
});
