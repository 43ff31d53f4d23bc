// Step 5: plans for denied rows of the table.

const SAMPLES = 4; // at a time
let fitted; // the model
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

async function showSamples() {
  const [form, model] = [byId("plans"), fitted];
  showProgress(form, 0, "Finding plans");
  const { items, total } = await call(`/models/${model.id}/denied?limit=${SAMPLES}&offset=${statuses.length}`);
  if (!total) throw new Error("The model denies none of the table's rows. Raise the threshold, and fit again.");
  for (const [done, applicant] of items.entries()) {
    const record = await finished(await call("/recourse", { model: model.id, applicant }));
    const [article, summary] = await Promise.all([letter(record), figures("summary", record)]);
    // Nobody was given this plan, so it must not count among the plans that a later version has to honour.
    await request(`/recourse/${record.id}`, undefined, { method: "DELETE" });
    byId("samples").append(sampleCard(applicant, article, summary));
    statuses.push(record.status);
    byId("tally").textContent = `${statuses.filter((status) => status === "found").length} of these ${statuses.length} have a plan.`;
    showProgress(form, (done + 1) / items.length, "Finding plans");
  }
  form.querySelector(":scope > button").hidden = statuses.length >= total;
}

function showModel(model) {
  [fitted, statuses] = [model, []];
  byId("samples").replaceChildren();
  byId("tally").textContent = "";
  const link = (path, words) => make("a", { href: address(path), target: "_blank" }, words);
  byId("fitted").replaceChildren(
    make("b", {}, `${model.name}, version ${model.version},`),
    ` is ready, and ${percent(model.classifier.approval_rate)} of the rows pass its score. `,
    link(`/models/${model.id}/report`, "Its report"),
    " · ",
    link(`/?model=${model.id}#try`, "Try an applicant"),
  );
  byId("warnings").hidden = !model.warnings.length;
  byId("warnings").querySelector("summary").textContent = `${count(model.warnings.length, "warning")} from the fit`;
  byId("warnings").querySelector("div").replaceChildren(...model.warnings.map((warning) => make("p", { className: "caution" }, prose(warning))));
}

onSubmit(byId("plans"), showSamples);
