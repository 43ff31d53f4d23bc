// Step 5: plans for denied rows of the table.

const SAMPLES = 4; // at a time
let statuses = []; // of the samples shown

const definitions = (entries) => make("dl", { className: "facts" }, entries.flatMap(([term, text]) => [make("dt", {}, term), make("dd", {}, text)]));

function sampleCard(applicant, article, summary) {
  const values = Object.entries(applicant).map(([name, value]) => [name, typeof value === "number" ? figure(value) : String(value ?? "unknown")]);
  return make(
    "div",
    {},
    article,
    make("details", {}, make("summary", {}, "The applicant"), definitions(values)),
    make("details", {}, make("summary", {}, "For the lender"), summary),
  );
}

async function sample(model, applicant) {
  const asked = await call("/recourse", { model: model.id, applicant }, { headers: { Prefer: "respond-async" } });
  // Nobody was given this plan, so it must not count among the plans that a later version has to honour.
  const erase = () => fetch(address(`/recourse/${asked.id}`), { method: "DELETE", keepalive: true });
  addEventListener("pagehide", erase);
  try {
    const record = await finished(asked);
    return [record.status, sampleCard(applicant, ...(await Promise.all([letter(record), figures("summary", record)])))];
  } finally {
    await erase();
    removeEventListener("pagehide", erase);
  }
}

async function showSamples() {
  const [form, model] = [byId("plans"), fitted];
  showProgress(form, 0, "Finding plans");
  const { items, total } = await call(`/models/${model.id}/denied?limit=${SAMPLES}&offset=${statuses.length}`);
  if (!total) throw new Error("The model denies none of the table's rows. Raise the threshold, and fit again.");
  for (const [done, applicant] of items.entries()) {
    const [status, card] = await sample(model, applicant);
    if (model !== fitted) return showSamples();
    byId("samples").append(card);
    statuses.push(status);
    byId("tally").textContent = `${statuses.filter((status) => status === "found").length} of these ${statuses.length} have a plan.`;
    showProgress(form, (done + 1) / items.length, "Finding plans");
  }
  form.querySelector(":scope > button").hidden = statuses.length >= total;
}

onSubmit(byId("plans"), plainly(showSamples));
