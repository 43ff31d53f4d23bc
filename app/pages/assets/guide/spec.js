// The spec that the guided page edits. Features are kept in Maps, since a column may have any name.

const TRAINED = ["logistic", "mlp", "forest", "boosting"];
const ACTION_FIELDS = ["direction", "min", "max", "step", "max_change", "allowed", "pace"];

const state = {
  stated: {}, // the partial spec that the user sent
  settings: {}, // every field of the spec but `features` and `graph`
  features: new Map(), // by name; a field that the user cleared is null, so that it is not guessed again
  columns: [], // what the draft made of each column
  leftOut: new Set(),
  edges: [], // { cause, effect, support, direction, kept, edited }
  stale: false, // whether roles, types or the label have changed since the graph was drafted
};

const withoutNulls = (object) => Object.fromEntries(Object.entries(object).filter(([, value]) => value != null));
const inUse = (name) => state.features.has(name) && !state.leftOut.has(name) && name !== state.settings.label?.column;
const featureNames = () => [...state.features.keys()].filter(inUse);
const keptEdges = () => state.edges.filter(({ cause, effect, kept }) => kept && inUse(cause) && inUse(effect));
const findEdge = (cause, effect) => state.edges.find((edge) => edge.cause === cause && edge.effect === effect);
const isTrained = () => TRAINED.includes(state.settings.classifier?.kind ?? "logistic");

function roleOf(name) {
  const feature = state.features.get(name);
  if (name === state.settings.label?.column) return "label";
  if (!inUse(name)) return "left out";
  return ["protected", "actionable", "formula"].find((role) => feature[role]) ?? "fixed";
}

// The names that the kept edges lead to from `names`, with those.
function downstream(names) {
  const children = Map.groupBy(keptEdges(), (edge) => edge.cause);
  const reached = new Set(names);
  for (const name of reached) for (const { effect } of children.get(name) ?? []) reached.add(effect);
  return reached;
}

function featureSpec(name) {
  const feature = { ...state.features.get(name) };
  if (!feature.actionable) for (const field of ACTION_FIELDS) delete feature[field];
  const signs = Object.entries(feature.signs ?? {}).filter(([parent]) => inUse(parent) && findEdge(parent, name)?.kept);
  return { ...feature, signs: signs.length ? Object.fromEntries(signs) : undefined };
}

// A classifier that is trained here scores no protected trait, unless the user listed its inputs.
function classifierSpec() {
  const section = withoutNulls(state.settings.classifier ?? {});
  if (!isTrained() || state.stated.classifier?.inputs) return section;
  const inputs = featureNames().filter((name) => roleOf(name) !== "protected");
  return { ...section, inputs: inputs.length < featureNames().length ? inputs : undefined };
}

function currentSpec() {
  const edges = keptEdges().map(({ cause, effect }) => [cause, effect]);
  const linked = new Set(edges.flat());
  return {
    ...withoutNulls(state.settings),
    classifier: classifierSpec(),
    defaults: withoutNulls(state.settings.defaults ?? {}),
    features: Object.fromEntries(featureNames().map((name) => [name, withoutNulls(featureSpec(name))])),
    graph: { edges, nodes: featureNames().filter((name) => !linked.has(name)) },
  };
}

// What to draft from again: all that the user has confirmed, and only the edges that they vouch for.
function confirmedSpec() {
  const own = keptEdges().filter((edge) => edge.direction === "given");
  const entry = (name) => {
    const { signs = {}, ...feature } = featureSpec(name);
    const vouched = Object.entries(signs).filter(([parent]) => findEdge(parent, name).direction === "given");
    const roles = { actionable: Boolean(feature.actionable), protected: Boolean(feature.protected) };
    return [name, { ...feature, ...roles, weight: feature.weight ?? undefined, signs: vouched.length ? Object.fromEntries(vouched) : undefined }];
  };
  const spec = currentSpec();
  return {
    ...spec,
    classifier: isTrained() ? { ...spec.classifier, inputs: state.stated.classifier?.inputs } : spec.classifier,
    features: Object.fromEntries(featureNames().map(entry)),
    graph: { edges: own.map(({ cause, effect }) => [cause, effect]) },
    tiers: state.stated.tiers?.map((tier) => tier.filter((name) => !state.leftOut.has(name))),
    leave_out: [...state.leftOut].filter((name) => name !== spec.label?.column),
  };
}

function takeSpec({ features = {}, graph, ...settings }) {
  state.settings = settings;
  const described = new Map(Object.entries(features));
  for (const name of new Set([...described.keys(), ...(graph?.edges ?? []).flat(), ...(graph?.nodes ?? [])])) {
    const feature = described.get(name) ?? {};
    // False is the default for both.
    state.features.set(name, { ...feature, actionable: feature.actionable || null, protected: feature.protected || null });
    state.leftOut.delete(name);
  }
}

function takeDraft(draft) {
  const removed = state.edges.filter((edge) => edge.edited && !edge.kept);
  const earlier = new Map(state.columns.map((column) => [column.name, column]));
  // The first draft's reasons are kept: a later one would only say that the spec says so.
  state.columns = draft.columns.map((column) => ({ ...earlier.get(column.name), ...column, why: earlier.get(column.name)?.why ?? column.why }));
  state.leftOut = new Set(draft.columns.filter(({ use }) => use !== "feature").map(({ name }) => name));
  takeSpec(draft.spec);
  state.edges = draft.support;
  for (const edge of removed) {
    const again = findEdge(edge.cause, edge.effect);
    again ? Object.assign(again, { kept: false, edited: true }) : state.edges.push(edge);
  }
  state.stale = false;
}

// Takes a spec that the user has edited as JSON.
function takeJson(text) {
  let spec;
  try {
    spec = JSON.parse(text);
  } catch (error) {
    throw new Error(`The spec is not valid JSON: ${error.message}`);
  }
  const pairs = spec?.graph?.edges ?? [];
  const isObject = (value) => value?.constructor === Object;
  if (!isObject(spec) || !Array.isArray(pairs) || !pairs.every(Array.isArray) || !Object.values(spec.features ?? {}).every(isObject))
    throw new Error("The spec must be an object, with an object for each feature and a list of pairs in graph.edges.");
  const inputs = spec.classifier?.inputs;
  if (JSON.stringify(inputs) !== JSON.stringify(classifierSpec().inputs)) state.stated.classifier = { inputs: inputs ?? featureNames() };
  // A column that the table lacks, such as a new formula, is listed only while the spec has it.
  state.columns = state.columns.filter(({ use }) => use);
  state.leftOut = new Set(state.columns.map(({ name }) => name));
  state.features.clear();
  takeSpec(spec);
  for (const name of featureNames()) if (!state.columns.some((column) => column.name === name)) state.columns.push({ name });
  const listed = new Set(pairs.map((pair) => JSON.stringify(pair)));
  for (const edge of keptEdges()) if (!listed.has(JSON.stringify([edge.cause, edge.effect]))) setEdge(edge.cause, edge.effect, false);
  for (const [cause, effect] of pairs) if (!findEdge(cause, effect)?.kept) setEdge(cause, effect, true);
  state.stale = false;
}

function setEdge(cause, effect, kept) {
  if (!findEdge(cause, effect)) state.edges.push({ cause, effect, support: findEdge(effect, cause)?.support ?? null });
  Object.assign(findEdge(cause, effect), { kept, edited: true }, kept && { direction: "given" });
}
