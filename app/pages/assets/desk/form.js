// The form that describes a customer. Each answer opens as a page of its own, so Back and reload keep it.

const ask = byId("ask");

// A select's options hold their level as JSON, so that 1, "1" and true stay apart.
const read = (field) => (field.value === "" ? null : field.options ? JSON.parse(field.value) : Number(field.value));
const values = (part) => Object.fromEntries([...part.querySelectorAll("[data-feature]")].map((field) => [field.dataset.feature, read(field)]));
// An option that is left out takes the model's default, where null would override it.
const number = (field) => (field?.value ? Number(field.value) : undefined);
const text = (field) => field?.value.trim() || undefined;

function write(field, value) {
  const same = (option) => option.value !== "" && JSON.parse(option.value) === value;
  field.value = (field.options ? [...field.options].find(same)?.value : value) ?? "";
}

// Limits that the form has no field for stay as they were.
function constraints(earlier) {
  const entries = all("#limits [data-name]").map((row) => {
    const limit = { ...earlier[row.dataset.name], actionable: row.querySelector("[type=checkbox]").checked && null };
    for (const field of row.querySelectorAll("[data-limit]")) limit[field.dataset.limit] = read(field);
    return [row.dataset.name, Object.fromEntries(Object.entries(limit).filter(([, value]) => value !== null))];
  });
  return Object.fromEntries(entries.filter(([, limit]) => Object.keys(limit).length));
}

// The request as the form now stands.
function question() {
  const options = JSON.parse(ask.dataset.options);
  const least = number(byId("confidence"));
  return {
    ...options,
    model: ask.dataset.model,
    reference: text(byId("reference")),
    applicant: values(byId("applicant")),
    earlier: all("#earlier .month").map((row) => ({ ...values(row), months_ago: number(row.querySelector(".months-ago")) })),
    constraints: constraints(options.constraints),
    keep_choices: byId("keep-choices")?.checked,
    within_months: number(byId("within")),
    gamma: least || options.min_success_probability ? undefined : options.gamma,
    min_success_probability: least,
    language: text(byId("language")),
    method: text(byId("method")),
  };
}

// A slow answer is waited for on its own page.
const post = (path, body) => call(path, body, { headers: { Prefer: "wait=10" } });
const open = (record, query = "") => location.assign(address(`/desk/${record.id}${query}`));

onSubmit(ask, async () => {
  const { follows } = ask.dataset;
  if (!follows) return open(await post("/recourse", question()));
  const plan = Number(ask.querySelector("[name=plan]:checked").value);
  open(await post(`/recourse/${follows}/follow-up`, { ...question(), plan }));
});

// The browser cannot point at a fault in a field that is folded away.
ask?.addEventListener("invalid", ({ target }) => target.closest("details:not([open])")?.setAttribute("open", ""), true);

byId("earlier")?.addEventListener("click", ({ target }) => {
  const months = byId("earlier").querySelector(":scope > div");
  if (target.id === "add-month") {
    months.append(byId("earlier").querySelector("template").content.cloneNode(true));
    months.lastElementChild.querySelector("input").focus();
  } else if (target.matches(".month button")) {
    target.closest(".month").remove();
    byId("add-month").focus();
  }
});

byId("load")?.addEventListener("click", () =>
  attempt(ask, async () => {
    const { items } = await call(`/models/${ask.dataset.model}/denied?limit=100`);
    if (!items.length) throw new Error("The model denies none of its training rows.");
    // Kept with this page's place in the history, so that Back goes on to the next row.
    const row = (history.state?.loaded ?? 0) % items.length;
    history.replaceState({ loaded: row + 1 }, "");
    for (const field of all("#applicant [data-feature]")) write(field, items[row][field.dataset.feature]);
    open(await post("/recourse", question()));
  }),
);
