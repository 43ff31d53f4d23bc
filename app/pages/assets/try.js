const ask = document.getElementById("ask");
const adjust = document.getElementById("adjust");
const all = (selector) => [...document.querySelectorAll(selector)];
const actionRows = all(".action-row").map((row) => ({
  acted: row.querySelector("[type=checkbox]"),
  field: row.querySelector("[data-feature]"),
}));
let question; // the last one asked, which an adjusted plan is checked against

// A select's options hold their level as JSON, so that 1, "1" and true stay apart.
const read = (field) => (field.value === "" ? null : field.options ? JSON.parse(field.value) : Number(field.value));
const values = (fields) => Object.fromEntries(fields.map((field) => [field.dataset.feature, read(field)]));

function write(field, value) {
  const same = (option) => option.value !== "" && JSON.parse(option.value) === value;
  field.value = (field.options ? [...field.options].find(same)?.value : value) ?? "";
}

// Shows an answer as the applicant's own page words it. The server has escaped what that page quotes.
async function answer(path, body, place) {
  let record = await call(path, body);
  if (!record.finished_at) record = await follow(`/recourse/${record.id}`);
  const report = address(`/recourse/${record.id}/report`);
  const response = await fetch(report);
  if (!response.ok) throw new Error((await response.json()).detail);
  const page = new DOMParser().parseFromString(await response.text(), "text/html");
  const link = Object.assign(document.createElement("a"), { href: report, textContent: "Open as a printable page" });
  place.replaceChildren(page.querySelector("article"), link);
  place.scrollIntoView({ block: "nearest" });
  return record;
}

onSubmit(ask, async () => {
  const closed = all("#open input:not(:checked)").map((box) => [box.dataset.feature, { actionable: false }]);
  const asked = {
    model: ask.dataset.model,
    applicant: values(all("#applicant [data-feature]")),
    constraints: Object.fromEntries(closed),
    method: document.getElementById("method").value,
    min_success_probability: Number(document.getElementById("confidence").value) || null,
  };
  const record = await answer("/recourse", { ...asked, alternatives: 3 }, document.getElementById("answer"));
  question = asked;
  const actions = (record.plans[0] ?? record.closest)?.actions ?? [];
  for (const { acted, field } of actionRows) {
    const action = actions.find(({ feature }) => feature === field.dataset.feature);
    const present = asked.applicant[field.dataset.feature];
    write(field, action ? action.to : present);
    acted.checked = Boolean(action);
    acted.disabled = field.disabled = present === null;
  }
  document.getElementById("adjusted").replaceChildren();
  adjust.hidden = record.status === "already_approved";
});

for (const { acted, field } of actionRows) field.addEventListener("input", () => (acted.checked = field.value !== ""));

onSubmit(adjust, async () => {
  const actions = values(actionRows.filter(({ acted }) => acted.checked).map(({ field }) => field));
  await answer("/recourse/evaluate", { ...question, actions }, document.getElementById("adjusted"));
});
