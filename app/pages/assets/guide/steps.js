// The guided page's steps: files, draft, confirm, fit.

const json = byId("json").querySelector("textarea");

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

function showAll() {
  showOtherClassifiers();
  showNotes();
  showDecision();
  showColumns();
  showGraph();
  showJson();
  reveal("features", "graph", "fit");
  byId("download").hidden = byId("forget").hidden = false;
  byId("ask").replaceChildren();
  files.querySelector(":scope > button").textContent = "Use these files";
}

const showJson = () => (json.value = state.json ?? JSON.stringify(currentSpec(), null, 2));

function applyJson() {
  if (state.json === null) return;
  takeSpec(parseSpec(state.json, "The text in the editor"));
  Object.assign(state, { json: null, graphConfirmed: true });
  showAll();
}

// Drafts again where the roles, the label or the files are newer than the last draft.
async function refresh(form, always = false) {
  applyJson();
  const wanted = hasSpec() ? missingFiles() : [];
  if (wanted.length) {
    if (form === byId("features")) return;
    throw new Error(`Choose ${wanted.join(" and ")} in step 1 first.`);
  }
  if (always || state.stale || state.changed.size || hasNewFiles()) await draft(form).then(showAll);
}

// A first draft may fail for want of the label or the history's columns, which only the user can name.
async function askForColumns() {
  const names = await columnsOf(chosenFiles().get("data"), files).catch(() => null);
  byId("ask").replaceChildren(...(names ? [labelChoice(names), ...(chosenFiles().has("history") ? historyChoices(names) : [])] : []));
}

onSubmit(
  files,
  plainly(async () => {
    try {
      await refresh(files, true);
    } catch (error) {
      if (!hasSpec()) await askForColumns();
      else if (!(error instanceof TypeError)) {
        showAll();
        error.message += "\nYour edits are kept. Choose another file, or press “Start again” if this one is for a new model.";
      }
      throw error;
    }
    goTo("features");
  }),
);

onSubmit(byId("features"), plainly(() => refresh(byId("features")).then(() => goTo("graph"))));

onSubmit(byId("graph"), async () => {
  state.graphConfirmed = true;
  byId("redrawn").textContent = "";
  goTo("fit");
});

async function fit() {
  const form = byId("fit");
  // The graph on the page is the one that is fitted.
  state.graphConfirmed = true;
  await refresh(form);
  const [parts, spec] = [chosenFiles(), currentSpec()];
  const lacking = spec.other_classifiers?.find(({ name, kind = "logistic", terms }) => !TRAINED.includes(kind) && !terms && !parts.has(`classifier.${name}`));
  if (lacking) throw new Error(`Choose the file of the model “${lacking.name}” in step 1 first.`);
  if (!spec.history) parts.delete("history");
  // The same files and spec have the same key, so pressing again makes no second version.
  const sent = JSON.stringify([spec, [...parts.values()].map(signature)]);
  if (state.fit?.signature !== sent) state.fit = { signature: sent, key: newKey() };
  const { id } = await send("/models", formOf(parts, { ...spec, live: false }), form, { "Idempotency-Key": state.fit.key });
  Object.assign(state, { modelId: id, fittedSpec: JSON.stringify(spec) });
  await awaitModel();
  goTo("plans");
}

async function awaitModel() {
  const form = byId("fit");
  const model = await follow(`/models/${state.modelId}`, (work) => {
    showFit(form)(work);
    if (work.status === "failed") state.fit = null;
  });
  await showModel(model);
  form.querySelector(":scope > button").textContent = "Fit again";
  showRecheck();
  attempt(byId("plans"), plainly(showSamples));
}

onSubmit(byId("fit"), plainly(fit));

// The JSON and the fields are two views of one spec.
json.addEventListener("input", () => (state.json = json.value));
json.addEventListener("change", () => {
  try {
    applyJson();
    showError(byId("fit"), null);
  } catch (error) {
    showError(byId("fit"), error.message);
  }
});
for (const event of ["input", "change", "click"])
  addEventListener(event, ({ target }) => {
    if (byId("json").open && target !== json) showJson();
    showOutdated();
  });
byId("json").addEventListener("toggle", showJson);

byId("download").addEventListener("click", () => {
  const file = new Blob([`${JSON.stringify(currentSpec(), null, 2)}\n`], { type: "application/json" });
  const anchor = make("a", { href: URL.createObjectURL(file), download: `${state.settings.name ?? "model"}.spec.json` });
  anchor.click();
  URL.revokeObjectURL(anchor.href);
});

byId("forget").addEventListener("click", () => confirm("Discard every edit on this page? Fitted models stay.") && forgetAll());

// Takes up a fitted model, or one whose fit failed. Its table is gone, so its columns are known from its summary.
async function reopen(id) {
  const model = await call(`/models/${encodeURIComponent(id)}`);
  const spec = await call(`/models/${model.id}/spec`);
  const described = (model.features ?? []).map(({ name, range, levels }) => ({ name, use: "feature", range, values: levels, distinct: levels?.length }));
  takeSpec(spec);
  if (described.length) {
    takeSpellings(described);
    const others = [state.settings.label?.column ?? [], model.reading.columns_left_out ?? []].flat();
    state.columns = [...described, ...others.map((name) => ({ name, use: "left_out" }))];
    for (const [cause, effect] of model.edges) Object.assign(knownEdge(cause, effect), { kept: true, direction: "given" });
    for (const { name } of described) if (!state.features.has(name)) state.features.set(name, {});
    state.scores = (await call(`/models/${model.id}/diagnostics`)).classifier?.scores;
  }
  Object.assign(state, { graphConfirmed: true, ownThreshold: true, modelId: model.id });
  state.fittedSpec = JSON.stringify(currentSpec());
}

async function start() {
  const reopened = new URLSearchParams(location.search).get("model");
  restoreState();
  if (hasSpec()) showOtherClassifiers();
  await restoreFiles();
  if (reopened && !hasSpec()) await reopen(reopened);
  if (!hasSpec()) return showFiles();
  showAll();
  byId("json").open = state.json !== null;
  const toStep = () => byId(location.hash.slice(1))?.scrollIntoView();
  toStep();
  if (state.modelId) attempt(byId("fit"), plainly(awaitModel)).then(() => ["#plans", "#live"].includes(location.hash) && toStep());
}

attempt(files, plainly(start));
