// The guided page's steps: files, draft, confirm, fit.

const files = byId("files");
const json = byId("json").querySelector("textarea");
let sent = new Map(); // the table and the classifier that the draft was made from
let jsonEdited = false;

function reveal(...steps) {
  for (const step of steps) {
    byId(step).hidden = false;
    document.querySelector(`[data-step=${step}]`).href = `#${step}`;
  }
}

function goTo(step) {
  byId(step).querySelector("h2").focus({ preventScroll: true });
  byId(step).scrollIntoView();
}

function formOf(parts, spec) {
  const form = new FormData();
  for (const [name, file] of parts) form.append(name, file);
  form.append("spec", new Blob([JSON.stringify(spec)]), "spec.json");
  return form;
}

async function draft(form, parts, spec) {
  const { id } = await send("/models/draft", formOf(parts, spec), form);
  return follow(`/drafts/${id}`, (work) => showProgress(form, work.progress, work.stage ? `Drafting: ${work.stage}` : work.status));
}

function showAll() {
  showDecision();
  showColumns();
  showGraph();
  showJson();
}

function showJson() {
  if (!jsonEdited) json.value = JSON.stringify(currentSpec(), null, 2);
}

function applyJson() {
  if (!jsonEdited) return;
  takeJson(json.value);
  jsonEdited = false;
  showAll();
}

// Which effects a plan may lean on depends on the roles, so new roles need a new graph.
async function refresh(form) {
  applyJson();
  if (!state.stale) return;
  takeDraft(await draft(form, sent, confirmedSpec()));
  showAll();
}

// Which field a dropped file belongs in. A second table is taken for a points table.
async function partOf(file, taken) {
  const suffix = file.name.toLowerCase().split(".").pop();
  const start = await file.slice(0, 2000).text();
  if (["dot", "gv", "gml", "dagitty"].includes(suffix) || /^\s*(strict )?(digraph|dag)\b[^\n,]*\{/.test(start)) return "graph";
  if (suffix === "json") {
    if (/"(learner|features_info|model_info|oblivious_trees|ctr_data)"/.test(start)) return "classifier";
    return /^\s*(\[|\{\s*"(edges|nodes|links|directed)")/.test(start) ? "graph" : "spec";
  }
  if (["onnx", "ubj", "skops", "pmml", "xml", "cbm", "model", "pkl", "joblib"].includes(suffix) || /^tree\r?\n/.test(start)) return "classifier";
  return taken.has("data") ? "classifier" : "data";
}

// On the whole page, since a browser would open a file that is dropped beside the box, and the work would be lost.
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
  for (const file of [...event.dataTransfer.files].sort((a, b) => b.size - a.size)) {
    const [part, holder] = [await partOf(file, taken), new DataTransfer()];
    holder.items.add(file);
    files.elements[part].files = holder.files;
    taken.add(part);
  }
  files.querySelector(":scope > button").focus();
});

async function statedSpec(file) {
  try {
    return file ? JSON.parse(await file.text()) : {};
  } catch (error) {
    throw new Error(`${file.name} is not valid JSON: ${error.message}`);
  }
}

onSubmit(files, async () => {
  const chosen = (...names) => names.map((name) => [name, files.elements[name].files[0]]).filter(([, file]) => file);
  const name = files.elements.data.files[0].name.replace(/\..*/, "").slice(0, 200) || "model";
  const label = byId("label-column").value.trim();
  const stated = { name, ...(await statedSpec(files.elements.spec.files[0])), ...(label && { label: { column: label } }) };
  const result = await draft(files, chosen("data", "classifier", "graph"), stated).catch((error) => {
    // A draft that has to train a classifier needs the label, and one that was named may be wrong.
    if (stated.label || !chosen("classifier").length) byId("ask-label").hidden = false;
    throw error;
  });
  sent = new Map(chosen("data", "classifier"));
  Object.assign(state, { stated, features: new Map(), columns: [], edges: [] });
  takeDraft(result);
  jsonEdited = false;
  showNotes(result.notes);
  showAll();
  reveal("features", "graph", "fit");
  byId("download").hidden = false;
  byId("plans").hidden = true;
  goTo("features");
});

onSubmit(byId("features"), async () => {
  await refresh(byId("features"));
  showGraph();
  goTo("graph");
});

onSubmit(byId("graph"), async () => goTo("fit"));

onSubmit(byId("fit"), async () => {
  const form = byId("fit");
  await refresh(form);
  const { id } = await send("/models", formOf(sent, currentSpec()), form);
  showModel(await follow(`/models/${id}`, showFit(form)));
  form.querySelector(":scope > button").textContent = "Fit again";
  reveal("plans");
  goTo("plans");
  await attempt(byId("plans"), showSamples);
});

// The JSON and the fields are two views of one spec.
json.addEventListener("input", () => (jsonEdited = true));
json.addEventListener("change", () => {
  try {
    applyJson();
    showError(byId("fit"), null);
  } catch (error) {
    showError(byId("fit"), error.message);
  }
});
for (const event of ["input", "change", "click"]) addEventListener(event, () => byId("json").open && showJson());
byId("json").addEventListener("toggle", showJson);

byId("download").addEventListener("click", () => {
  const file = new Blob([`${JSON.stringify(currentSpec(), null, 2)}\n`], { type: "application/json" });
  const link = make("a", { href: URL.createObjectURL(file), download: `${state.settings.name ?? "model"}.spec.json` });
  link.click();
  URL.revokeObjectURL(link.href);
});
