const ask = byId("ask");
const adjust = byId("adjust");
const actionRows = all(".action-row:has([data-feature])").map((row) => ({
  acted: row.querySelector("[type=checkbox]"),
  field: row.querySelector("[data-feature]"),
}));
let question; // the last one asked, which an adjusted plan is checked against
let loaded = 0; // denied rows, so far

// A select's options hold their level as JSON, so that 1, "1" and true stay apart.
const read = (field) => (field.value === "" ? null : field.options ? JSON.parse(field.value) : Number(field.value));
const values = (fields) => Object.fromEntries(fields.map((field) => [field.dataset.feature, read(field)]));
// An option that is left out takes the model's default, where null would override it.
const number = (field) => (field?.value ? Number(field.value) : undefined);

function write(field, value) {
  const same = (option) => option.value !== "" && JSON.parse(option.value) === value;
  field.value = (field.options ? [...field.options].find(same)?.value : value) ?? "";
}

async function showLetter(record, place) {
  const link = make("a", { href: address(`/recourse/${record.id}/report`) }, "Open as a printable page");
  place.replaceChildren(await letter(record), link);
}

// `safer` is a record, an error, or absent.
async function showComparison(record, safer) {
  const failed = safer instanceof Error;
  const comparison = await figures("comparison", record, !failed && safer);
  if (failed && record.plans.length) comparison.append(make("p", { id: "price" }, prose(`A safer plan cannot be looked for: ${safer.message}`)));
  byId("comparison").replaceChildren(...comparison.children);
  byId("comparison").hidden = false;
}

function offerAdjusting(record) {
  const plan = record.plans[0] ?? record.closest;
  for (const { acted, field } of actionRows) {
    const action = plan?.actions.find(({ feature }) => feature === field.dataset.feature);
    const present = question.applicant[field.dataset.feature];
    write(field, action ? action.to : present);
    acted.checked = Boolean(action);
    acted.disabled = field.disabled = present === null;
  }
  byId("when").hidden = !byId("within");
  byId("months").value = plan?.months || "";
  byId("adjusted").replaceChildren();
  adjust.hidden = record.status === "already_approved";
}

byId("load")?.addEventListener("click", () =>
  attempt(ask, async () => {
    const { items } = await call(`/models/${ask.dataset.model}/denied?limit=100`);
    if (!items.length) throw new Error("The model denies none of its training rows.");
    const row = loaded++ % items.length;
    for (const field of all("#applicant [data-feature]")) write(field, items[row][field.dataset.feature]);
    byId("loaded").textContent = `Denied row ${row + 1} of ${items.length}`;
    await findPlans();
  }),
);

async function findPlans() {
  const closed = all("#open input:not(:checked)").map((box) => [box.dataset.feature, { actionable: false }]);
  const asked = {
    model: ask.dataset.model,
    applicant: values(all("#applicant [data-feature]")),
    constraints: closed.length ? Object.fromEntries(closed) : undefined,
    method: byId("method").value || undefined,
    min_success_probability: number(byId("confidence")),
    within_months: number(byId("within")),
  };
  const conditions = all("#withstand input:checked").map((box) => [box.name, Number(box.value)]);
  // Queued without waiting, so that two workers can search at once. Its failure must not hide the cheapest plan.
  const later = { headers: { Prefer: "respond-async" } };
  const safer = conditions.length && (await call("/recourse", { ...asked, withstand: Object.fromEntries(conditions) }, later).catch((error) => error));
  const record = await finished(await call("/recourse", { ...asked, alternatives: 3 }));
  question = asked;
  await showLetter(record, byId("answer"));
  await showComparison(record, safer instanceof Error ? safer : safer && (await finished(safer).catch((error) => error)));
  offerAdjusting(record);
  byId("comparison").scrollIntoView({ block: "nearest" });
}

onSubmit(ask, findPlans);

for (const { acted, field } of actionRows) field.addEventListener("input", () => (acted.checked = field.value !== ""));

onSubmit(adjust, async () => {
  const actions = values(actionRows.filter(({ acted }) => acted.checked).map(({ field }) => field));
  const record = await finished(await call("/recourse/evaluate", { ...question, actions, months: number(byId("months")) }));
  await showLetter(record, byId("adjusted"));
  byId("adjusted").append(await figures("summary", record));
  byId("adjusted").scrollIntoView({ block: "nearest" });
});
