// Drafting. The first draft fills the page. A later one only adds what the user's changes call for.

// What to draft from again. Until the graph is confirmed, that has only the edges that the user gave.
function specToDraft() {
  const spec = currentSpec();
  const isSent = (edge) => state.graphConfirmed || edge.direction === "given";
  const entry = (name) => {
    const { signs = {}, ...feature } = featureSpec(name);
    const own = Object.entries(signs).filter(([parent]) => isSent(findEdge(parent, name)));
    const roles = { actionable: isActionable(name), protected: roleOf(name) === "protected", choice: roleOf(name) === "choice" };
    return [name, { ...feature, ...roles, weight: feature.weight ?? undefined, signs: own.length ? Object.fromEntries(own) : undefined }];
  };
  const unconfirmed = {
    graph: { edges: keptEdges().filter(isSent).map(pairOf) },
    tiers: state.tiers?.map((tier) => tier.filter(inUse)),
    leave_out: [...state.leftOut].filter((name) => !dutyOf(name)),
  };
  return {
    ...spec,
    classifier: isTrained() && !state.inputs ? { ...spec.classifier, inputs: undefined } : spec.classifier,
    features: Object.fromEntries(featureNames().map(entry)),
    ...(!state.graphConfirmed && unconfirmed),
  };
}

function takeFirstDraft(draft, stated) {
  Object.assign(state, { columns: draft.columns, edges: draft.support, notes: draft.notes, tiers: stated.tiers });
  takeSpec(draft.spec);
  state.graphConfirmed = Boolean(stated.graph?.confirmed);
  state.ownThreshold = stated.classifier?.threshold !== undefined;
  notePaces(featureNames().filter((name) => !stated.features?.[name]?.pace));
}

function notePaces(names) {
  state.guessedPaces.push(...names.map((name) => [name, state.features.get(name).pace]).filter(([, pace]) => pace));
}

// A spec may spell a column in another letter case than the table does.
function takeSpellings(columns) {
  const key = (name) => name.trim().toLowerCase();
  const spellings = new Map(columns.map(({ name }) => [key(name), name]));
  const spelt = (name) => (columns.some((column) => column.name === name) ? name : (spellings.get(key(name)) ?? name));
  const respelt = (object) => object && Object.fromEntries(Object.entries(object).map(([name, value]) => [spelt(name), value]));
  state.features = new Map([...state.features].map(([name, feature]) => [spelt(name), Object.assign(feature, { signs: respelt(feature.signs) })]));
  for (const edge of state.edges) Object.assign(edge, { cause: spelt(edge.cause), effect: spelt(edge.effect) });
  if (state.settings.label) state.settings.label.column = spelt(state.settings.label.column);
}

// Returns what the user should know about the graph.
function takeLaterDraft(draft) {
  takeSpellings(draft.columns);
  const earlier = new Map(state.columns.map((column) => [column.name, column]));
  // The first draft's reasons and questions are kept: a later one would only say that the spec says so.
  state.columns = draft.columns.map((column) => {
    const { why = column.why, question, ...old } = earlier.get(column.name) ?? {};
    return { ...old, ...column, why, question };
  });
  const drafted = new Map(Object.entries(draft.spec.features));
  for (const [name, feature] of drafted) {
    const own = state.features.get(name);
    if (!inUse(name)) state.features.set(name, ownFeature(feature));
    else if (state.changed.has(name)) {
      const hadPace = own.pace;
      for (const [field, guess] of Object.entries(feature)) if (own[field] === undefined && guess !== false) own[field] = guess;
      if (!hadPace) notePaces([name]);
    }
    if (!state.graphConfirmed) state.features.get(name).signs = feature.signs;
  }
  state.leftOut = new Set([...draft.columns.map(({ name }) => name), ...state.features.keys()].filter((name) => !drafted.has(name)));
  if (state.settings.label && state.settings.label.favourable == null) state.settings.label = draft.spec.label;
  state.changed.clear();
  return state.graphConfirmed ? takeSuggestions(draft) : takeGraph(draft);
}

const arrows = (edges) => edges.slice(0, 6).map(arrow).join(", ") + (edges.length > 6 ? ` and ${edges.length - 6} more` : "");

function takeGraph({ support, spec }) {
  const before = keptEdges();
  state.edges = support;
  for (const [cause, effect] of spec.graph.associations ?? []) knownEdge(cause, effect).association = true;
  const added = keptEdges().filter((edge) => !before.some((old) => arrow(old) === arrow(edge)));
  const removed = before.filter(({ cause, effect }) => !findEdge(cause, effect)?.kept);
  const changes = [added.length && `added ${arrows(added)}`, removed.length && `removed ${arrows(removed)}`].filter(Boolean);
  return changes.length ? `For your changes to the features, the draft ${changes.join(", and ")}.` : "";
}

function takeSuggestions({ support }) {
  const fresh = [];
  for (const edge of support) {
    const own = findEdge(edge.cause, edge.effect);
    if (own) own.support ??= edge.support;
    else if (edge.kept && roleOf(edge.effect) === "formula") state.edges.push(edge);
    else if (!findEdge(edge.effect, edge.cause)) fresh.push({ ...edge, kept: false });
  }
  state.edges.push(...fresh);
  return fresh.length ? `The graph is as you confirmed it. The data also suggests ${arrows(fresh)}: see the edges that are left out.` : "";
}

// A partial spec's fields, over what is there.
function merged(old, partial) {
  if (old?.constructor !== Object || partial?.constructor !== Object) return partial;
  return Object.fromEntries([...Object.entries(old), ...Object.entries(partial).map(([key, value]) => [key, merged(old[key], value)])]);
}

// A spec's file, when the page already has a spec or the file is a whole one.
function takeSpecFile(stated) {
  const own = currentSpec();
  const edges = [...own.graph.edges, ...(stated.graph?.edges ?? [])];
  takeSpec(isWhole(stated) ? stated : merged(merged(own, stated), { graph: { edges } }));
  for (const name of stated.leave_out ?? []) state.leftOut.add(name);
  state.ownThreshold ||= stated.classifier?.threshold !== undefined;
  state.graphConfirmed = true;
}

// The classifier's section for a draft with another file, or with none where there was one.
function sectionFor(file) {
  const { kind, ...section } = withoutNulls(state.settings.classifier ?? {});
  if (file && !isTrained() && !section.terms) return state.drafted.classifier ? { ...section, inputs: undefined } : section;
  return state.ownThreshold ? { threshold: section.threshold } : {};
}

async function requestDraft(form, parts, spec) {
  const { id } = await send("/models/draft?scores=true", formOf(parts, spec), form);
  return follow(`/drafts/${id}`, (work) => showProgress(form, work.progress, work.stage ? `Drafting: ${work.stage}` : work.status));
}

// Drafts with the files that are chosen now. If that fails, nothing on the page has changed.
async function draft(form) {
  const parts = new Map([...chosenFiles()].filter(([part]) => ["data", "classifier", "history", "graph"].includes(part)));
  const isNew = (part) => signature(parts.get(part)) !== state.drafted[part];
  const file = chosenFiles().get("spec");
  const stated = file && parseSpec(await file.text(), file.name);
  const before = stated && structuredClone(state);
  try {
    if (parts.has("history") && isNew("history")) state.historyColumns = await columnsOf(parts.get("history"), form);
    if (stated && (hasSpec() || isWhole(stated))) takeSpecFile(stated);
    let result;
    if (hasSpec()) result = await draftAgain(form, parts, isNew);
    else {
      const name = parts.get("data").name.replace(/\..*/, "").slice(0, 200) || "model";
      const known = { name, ...stated, ...withoutNulls(state.settings) };
      takeFirstDraft((result = await requestDraft(form, parts, known)), known);
    }
    if (!parts.has("history")) state.historyColumns = null;
    Object.assign(state, { scores: result.scores, stale: false });
  } catch (error) {
    Object.assign(state, before);
    throw error;
  }
  noteDrafted();
}

async function draftAgain(form, parts, isNew) {
  // Other files must not redraw the graph, and may lack a column that was left out.
  if (["data", "classifier", "graph"].some(isNew)) state.graphConfirmed = true;
  const spec = specToDraft();
  if (isNew("classifier")) spec.classifier = sectionFor(parts.get("classifier"));
  if (isNew("history") && !spec.history) delete spec.history;
  if (parts.has("graph")) spec.graph = undefined;
  const result = await requestDraft(form, parts, spec);
  if (isNew("classifier")) Object.assign(state, { inputs: null }).settings.classifier = result.spec.classifier;
  if (isNew("history") && result.spec.history) setHistory(result.spec.history);
  if (parts.has("graph")) {
    // It was drafted without the page's graph, so only the file's own edges and features count.
    const given = result.support.filter((edge) => edge.kept && edge.direction === "given");
    const named = new Set([...featureNames(), ...given.flatMap(pairOf)]);
    result.spec.features = Object.fromEntries(Object.entries(result.spec.features).filter(([name]) => named.has(name)));
    for (const { cause, effect } of given) {
      if (findEdge(effect, cause)?.kept) setEdge(effect, cause, false);
      setEdge(cause, effect, true);
    }
  }
  byId("redrawn").textContent = takeLaterDraft(result);
  return result;
}

function setHistory(history) {
  state.settings.history = history;
  // A pace that is not set is learnt from the history, which knows better than a guess.
  if (history) for (const [name, pace] of state.guessedPaces.splice(0)) if (state.features.get(name)?.pace === pace) delete state.features.get(name).pace;
}
