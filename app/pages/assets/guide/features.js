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

function showDecision() {
  const { settings } = state;
  const [classifier, defaults] = [(settings.classifier ??= {}), (settings.defaults ??= {})];
  const outcomes = state.columns.find(({ name }) => name === settings.label?.column)?.values;
  const candidates = state.columns.filter((column) => column.use && (column.use !== "feature" || column.values));
  const options = [...(settings.label ? [] : [[null, "none"]]), ...candidates.map(({ name }) => name)];
  const label = choice("Past outcomes", options, settings.label?.column ?? null, (column) => {
    settings.label = column && { column, favourable: state.columns.find(({ name }) => name === column)?.values?.[0] };
    state.stale = true;
    showFeatures();
    byId("decision").querySelector("select").focus();
  });
  const chosen = outcomes?.find((value) => String(value) === String(settings.label.favourable)) ?? settings.label?.favourable;
  const good = outcomes && choice("The good outcome", [...new Set([...outcomes, chosen])], chosen, (value) => (settings.label.favourable = value));
  byId("decision").replaceChildren(
    labelled("Past outcomes", label),
    good ? labelled("The good outcome", good) : "",
    labelled("Approve from a probability of", entry("Approve from a probability of", classifier, "threshold", "number", { min: 0, max: 1 })),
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
  if (role === "actionable") feature.formula = null;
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

// A column's row, and the row of further fields below it.
function columnRows(column) {
  const { name } = column;
  const [role, feature] = [roleOf(name), state.features.get(name)];
  const row = make("tr", {}, make("th", { scope: "row" }, name, make("small", {}, extent(column)), make("small", {}, column.why)));
  const extra = make("tr", { className: "extra", hidden: true });
  const cell = (content, colSpan = 1) => row.append(make("td", { colSpan }, content));
  // Draws the row again with the fields that now apply, and keeps the focus where it was.
  const changing = (position, change) => (value) => {
    change(value);
    state.stale = true;
    const fresh = columnRows(column);
    extra.remove();
    row.replaceWith(...fresh);
    fresh[0].querySelectorAll("select")[position].focus();
  };
  if (role === "label") {
    cell("The past outcome", 6);
    return [row];
  }
  const roles = ["actionable", feature?.formula ? "formula" : "fixed", "protected", "left out"];
  cell(choice(`Role of ${name}`, roles, role, changing(0, (value) => setRole(name, value))));
  if (role === "left out") {
    cell("", 5);
    return [row];
  }
  const type = feature.type ?? (feature.levels ? "ordinal" : feature.allowed ? "categorical" : null);
  const types = type ? TYPES : [[null, "as the data shows"], ...TYPES];
  cell(role !== "formula" && choice(`Type of ${name}`, types, type, changing(1, (value) => setType(column, feature, value))));
  if (role !== "actionable") cell("", 2);
  else if (type === "categorical") cell(allowedBoxes(column, feature), 2);
  else {
    cell(choice(`How a plan may change ${name}`, DIRECTIONS, feature.direction ?? "any", (value) => (feature.direction = value)));
    cell(entry(`Largest change of ${name}`, feature, "max_change", "either", { placeholder: "no limit" }));
  }
  cell(entry(`What applicants call ${name}`, feature, "display_name", "text", { placeholder: name }));
  const more = make("button", { type: "button", className: "quiet", ariaExpanded: "false", ariaLabel: `More about ${name}` }, "More");
  more.addEventListener("click", () => {
    extra.replaceChildren(make("td"), make("td", { colSpan: 6 }, make("div", { className: "fields" }, moreFields(column, feature))));
    extra.hidden = !extra.hidden;
    more.ariaExpanded = String(!extra.hidden);
  });
  cell(more);
  return [row, extra];
}

function showFeatures() {
  showDecision();
  byId("columns").replaceChildren(...state.columns.flatMap(columnRows));
}

function showNotes([proposal, ...notes]) {
  byId("proposal").replaceChildren(...prose(proposal));
  byId("notes").querySelector("ul").replaceChildren(...notes.map((note) => make("li", {}, prose(note))));
}
