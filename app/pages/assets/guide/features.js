// Step 2: a row for each column.

const TYPES = ["continuous", "integer", "ordinal", "categorical"];
const DIRECTIONS = [["any", "either way"], ["increase", "up"], ["decrease", "down"]];

function setRole(name, role) {
  if (!state.features.has(name)) state.features.set(name, {});
  role === "left out" ? state.leftOut.add(name) : state.leftOut.delete(name);
  const feature = state.features.get(name);
  if (role === "left out") return;
  // A choice changes at once, and only a choice has a list of numbers to choose from.
  if (role === "choice") for (const field of ["pace", "per_month", "window_months"]) delete feature[field];
  else if (feature.choice && !["categorical", "ordinal"].includes(feature.type)) delete feature.allowed;
  Object.assign(feature, { actionable: ["actionable", "choice"].includes(role), choice: role === "choice" || null, protected: role === "protected" || null });
}

function setType(column, feature, type) {
  const ordered = type === "ordinal" && column.values?.length === column.distinct;
  Object.assign(feature, { type, levels: ordered ? column.values : null, allowed: null });
  if (type === "categorical") for (const field of [...ACTION_FIELDS, "scale", "signs", "per_month", "window_months"]) if (field !== "choice") delete feature[field];
  if (type === "ordinal") Object.assign(feature, { max_change: null, per_month: null, window_months: null, min: null, max: null, step: null, pace: null });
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
  const words = { ...feature.labels };
  return column.values.map(String).map((code) => {
    const input = entry(`What ${code} means, for ${column.name}`, words, code);
    input.addEventListener("input", () => (feature.labels = withoutNulls(words)));
    return labelled(`What ${code} means`, input);
  });
}

// Numbers that stand for a state, such as "unknown", and the words for each. The spec has a list, or words by code.
function specialCodes(column, feature) {
  const words = Array.isArray(feature.special) ? {} : { ...feature.special };
  const list = { codes: Array.isArray(feature.special) ? feature.special : Object.keys(words).map(Number) };
  const fields = [
    labelled(wordsFor("special"), entry(`${wordsFor("special")}, for ${column.name}`, list, "codes", "numbers")),
    ...list.codes.map((code) => labelled(`What ${code} means`, entry(`What the code ${code} means, for ${column.name}`, words, code))),
  ];
  const store = () => {
    const hasWords = list.codes?.some((code) => words[code]);
    feature.special = hasWords ? Object.fromEntries(list.codes.map((code) => [code, words[code] ?? String(code)])) : list.codes;
  };
  for (const field of fields) field.addEventListener("input", store);
  return fields;
}

function moreFields(column, feature) {
  const { name } = column;
  const isAmount = !["categorical", "ordinal"].includes(feature.type) && !feature.formula;
  const [acts, isChoice] = [isActionable(name), roleOf(name) === "choice"];
  const field = (key, kind = "number") => labelled(wordsFor(key), entry(`${wordsFor(key)}, for ${name}`, feature, key, kind));
  return [
    field("unit", "text"),
    feature.type === "ordinal" && levelOrder(column, feature),
    ...(isAmount && !isChoice ? [field("per_month"), field("window_months")] : []),
    acts && field("weight"),
    ...(acts && isAmount ? [field("min"), field("max"), field("step"), isChoice ? field("allowed", "numbers") : field("pace")] : []),
    ...(isAmount ? specialCodes(column, feature) : []),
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
  if (!isActionable(name)) return [cell("", 2)];
  if (type === "categorical") return [cell(allowedBoxes(column, feature), 2)];
  return [
    cell(choice(`How a plan may change ${name}`, DIRECTIONS, feature.direction ?? "any", (value) => (feature.direction = value))),
    cell(entry(`Largest change of ${name}`, feature, "max_change", "change", { placeholder: "no limit" })),
  ];
}

// A column's row, and the row of further fields below it.
function columnRows(column) {
  const { name } = column;
  const row = make("tr", {}, make("th", { scope: "row" }, name, make("small", {}, extent(column)), make("small", {}, column.why && plain(column.why)), column.question && make("small", { className: "caution" }, plain(column.question))));
  const extra = make("tr", { className: "extra", hidden: true });

  function cells() {
    const [role, feature] = [roleOf(name), state.features.get(name)];
    if (dutyOf(name)) return [cell(dutyOf(name), 6)];
    const roles = [...(feature?.formula ? ["formula"] : ["actionable", "choice", "fixed"]), "protected", "left out"];
    const first = cell(choice(`Role of ${name}`, roles, role, changing(1, (value) => setRole(name, value))));
    if (role === "left out") return [first, cell("", 5)];
    const type = feature.type ?? (feature.levels ? "ordinal" : feature.allowed && !feature.choice ? "categorical" : null);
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
    state.changed.add(name);
    extra.hidden = true;
    for (const old of [...row.cells].slice(kept + 1)) old.remove();
    row.append(...cells().slice(kept));
    if (featureNames().length) showGraph();
  };
  row.append(...cells());
  return [row, extra];
}

const showColumns = () => byId("columns").replaceChildren(...state.columns.flatMap(columnRows));

function showNotes() {
  const [proposal = "", ...notes] = state.notes.map(plain);
  byId("proposal").hidden = byId("notes").hidden = !proposal;
  byId("proposal").replaceChildren(...prose(proposal));
  byId("notes").querySelector("ul").replaceChildren(...notes.map((note) => make("li", {}, prose(note))));
}
