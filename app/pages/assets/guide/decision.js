// Step 2: the label, the threshold and the history.

const DATE_UNITS = [
  [null, "as the data shows"],
  ["dmy", "day first, as 31/01/2024"],
  ["mdy", "month first, as 01/31/2024"],
  ["yyyymm", "months, as 202401"],
  ["yyyymmdd", "days, as 20240131"],
  ...["years", "quarters", "months", "weeks", "days"].map((unit) => [unit, `a count of ${unit}`]),
];

const setting = (path, object, kind, properties) => labelled(wordsFor(path), entry(wordsFor(path), object, path.split(".").pop(), kind, properties));

// A list of columns, of which one or none is chosen.
function columnChoice(path, names, chosen, changed) {
  const options = [[null, "none"], ...new Set([...(chosen ? [chosen] : []), ...names].sort((a, b) => names.indexOf(a) - names.indexOf(b)))];
  return labelled(wordsFor(path), choice(wordsFor(path), options, chosen ?? null, changed));
}

// For a choice that changes which columns are features. The keyboard keeps its place.
const redrawing = (change) => (value) => {
  const { ariaLabel } = document.activeElement;
  change(value);
  if (!hasSpec()) return;
  state.stale = true;
  showAll();
  all("#features select").find((select) => select.ariaLabel === ariaLabel)?.focus();
};

function labelChoice(names) {
  const chosen = state.settings.label?.column;
  return columnChoice("label", names, chosen, redrawing((column) => (state.settings.label = column && { column })));
}

function goodOutcome() {
  const { label } = state.settings;
  const known = state.columns.find(({ name }) => name === label.column)?.values;
  if (!known) return setting("label.favourable", label, "either", { placeholder: "as the data shows" });
  const chosen = known.find((value) => String(value) === String(label.favourable)) ?? label.favourable;
  const options = [...(known.includes(chosen) ? [] : [[chosen, chosen ?? "as the data shows"]]), ...known];
  return labelled("The good outcome", choice("The good outcome", options, chosen, redrawing((value) => (label.favourable = value))));
}

function historyChoices(names) {
  const picker = (field) =>
    columnChoice(`history.${field}`, state.historyColumns ?? names, state.settings.history?.[field], redrawing((column) => setHistory(column && { ...state.settings.history, [field]: column })));
  const { history } = state.settings;
  const unit = history && choice(wordsFor("history.unit"), DATE_UNITS, history.unit ?? null, (value) => (history.unit = value));
  return [picker("person"), picker("date"), unit && labelled(wordsFor("history.unit"), unit)].filter(Boolean);
}

// The share of the table's rows that pass the score, in words.
function passRate() {
  const [{ classifier }, { scores }] = [state.settings, state];
  const { cutoff, lower_is_better, threshold } = classifier;
  const inPoints = cutoff != null && (classifier.kind === "scorecard" || threshold == null);
  const [values, limit] = inPoints ? [scores?.points, cutoff] : [scores?.h, threshold ?? scores?.threshold ?? 0.5];
  if (typeof limit !== "number" || (!inPoints && (limit <= 0 || limit >= 1))) return inPoints ? "Give a number of points." : "Give a probability between 0 and 1, such as 0.08 or 8%.";
  if (!values) return state.stale ? "Confirm the features to see how many rows pass." : "The fit will show how many rows pass.";
  const passing = values.filter((value) => (inPoints && lower_is_better ? value <= limit : value >= limit));
  return `${state.stale || state.changed.size ? "About " : ""}${percent(passing.length / values.length)} of the table's rows pass.`;
}

// The spec's threshold is on the good outcome, and many lenders keep theirs on default.
function thresholdControls(classifier) {
  const { label } = state.settings;
  const good = label?.favourable == null ? "the good outcome" : `the good outcome (${label.column} is ${label.favourable})`;
  const flipped = (value) => (state.onDefault && typeof value === "number" ? tidy(1 - value) : value);
  const view = {
    get threshold() {
      return flipped(classifier.threshold);
    },
    set threshold(value) {
      classifier.threshold = flipped(value);
      state.ownThreshold = value !== null;
    },
  };
  const input = entry("The threshold", view, "threshold", "share", { placeholder: isTrained() ? "0.5" : "the file's own, or 0.5" });
  const sides = [[false, `${good} is at least`], [true, "default, the bad outcome, is at most"]];
  const side = choice("Approve when the probability of", sides, state.onDefault, (value) => {
    state.onDefault = value;
    input.value = view.threshold ?? "";
  });
  return [Object.assign(labelled("Approve when the probability of", side), { className: "double" }), labelled("The threshold", input)];
}

function uploadControls(classifier, names) {
  const scores = classifier.reference_scores;
  const lower = make("input", { type: "checkbox", checked: Boolean(classifier.lower_is_better) });
  lower.addEventListener("input", () => (classifier.lower_is_better = lower.checked));
  const cutoff = setting("cutoff", classifier, "number", { placeholder: "if it gives points" });
  cutoff.addEventListener("input", () => (state.stale ||= !state.scores?.points));
  return [
    cutoff,
    make("label", { className: "check" }, lower, ` ${wordsFor("lower_is_better")}`),
    classifier.kind !== "scorecard" && setting("classifier.favourable", classifier, "either", { placeholder: "as the label shows", oninput: () => (state.stale = true) }),
    Array.isArray(scores)
      ? make("p", { className: "muted" }, `The spec lists your own scores for ${count(scores.length, "applicant")}.`)
      : columnChoice("reference_scores", names, scores, redrawing((column) => (classifier.reference_scores = column))),
  ];
}

function showDecision() {
  const { settings } = state;
  const [classifier, defaults] = [(settings.classifier ??= {}), (settings.defaults ??= {})];
  const names = state.columns.map(({ name }) => name);
  const fill = (id, ...controls) => byId(id).replaceChildren(...controls.flat().filter(Boolean));
  fill("outcome", labelChoice(names), settings.label && goodOutcome());
  fill("decision", thresholdControls(classifier), !isTrained() && uploadControls(classifier, names));
  fill("history", historyChoices(names));
  fill(
    "caution",
    !("gamma" in defaults) && setting("min_success_probability", defaults, "share"),
    setting("retrained_every", settings, "number", { placeholder: "never" }),
    setting("currency", settings, "text", { placeholder: "such as EUR" }),
  );
  fill("naming", setting("name", settings, "text", { required: true }));
  showPassRate();
}

const showPassRate = () => (byId("pass-rate").textContent = passRate());
byId("decision").addEventListener("input", showPassRate);
