// What an officer does with a record: check other steps, look for a safer plan, and send or withhold.

const shown = byId("record")?.dataset;
const given = (entries) => Object.fromEntries(entries.filter(([, value]) => value !== null));

onSubmit(byId("adjust"), async () => {
  if (!ask.reportValidity()) return;
  const { alternatives, optimizer, bins, curve, keep_choices, ...asked } = question();
  const acts = given(all("[data-act]").map((field) => [field.dataset.act, field.type === "checkbox" ? (field.checked ? 1 : null) : read(field) || null]));
  const steps = { actions: given(Object.entries(values(byId("adjust")))), acts, months: number(byId("months")) };
  open(await post("/recourse/evaluate", { ...asked, ...steps }), `?origin=${shown.origin}`);
});

onSubmit(byId("safer"), async () => {
  const conditions = all("#safer input:checked").map((box) => [box.name, Number(box.value)]);
  if (!conditions.length) throw new Error("Tick what the plan should withstand.");
  const safer = await post("/recourse", { ...JSON.parse(byId("safer").dataset.request), withstand: Object.fromEntries(conditions) });
  open(shown, `?safer=${safer.id}#safer`);
});

// These are no submit buttons, so that Enter in a field decides nothing.
byId("decide")?.addEventListener("submit", (event) => event.preventDefault());
for (const button of all("#decide > button")) {
  button.addEventListener("click", () =>
    attempt(byId("decide"), async () => {
      const plan = button.value === "send" ? number(document.querySelector("#decide [name=plan]:checked")) : undefined;
      await call(`/recourse/${shown.id}/review`, { decision: button.value, plan, note: text(byId("note")), reviewer: text(byId("reviewer")) });
      byId("decide").reset();
      location.reload();
    }),
  );
}
