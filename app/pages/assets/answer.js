// Shows answers: as the applicant's own page words them, and with what only the lender needs.

const finished = async (record) => (record.finished_at ? record : follow(`/recourse/${record.id}`));

// Part of a page of ours. The server has escaped what it quotes.
async function fragment(selector, path, body) {
  const text = await (await request(path, body)).text();
  return new DOMParser().parseFromString(text, "text/html").querySelector(selector);
}

const letter = (record) => fragment("article", `/recourse/${record.id}/report`);

// Each measure of a plan, or nothing where the plan has none.
const MEASURES = {
  Cost: (plan) => figure(plan.cost),
  "Apply again": ({ months }) => months != null && (months ? `in ${count(months, "month")}` : "at once"),
  "Chance of approval": (plan) => chance(plan.success_probability),
  "Expected points": (plan) => plan.expected_points != null && figure(plan.expected_points),
  "Changes may fall short by": ({ robustness: r, actions }) =>
    r && actions.some(({ to }) => typeof to === "number") && `${Math.floor(100 * r.shortfall + 1e-9)}%`,
  "Chance after retraining": ({ robustness: r }) => r?.retraining != null && chance(r.retraining),
  "Withstands a hidden cause of": ({ robustness: r }) =>
    r && ((r.confounding ?? 1) === 1 ? "any strength" : `correlation ${r.confounding.toFixed(2)}`),
  "Chance if noise is redrawn": ({ robustness: r }) => r && chance(r.noise_redrawn),
};

const definitions = (entries) =>
  make("dl", { className: "facts" }, entries.filter(([, text]) => text).flatMap(([term, text]) => [make("dt", {}, term), make("dd", {}, text)]));

const measures = (plan) => Object.entries(MEASURES).map(([name, measure]) => [name, measure(plan)]);

function facts(record) {
  const proofs = record.proved
    ? { found: "exhaustive: this plan is proved the cheapest", not_found: "exhaustive: proved that no plan exists" }
    : { found: "not exhaustive: a cheaper plan may exist", not_found: "not exhaustive: a plan may still exist" };
  const score =
    record.points != null
      ? `${figure(record.points)} points, against a cut-off of ${figure(record.cutoff)}`
      : `${figure(record.h)}, against a threshold of ${figure(record.threshold)}`;
  return [
    ["Score today", score],
    ["Broken rules", record.broken_rules.join(" ")],
    ["The search was", proofs[record.status]],
    ["To review first", record.review.length > 0 && count(record.review.length, "point")],
  ];
}

// The cheapest plan beside a safer one. `safer` is a record, an error, or absent.
function comparison(record, safer) {
  const [cheap, safe] = [record.plans[0], safer?.plans?.[0]];
  const plans = [cheap, safe].filter(Boolean);
  const steps = (plan) => (plan.actions.length ? make("ul", {}, plan.actions.map(({ sentence }) => make("li", {}, sentence))) : "Wait.");
  const rows = Object.entries({ Steps: steps, ...MEASURES })
    .map(([name, measure]) => [name, plans.map(measure)])
    .filter(([, cells]) => cells.some(Boolean))
    .map(([name, cells]) => make("tr", {}, make("th", { scope: "row" }, name), cells.map((cell) => make("td", {}, cell || "–"))));
  const head = make("tr", {}, make("td"), make("th", { scope: "col" }, "Cheapest"), safe && make("th", { scope: "col" }, "Safer"));
  return [make("table", {}, make("thead", {}, head), make("tbody", {}, rows)), safer ? make("p", { id: "price" }, price(cheap, safer)) : ""];
}

function price(cheap, safer) {
  if (safer instanceof Error) return prose(`A safer plan cannot be looked for: ${safer.message}`);
  const safe = safer.plans[0];
  if (safer.status === "timed_out") return "The search for a safer plan ran out of time.";
  if (!safe) return `No plan that withstands all of this ${safer.proved ? "exists" : "was found"} within the applicant's limits.`;
  const extra = safe.cost / cheap.cost - 1;
  if (!(extra >= 0.005)) return "The safety costs nothing more.";
  const longer = safe.months > cheap.months ? `, and takes ${count(safe.months - cheap.months, "month")} longer` : "";
  return `The safety costs ${Number.isFinite(extra) ? percent(extra) : figure(safe.cost)} more${longer}.`;
}
