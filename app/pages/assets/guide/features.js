// Step 2: the decision, and a row for each column.

const TYPES = ["continuous", "integer", "ordinal", "categorical"];
const DIRECTIONS = [["any", "either way"], ["increase", "up"], ["decrease", "down"]];

// `options` are values, or pairs of a value and its words.
function choice(label, options, value, changed) {
  const pairs = options.map((option) => (Array.isArray(option) ? option : [option, String(option)]));
  const select = make("select", { ariaLabel: label }, pairs.map(([own, words]) => make("option", { selected: own === value }, words)));
  select.addEventListener("change", () => changed(pairs[select.selectedIndex][0]));
  return select;
}

// A field of `object`. Empty is null, and text that is a number becomes one unless `kind` is "text".
function entry(label, object, field, kind = "text", properties = {}) {
  const type = kind === "number" ? { type: "number", step: "any" } : { type: "text" };
  const input = make("input", { ...type, ariaLabel: label, value: object[field] ?? "", ...properties });
  input.addEventListener("input", () => {
    const text = input.value.trim();
    object[field] = text === "" ? null : kind !== "text" && Number.isFinite(Number(text)) ? Number(text) : text;
  });
  return input;
}

const labelled = (words, control) => make("label", {}, words, control);

function goodOutcome() {
  const { label } = state.settings;
  if (!label) return [];
  const known = state.columns.find(({ name }) => name === label.column)?.values;
  if (!known) return [entry("The good outcome", label, "favourable", "either", { required: true })];
  const chosen = known.find((value) => String(value) === String(label.favourable)) ?? label.favourable;
  const options = [...(known.includes(chosen) ? [] : [[chosen, chosen ?? ""]]), ...known];
  return [Object.assign(choice("The good outcome", options, chosen, (value) => (label.favourable = value)), { required: true })];
}

function showDecision() {
  const { settings } = state;
  const [classifier, defaults] = [(settings.classifier ??= {}), (settings.defaults ??= {})];
  const candidates = state.columns.filter((column) => column.use && (column.use !== "feature" || column.values));
  const options = [...(settings.label ? [] : [[null, "none"]]), ...candidates.map(({ name }) => name)];
  const good = make("label", { hidden: !settings.label }, "The good outcome", goodOutcome());
  const label = choice("Past outcomes", options, settings.label?.column ?? null, (column) => {
    settings.label = column && { column };
    state.stale = true;
    good.hidden = !column;
    good.replaceChildren("The good outcome", ...goodOutcome());
    showColumns();
  });
  byId("decision").replaceChildren(
    labelled("Past outcomes", label),
    good,
    labelled("Approve from a probability of", entry("Approve from a probability of", classifier, "threshold", "number", { min: 0, max: 1, placeholder: isTrained() ? "0.5" : "the file's own, or 0.5" })),
    isTrained() ? "" : labelled("Or from this many points", entry("Or from this many points", classifier, "cutoff", "number")),
    "gamma" in defaults ? "" : labelled("A plan's least chance", entry("A plan's least chance", defaults, "min_success_probability", "number", { min: 0, max: 0.999 })),
  );
  byId("naming").replaceChildren(labelled("The model's name", entry("The model's name", settings, "name", "text", { required: true })));
}

function setRole(name, role) {
  if (!state.features.has(name)) state.features.set(name, {});
  role === "left out" ? state.leftOut.add(name) : state.leftOut.delete(name);
  const feature = state.features.get(name);
  Object.assign(feature, { actionable: role === "actionable" || null, protected: role === "protected" || null });
}

function setType(column, feature, type) {
  const ordered = type === "ordinal" && column.values?.length === column.distinct;
  Object.assign(feature, { type, levels: ordered ? column.values : null, allowed: null });
  if (type === "categorical") for (const field of [...ACTION_FIELDS, "scale", "signs", "per_month"]) delete feature[field];
  if (type === "ordinal") Object.assign(feature, { max_change: null, per_month: null });
}

function allowedBoxes(column, feature) {
  const values = feature.levels ?? column.values ?? [];
  const boxes = values.map((value) => make("input", { type: "checkbox", checked: feature.allowed?.includes(value) ?? true }));
  const group = make("div", { role: "group", ariaLabel: `What a plan may set ${column.name} to` }, values.map((value, i) => make("label", { className: "check" }, boxes[i], ` ${value}`)));
  group.addEventListener("change", () => (feature.allowed = values.filter((_, i) => boxes[i].checked)));
  return group;
}

function levelOrder(column, feature) {
  const known = feature.levels ?? column.values ?? [];
  const area = make("textarea", { rows: Math.min(known.length || 3, 8), value: known.join("\n") });
  area.addEventListener("input", () => {
    const lines = area.value.split("\n").map((line) => line.trim()).filter(Boolean);
    feature.levels = lines.map((line) => known.find((level) => String(level) === line) ?? line);
  });
  return labelled("Levels, from low to high", area);
}

// Words for a feature's coded values.
function codeWords(column, feature) {
  const words = new Map(Object.entries(feature.labels ?? {}));
  return column.values.map(String).map((code) => {
    const input = make("input", { type: "text", value: words.get(code) ?? "" });
    input.addEventListener("input", () => {
      input.value.trim() ? words.set(code, input.value.trim()) : words.delete(code);
      feature.labels = Object.fromEntries(words);
    });
    return labelled(`What ${code} means`, input);
  });
}

function moreFields(column, feature) {
  const numeric = !["categorical", "ordinal"].includes(feature.type);
  const field = (words, name, kind) => labelled(words, entry(`${words}, for ${column.name}`, feature, name, kind));
  return [
    field("Unit", "unit"),
    feature.type === "ordinal" && levelOrder(column, feature),
    numeric && !feature.formula && field("Grows each month by", "per_month", "number"),
    feature.actionable && field("Cost, where 1 is usual", "weight", "number"),
    ...(feature.actionable && numeric ? [["Lowest target", "min"], ["Highest target", "max"], ["In steps of", "step"], ["Most change a month", "pace"]] : []).map(([words, name]) => field(words, name, "number")),
    ...(column.values?.every((value) => typeof value === "number") ? codeWords(column, feature) : []),
  ];
}

function extent({ values, range, distinct }) {
  if (range) return range.map(figure).join(" to ");
  return values && values.slice(0, 6).join(", ") + (distinct > 6 ? ` and ${distinct - 6} more` : "");
}

const cell = (content, colSpan = 1) => make("td", { colSpan }, content);

function limitCells(column, feature, type) {
  const { name } = column;
  if (!feature.actionable) return [cell("", 2)];
  if (type === "categorical") return [cell(allowedBoxes(column, feature), 2)];
  return [
    cell(choice(`How a plan may change ${name}`, DIRECTIONS, feature.direction ?? "any", (value) => (feature.direction = value))),
    cell(entry(`Largest change of ${name}`, feature, "max_change", "either", { placeholder: "no limit" })),
  ];
}

// A column's row, and the row of further fields below it.
function columnRows(column) {
  const { name } = column;
  const row = make("tr", {}, make("th", { scope: "row" }, name, make("small", {}, extent(column)), make("small", {}, column.why)));
  const extra = make("tr", { className: "extra", hidden: true });

  function cells() {
    const [role, feature] = [roleOf(name), state.features.get(name)];
    if (role === "label") return [cell("The past outcome", 6)];
    const roles = [...(feature?.formula ? ["formula"] : ["actionable", "fixed"]), "protected", "left out"];
    const first = cell(choice(`Role of ${name}`, roles, role, changing(1, (value) => setRole(name, value))));
    if (role === "left out") return [first, cell("", 5)];
    const type = feature.type ?? (feature.levels ? "ordinal" : feature.allowed ? "categorical" : null);
    const types = type ? TYPES : [[null, "as the data shows"], ...TYPES];
    const more = make("button", { type: "button", className: "quiet", ariaExpanded: "false", ariaLabel: `More about ${name}` }, "More");
    more.addEventListener("click", () => {
      extra.replaceChildren(cell(""), cell(make("div", { className: "fields" }, moreFields(column, feature)), 6));
      extra.hidden = !extra.hidden;
      more.ariaExpanded = String(!extra.hidden);
    });
    return [
      first,
      cell(!feature.formula && choice(`Type of ${name}`, types, type, changing(2, (value) => setType(column, feature, value)))),
      ...limitCells(column, feature, type),
      cell(entry(`What applicants call ${name}`, feature, "display_name", "text", { placeholder: name })),
      cell(more),
    ];
  }

  // Only the cells after the one that changed are drawn again, so that the keyboard keeps its place.
  const changing = (kept, change) => (value) => {
    change(value);
    state.stale = extra.hidden = true;
    for (const old of [...row.cells].slice(kept + 1)) old.remove();
    row.append(...cells().slice(kept));
  };
  row.append(...cells());
  return [row, extra];
}

const showColumns = () => byId("columns").replaceChildren(...state.columns.flatMap(columnRows));

function showNotes([proposal, ...notes]) {
  byId("proposal").replaceChildren(...prose(proposal));
  byId("notes").querySelector("ul").replaceChildren(...notes.map((note) => make("li", {}, prose(note))));
}
