// Step 3: the graph, drawn by the server and edited in a table.

const GROUNDS = {
  given: "you said so",
  formula: "a formula",
  tiers: "your tiers",
  knowledge: "usual in lending",
  data: "fits the data best",
  guess: "a guess: the data cannot tell",
};
const FEW_EDGES = 25; // up to this many are all shown at first
let drawings = 0; // asked for so far; only the last is shown

const arrow = ({ cause, effect }) => `${cause} → ${effect}`;
const isUnsure = (edge) => edge.direction === "guess" || (edge.direction !== "given" && (edge.support ?? 1) < 0.7);
const movers = () => featureNames().filter((name) => isActionable(name) || state.features.get(name).per_month);

// Why the graph cannot have this edge too, if it cannot.
function objection(cause, effect) {
  const below = downstream([effect]);
  if (cause === effect) return "A feature cannot cause itself.";
  if (below.has(cause)) return `${cause} → ${effect} would make a cycle, since ${effect} already leads to ${cause}.`;
  if (roleOf(effect) === "formula") return `${effect} is a formula, so its causes are the formula's inputs.`;
  const acted = downstream(featureNames().filter(isActionable));
  const trait = acted.has(cause) && [...below].find((name) => roleOf(name) === "protected");
  return trait && `With ${cause} → ${effect}, a plan would change ${trait}, which is protected.`;
}

// Removes one edge, adds one, or both. A refused change leaves the graph as it was.
function editGraph(removed, added, done) {
  if (removed) removed.kept = false;
  const refusal = added && objection(...added);
  if (removed) removed.kept = true;
  showError(byId("graph"), refusal);
  if (refusal) return byId("graph").querySelector(":scope > .error").scrollIntoView({ block: "nearest" });
  if (removed) setEdge(removed.cause, removed.effect, false);
  if (added) setEdge(...added, true);
  byId("edited").textContent = done;
  const row = document.activeElement.closest("#edges tr")?.sectionRowIndex;
  showGraph();
  // The button that was pressed is gone, so the focus goes to the row that took its place.
  if (document.activeElement === document.body) {
    const rows = [...byId("edges").rows];
    const next = added ? edgeRow(...added) : rows[Math.min(row, rows.length - 1)];
    (next?.querySelector("button") ?? byId("cause")).focus();
  }
}

const edgeRow = (cause, effect) => [...byId("edges").rows].find(({ edge }) => edge.cause === cause && edge.effect === effect);
const drawnEdge = (edge) => all("#sketch .edge").find(({ dataset }) => dataset.cause === edge.cause && dataset.effect === edge.effect);

function rowOf(edge) {
  const { cause, effect } = edge;
  const button = (words, act) => make("button", { type: "button", className: "quiet", ariaLabel: `${words} ${arrow(edge)}`, onclick: act }, words);
  const buttons = edge.kept
    ? [
        button("Reverse", () => editGraph(edge, [effect, cause], `Reversed ${arrow(edge)}.`)),
        button("Remove", () => editGraph(edge, null, `Removed ${arrow(edge)}.`)),
      ]
    : [button("Add", () => editGraph(null, [cause, effect], `Added ${arrow(edge)}.`))];
  const row = make(
    "tr",
    { edge },
    make("th", { scope: "row" }, arrow(edge)),
    make("td", {}, edge.support == null ? "–" : percent(edge.support)),
    edge.kept && make("td", {}, make("span", { className: edge.direction === "guess" ? "tag doubt" : "" }, GROUNDS[edge.direction])),
    make("td", { className: "links" }, roleOf(effect) !== "formula" && buttons),
  );
  for (const [event, on] of [["focusin", true], ["mouseenter", true], ["focusout", false], ["mouseleave", false]])
    row.addEventListener(event, () => drawnEdge(edge)?.classList.toggle("chosen", on));
  return row;
}

async function draw(names, edges) {
  const features = names.map((name) => {
    const feature = state.features.get(name);
    const flags = ["protected", "formula", "per_month"].map((flag) => [flag, Boolean(feature[flag])]);
    return { name, actionable: isActionable(name), ...Object.fromEntries(flags) };
  });
  const mine = ++drawings;
  const svg = await fragment("svg", "/new/graph", { features, edges: edges.map(({ cause, effect }) => [cause, effect]) });
  if (mine !== drawings) return;
  byId("sketch").replaceChildren(svg);
  for (const edge of edges.filter(isUnsure)) drawnEdge(edge).classList.add("unsure");
}

function showGraph() {
  const [kept, moving] = [keptEdges(), downstream(movers())];
  // An edge between two features that nothing moves changes no plan.
  const relevant = kept.filter((edge) => moving.has(edge.effect) || edge.edited);
  const whole = byId("all-edges").checked || kept.length <= FEW_EDGES;
  const edges = whole ? kept : relevant;
  byId("all-edges").parentElement.hidden = kept.length <= FEW_EDGES;
  byId("all-edges").nextElementSibling.textContent = `Also show the ${kept.length - relevant.length} edges between features that no plan moves`;
  // First the edges that plans lean on.
  const first = edges.toSorted((a, b) => moving.has(b.cause) - moving.has(a.cause));
  byId("edges").replaceChildren(...first.map(rowOf));

  const unused = unusedEdges();
  byId("suggested").hidden = !unused.length;
  byId("suggested").querySelector("summary").textContent = `${count(unused.length, "edge")} left out: add any that is a real effect`;
  byId("suggested").querySelector("tbody").replaceChildren(...unused.map(rowOf));
  for (const select of [byId("cause"), byId("effect")])
    select.replaceChildren(...featureNames().map((name) => make("option", { value: name, selected: name === select.value }, name)));

  const shown = new Set([...moving, ...edges.map(({ cause }) => cause), ...edges.map(({ effect }) => effect)]);
  draw(featureNames().filter((name) => whole || shown.has(name)), edges).catch((error) => showError(byId("graph"), plain(error.message)));
}

byId("all-edges").addEventListener("change", showGraph);

byId("add-edge").addEventListener("click", () => {
  const edge = { cause: byId("cause").value, effect: byId("effect").value };
  editGraph(null, [edge.cause, edge.effect], `Added ${arrow(edge)}.`);
});

byId("sketch").addEventListener("click", ({ target: { dataset } }) => edgeRow(dataset.cause, dataset.effect)?.querySelector("button")?.focus());
