// The guided page's controls, and its own words for the spec's fields.

const FIELD_WORDS = new Map(
  Object.entries({
    data: "Past applications",
    name: "The model's name",
    label: "Past outcomes",
    "label.column": "Past outcomes",
    "label.favourable": "The good outcome",
    classifier: "Your scoring model",
    threshold: "The threshold",
    cutoff: "Cut-off in points",
    lower_is_better: "Fewer points are better",
    favourable: "Its class for the good outcome",
    reference_scores: "Your own scores",
    inputs: "the scoring model's inputs",
    history: "History",
    person: "The history's customer",
    date: "The history's date",
    "history.unit": "Its dates are",
    defaults: "A plan's least chance",
    min_success_probability: "A plan's least chance",
    retrained_every: "Months between retrainings",
    currency: "Currency",
    leave_out: "left out",
    direction: "A plan moves it",
    max_change: "By at most",
    display_name: "Applicants call it",
    unit: "Unit",
    levels: "Levels, from low to high",
    per_month: "Grows each month by",
    window_months: "Counts the last so many months",
    special: "Codes, not amounts",
    weight: "Cost, where 1 is usual",
    min: "Lowest target",
    max: "Highest target",
    step: "In steps of",
    pace: "Most change a month",
    allowed: "Only these values",
  }),
);

const wordsFor = (path) => FIELD_WORDS.get(path) ?? FIELD_WORDS.get(path.split(".").pop()) ?? path.replace(/\[(\d+)\]/g, (_, place) => ` ${+place + 1}`).replace(/[._]/g, " ");

// The service names fields as the spec's file has them. This puts a message in the page's own terms.
function plain(message) {
  return message
    .replace(/^features\.(.+?)(?:\.([a-z_]+)(?:\[\d+\])?)?: /gm, (_, name, field) => `${name}${field ? `, “${wordsFor(field)}”` : ""}: `)
    .replace(/^([a-z_]+(?:\.[a-z_]+|\[\d+\])*): /gm, (whole, path) => (state.features.has(path) ? whole : `${wordsFor(path).replace(/^./, (first) => first.toUpperCase())}: `))
    .replace(/`\{?"([a-z_]+)": (?:"([^"`]*)"|([\w.]+)|[^`]*)\}?`/g, (_, field, text, value) => `“${wordsFor(field)}${(text ?? value) ? `: ${text ?? value}` : ""}”`)
    .replace(/`([a-z_]+(?:\.[a-z_]+)*)`/g, (_, path) => `“${state.features.has(path) ? path : wordsFor(path)}”`);
}

// A number as people write it: 1,000.5 or 1.000,5 or 1 000 or 0,5. NaN for anything else.
function parseNumber(text) {
  let digits = text.replace(/[\s'’]/g, "").replace("−", "-");
  if (/^[+-]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?$/.test(digits)) digits = digits.replaceAll(",", "");
  else if (/^[+-]?[1-9]\d{0,2}((\.\d{3})+,\d*|(\.\d{3}){2,})$/.test(digits)) digits = digits.replaceAll(".", "");
  digits = digits.replace(",", ".");
  return /^[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d{1,2})?$/i.test(digits) ? Number(digits) : NaN;
}

const tidy = (number) => Number(number.toPrecision(12));
const orText = (number, text) => (Number.isNaN(number) ? text : number);

// How each kind of field reads its text. What cannot be read stays text, so that a fit refuses it and nothing is lost.
const READERS = {
  text: (text) => text,
  number: (text) => orText(parseNumber(text), text),
  either: (text) => orText(parseNumber(text), text),
  change: (text) => (text.endsWith("%") ? `${orText(parseNumber(text.slice(0, -1)), text.slice(0, -1))}%` : READERS.number(text)),
  share: (text) => orText(text.endsWith("%") ? tidy(parseNumber(text.slice(0, -1)) / 100) : parseNumber(text), text),
  numbers: (text) => text.split(/[;\s]+|,(?!\d{3}(?!\d))/).filter(Boolean).map(READERS.number),
};

// `options` are values, or pairs of a value and its words.
function choice(label, options, value, changed) {
  const pairs = options.map((option) => (Array.isArray(option) ? option : [option, String(option)]));
  const select = make("select", { ariaLabel: label }, pairs.map(([own, words]) => make("option", { selected: own === value }, words)));
  select.addEventListener("change", () => changed(pairs[select.selectedIndex][0]));
  return select;
}

// A text for the applicant may be given by language. The page edits the spec's own, and keeps the others.
function languageOf(value) {
  if (value?.constructor !== Object) return null;
  return [state.settings.language, "en"].find((language) => language in value) ?? Object.keys(value)[0];
}

// A field of `object`. Empty is null.
function entry(label, object, field, kind = "text", properties = {}) {
  const language = languageOf(object[field]);
  const shown = () => [(language ? object[field]?.[language] : object[field]) ?? ""].flat().join("; ");
  const input = make("input", { type: "text", ariaLabel: label, value: shown(), ...properties });
  input.addEventListener("input", () => {
    const text = input.value.trim();
    const value = text === "" ? null : READERS[kind](text);
    const texts = language && withoutNulls({ ...object[field], [language]: value });
    object[field] = language ? (Object.keys(texts).length ? texts : null) : value;
    const isText = (part) => typeof part === "string" && !(kind === "change" && /^[\d.]+%$/.test(part));
    input.setCustomValidity(!["text", "either"].includes(kind) && [value].flat().some(isText) ? "This is not a number." : "");
  });
  // Shows how it was read.
  input.addEventListener("change", () => (input.value = shown()));
  return input;
}

const labelled = (words, control) => make("label", {}, words, control);

// A form's work, with any fault in the page's own terms.
const plainly = (work) => () =>
  work().catch((error) => {
    throw error instanceof TypeError ? error : new Error(plain(error.message));
  });
