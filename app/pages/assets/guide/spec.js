// The spec that the guided page edits. Features are kept in Maps, since a column may have any name.
// Whatever the page has no control for is carried along untouched.

const TRAINED = ["logistic", "mlp", "forest", "boosting"];
const ACTION_FIELDS = ["direction", "min", "max", "step", "max_change", "allowed", "pace", "choice"];

const state = {
  settings: {}, // every field of the spec but `features` and `graph`
  features: new Map(), // by name; a field that the user cleared is null, so that it is not guessed again
  columns: [], // what the draft made of each column
  leftOut: new Set(),
  edges: [], // { cause, effect, support, direction, kept, edited, association }
  graph: {}, // the graph's other fields
  graphConfirmed: false, // from then on only the user changes it
  changed: new Set(), // the features whose role or type is newer than the last draft
  stale: false, // whether anything else is that calls for a draft
  inputs: null, // what a classifier that is trained here scores, if the user said: a list, or "all"
  tiers: null,
  guessedPaces: [], // pairs of feature and pace, which a history replaces
  ownThreshold: false,
  onDefault: false, // whether the threshold is shown as a probability of default
  notes: [],
  scores: null, // quantiles, for the pass rate
  historyColumns: null, // of the history's own file
  drafted: {}, // the files behind the last draft, as `signature` gives them
  json: null, // text in the JSON editor that has not been applied
  fit: null, // { signature, key }: the last fit that was sent
  modelId: null, // the last version that was fitted or reopened,
  fittedSpec: null, // and its spec as text
};

const withoutNulls = (object) => Object.fromEntries(Object.entries(object).filter(([, value]) => value != null));
// A cleared field stays in the spec as null, so that no draft guesses it again. These take no null.
const NEVER_NULL = ["actionable", "protected", "choice", "weight"];
const withCleared = (feature) => Object.fromEntries(Object.entries(feature).filter(([field, value]) => value !== null || !NEVER_NULL.includes(field)));
const hasSpec = () => state.features.size > 0;
const findEdge = (cause, effect) => state.edges.find((edge) => edge.cause === cause && edge.effect === effect);
const isTrained = () => TRAINED.includes(state.settings.classifier?.kind ?? "logistic");
const pairOf = ({ cause, effect }) => [cause, effect];

// What a column is for, if it is no feature and not simply left out.
function dutyOf(name) {
  const { label, history, classifier } = state.settings;
  if (name === label?.column) return "The past outcome";
  if (name === classifier?.reference_scores) return "Your own scores";
  return name === history?.person ? "The customer, in the history" : name === history?.date && "The date, in the history";
}

const inUse = (name) => state.features.has(name) && !state.leftOut.has(name) && !dutyOf(name);
const featureNames = () => [...state.features.keys()].filter(inUse);
const keptEdges = () => state.edges.filter(({ cause, effect, kept }) => kept && inUse(cause) && inUse(effect));
const unusedEdges = () => state.edges.filter(({ cause, effect, kept }) => !kept && inUse(cause) && inUse(effect) && !findEdge(effect, cause)?.kept);

function roleOf(name) {
  const feature = state.features.get(name);
  return inUse(name) ? (["protected", "choice", "actionable", "formula"].find((role) => feature[role]) ?? "fixed") : "left out";
}

const isActionable = (name) => ["actionable", "choice"].includes(roleOf(name));

// The names that the kept edges lead to from `names`, with those.
function downstream(names) {
  const children = Map.groupBy(keptEdges(), (edge) => edge.cause);
  const reached = new Set(names);
  for (const name of reached) for (const { effect } of children.get(name) ?? []) reached.add(effect);
  return reached;
}

function featureSpec(name) {
  const feature = { ...state.features.get(name) };
  // False, not null, where the user took the role away. The limits wait here in case it comes back.
  if (feature.actionable === false) for (const field of [...ACTION_FIELDS, "actionable"]) delete feature[field];
  const signs = Object.entries(feature.signs ?? {}).filter(([parent]) => inUse(parent) && findEdge(parent, name)?.kept);
  return { ...feature, signs: signs.length ? Object.fromEntries(signs) : undefined };
}

// A classifier that is trained here scores no protected trait, unless the user listed its inputs.
function classifierSpec() {
  const section = withoutNulls(state.settings.classifier ?? {});
  if (!isTrained()) return section;
  if (state.inputs) return { ...section, inputs: state.inputs === "all" ? undefined : state.inputs.filter((name) => !state.leftOut.has(name) && !dutyOf(name)) };
  const inputs = featureNames().filter((name) => roleOf(name) !== "protected");
  return { ...section, inputs: inputs.length < featureNames().length ? inputs : undefined };
}

function currentSpec() {
  const edges = keptEdges().map(pairOf);
  const linked = new Set(edges.flat());
  const associations = unusedEdges().filter((edge) => edge.association).map(pairOf);
  return {
    ...withoutNulls(state.settings),
    history: state.settings.history && withoutNulls(state.settings.history),
    retrained_every: state.settings.retrained_every,
    classifier: classifierSpec(),
    defaults: withoutNulls(state.settings.defaults ?? {}),
    features: Object.fromEntries(featureNames().map((name) => [name, withCleared(featureSpec(name))])),
    graph: { ...state.graph, edges, nodes: featureNames().filter((name) => !linked.has(name)), associations, confirmed: true },
  };
}

// Takes a whole spec: a draft's, a fitted model's, a downloaded one or the JSON editor's.
function takeSpec({ features = {}, graph, live, tiers, leave_out, ...settings }) {
  const { edges = [], nodes = [], associations = [], confirmed, ...others } = graph ?? {};
  const described = new Map(Object.entries(features));
  const names = new Set([...described.keys(), ...edges.flat(), ...nodes]);
  // A column that the table lacks, such as a new formula, is listed only while the spec has it.
  state.columns = state.columns.filter(({ use, name }) => use || names.has(name));
  for (const name of [...names, settings.label?.column]) if (name && !state.columns.some((column) => column.name === name)) state.columns.push({ name });
  Object.assign(state, { settings, graph: others, inputs: null, changed: new Set() });
  state.leftOut = new Set(state.columns.map(({ name }) => name).filter((name) => !names.has(name)));
  state.features = new Map([...names].map((name) => [name, ownFeature(described.get(name))]));

  const before = new Set(state.edges.filter((edge) => edge.kept));
  for (const edge of state.edges) Object.assign(edge, { kept: false, association: false });
  for (const [cause, effect] of associations) knownEdge(cause, effect).association = true;
  for (const [cause, effect] of edges) {
    const edge = knownEdge(cause, effect);
    Object.assign(edge, { kept: true }, !before.has(edge) && { direction: "given" });
  }
  const inputs = settings.classifier?.inputs;
  if (String(inputs?.toSorted()) !== String(classifierSpec().inputs?.toSorted())) state.inputs = inputs ?? "all";
}

// False is the default for both roles.
const ownFeature = (feature = {}) => ({ ...feature, actionable: feature.actionable || null, protected: feature.protected || null });

function knownEdge(cause, effect) {
  if (!findEdge(cause, effect)) state.edges.push({ cause, effect, support: findEdge(effect, cause)?.support ?? null });
  return findEdge(cause, effect);
}

// An edge that the user removes is no effect, however the two go together.
function setEdge(cause, effect, kept) {
  Object.assign(knownEdge(cause, effect), { kept, edited: true, association: !kept }, kept && { direction: "given" });
  state.graphConfirmed = true;
}

// `source` says where the text is from.
function parseSpec(text, source) {
  let spec;
  try {
    spec = JSON.parse(text);
  } catch (error) {
    const line = error.message.match(/line \d+/);
    throw new Error(`${source} cannot be read as a spec${line ? `, at ${line}` : ""}. Look for a stray or missing comma, quote or bracket.`);
  }
  const isObject = (value) => value?.constructor === Object;
  const listOf = (list, isItem) => list === undefined || (Array.isArray(list) && list.every(isItem));
  const isName = (name) => typeof name === "string";
  const isPair = (pair) => pair?.length === 2 && listOf(pair, isName);
  const { graph, features = {}, classifier = {}, defaults = {}, accepted, other_classifiers } = isObject(spec) ? spec : {};
  const faults = {
    "outer braces": !isObject(spec),
    graph: ![graph?.edges, graph?.associations].every((pairs) => listOf(pairs, isPair)) || !listOf(graph?.nodes, isName),
    features: !isObject(features) || !Object.values(features).every(isObject),
    classifier: !isObject(classifier) || !listOf(classifier.inputs ?? undefined, isName) || !listOf(other_classifiers, isObject),
    defaults: !isObject(defaults),
    "accepted findings": !listOf(accepted, isName),
  };
  const part = Object.keys(faults).find((name) => faults[name]);
  if (part) throw new Error(`${source} is not laid out like a spec. Look at its ${part}.`);
  return spec;
}

// Whether a spec leaves nothing to guess, as one from this page or from a draft does.
function isWhole({ graph, features, classifier }) {
  const names = [...(graph?.edges ?? []).flat(), ...(graph?.nodes ?? [])];
  return Boolean(classifier && features && graph?.nodes && names.length) && names.every((name) => Object.hasOwn(features, name));
}
