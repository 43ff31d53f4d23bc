// Steps 5 and 6: the fitted version's verdict, what it would do to open plans, and its promotion.

const HEADLINES = {
  unfit: "Unfit: do not advise anyone with it",
  doubtful: "Doubtful: weigh these before it advises anyone",
  ready: "Ready",
};
let fitted; // the model
let live; // the version that its name answers with, if any

const link = (path, words) => make("a", { href: address(path), target: "_blank" }, words);

function findingItem({ id, level, sentence, fix, about, accepted }) {
  const box = make("input", { type: "checkbox", checked: state.settings.accepted?.includes(id) ?? false, ariaLabel: `Accept ${id}` });
  box.addEventListener("change", () => {
    const others = (state.settings.accepted ?? []).filter((own) => own !== id);
    state.settings.accepted = box.checked ? [...others, id] : others;
  });
  const tag = make("span", { className: `tag ${accepted ? "" : level}` }, accepted ? "accepted" : level === "ready" ? "remark" : level);
  return make(
    "li",
    {},
    make("p", {}, tag, " ", prose(plain(sentence))),
    make("p", { className: "fix" }, prose(plain(fix)), " ", link(`/models/${fitted.id}/report#${about}`, "See the figures")),
    level !== "ready" && make("label", { className: "check" }, box, " I have weighed this, and accept it from the next fit on"),
  );
}

async function showModel(model) {
  const { items } = await call(`/models?live=true&name=${encodeURIComponent(model.name)}`);
  [fitted, live, statuses] = [model, items[0], []];
  for (const id of ["samples", "tally", "rechecked"]) byId(id).replaceChildren();
  const { level, findings } = model.verdict;
  byId("verdict").className = `verdict ${level}`;
  byId("verdict").replaceChildren(make("h3", {}, HEADLINES[level]), make("ol", { className: "findings" }, findings.map(findingItem)));
  byId("warnings").hidden = !model.warnings.length;
  byId("warnings").querySelector("summary").textContent = `${count(model.warnings.length, "note")} from the fit`;
  byId("warnings").querySelector("ul").replaceChildren(...model.warnings.map((warning) => make("li", {}, prose(plain(warning)))));
  showStanding();
  reveal("plans", "live");
}

function showStanding() {
  const { id, name, version, classifier, verdict } = fitted;
  const rival = live && live.id !== id && live;
  byId("fitted").replaceChildren(
    make("b", {}, `${name}, version ${version}:`),
    ` ${percent(classifier.approval_rate)} of the rows pass its score`,
    rival ? `, against ${percent(rival.classifier.approval_rate)} of its own rows for the live version ${rival.version}. ` : ". ",
    link(`/models/${id}/report`, "Its report"),
    " · ",
    link(`/?model=${id}#try`, "Try an applicant"),
  );
  const now = rival ? `Requests for “${name}” go to version ${rival.version} until you promote it.` : `Nothing answers for “${name}” until you promote it.`;
  byId("standing").textContent = fitted.live ? `Version ${version} is live: it answers the requests for “${name}”.` : `Version ${version} is not live. ${now}`;
  byId("promote").hidden = fitted.live;
  byId("promote").textContent = `Promote version ${version}${verdict.level === "unfit" ? " anyway" : ""}`;
  showOutdated();
}

function showOutdated() {
  if (fitted) byId("outdated").hidden = state.fittedSpec === JSON.stringify(currentSpec());
}

async function showRecheck() {
  const [model, line] = [fitted, byId("rechecked")];
  if (model.live || model.version === 1) return;
  line.textContent = "Checking the open plans that earlier versions gave…";
  try {
    const { id } = await call(`/models/${model.id}/recheck`, {});
    const { total, checked, broken_count, unchecked, results } = await follow(`/models/${model.id}/recheck/${id}`);
    if (model !== fitted) return;
    line.className = broken_count || unchecked ? "caution" : "";
    const outcome = `Of ${count(checked, "applicant")} with an open plan, ${broken_count || "none"} would find that it no longer works. `;
    line.replaceChildren(...(total ? [outcome, unchecked ? `${unchecked} more could not be checked. ` : "", link(`${results}?format=csv`, "Download the list")] : ["Nobody has an open plan that it could break."]));
  } catch (error) {
    Object.assign(line, { className: "caution", textContent: `The open plans could not be checked. ${plain(error.message)}` });
  }
}

onSubmit(
  byId("live"),
  plainly(async () => {
    if (fitted.verdict.level === "unfit" && !confirm("Its verdict is unfit. Let it advise real applicants all the same?")) return;
    live = Object.assign(fitted, await (await request(`/models/${fitted.id}/promote`, undefined, { method: "POST" })).json());
    showStanding();
    goTo("live");
  }),
);
