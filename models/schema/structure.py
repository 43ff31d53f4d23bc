"""Checks a spec's graph and roles, and orders its features."""

from dataclasses import dataclass

import networkx as nx

from models.errors import Faults, InputError, listing, suggest
from models.schema.features import text_key
from models.schema.formula import Formula
from models.schema.graph import CausalGraph, is_fixed
from models.spec import MAX_FEATURES, FeatureSpec, GraphSpec, ModelSpec

_CYCLES_SHOWN = 5


@dataclass(frozen=True)
class Structure:
    features: dict[str, FeatureSpec]  # causes before their effects
    graph: CausalGraph
    warnings: list[str]


def structure_of(spec: ModelSpec, faults: Faults | None = None) -> Structure:
    """Faults that leave the structure usable go to `faults`, if it is given. The rest raise `InputError`."""
    found = faults or Faults()
    if spec.graph is None or not (spec.graph.edges or spec.graph.nodes):
        raise InputError("graph: there is none. Give `graph.edges` in the spec, or send a `graph` file.")
    dag, warnings = _digraph(spec.graph), []
    label = text_key(spec.label.column) if spec.label else None
    for node in [node for node in dag if text_key(node) == label]:
        dag.remove_node(node)
        warnings.append(f"The graph's node '{node}' is the label, not a feature, so it was dropped with its edges.")
    if len(dag) > MAX_FEATURES:
        raise InputError(f"graph: it has {len(dag)} nodes, and the limit is {MAX_FEATURES}.")
    while not nx.is_directed_acyclic_graph(dag):
        cycle = [cause for cause, _ in nx.find_cycle(dag)]
        found.add(f"graph: it has a cycle, {' -> '.join([*cycle, cycle[0]])}. Remove one of these edges.")
        if len(found.messages) >= _CYCLES_SHOWN:
            found.check()
        # Cut open, so that the other checks can go on.
        dag.remove_edge(cycle[-1], cycle[0])

    position = {node: index for index, node in enumerate(dag)}
    order = list(nx.lexicographical_topological_sort(dag, key=position.get))
    features = _feature_specs(spec, order, label, found)
    if not (spec.acts or any(f.actionable or f.per_month or f.window_months for f in spec.features.values())):
        found.add('features: none is actionable, so no plan can exist. Mark at least one `"actionable": true`.')
    _check_roles(dag, features, found)
    names = [other.name for other in spec.other_classifiers]
    if twice := next((name for name in names if names.count(name) > 1), None):
        found.add(f"other_classifiers: two are called '{twice}'. Give each a name of its own.")
    _check_acts(spec, _responsive(dag, features), features, found)
    for name, feature in features.items():
        if feature.signs:
            with found.gathered():
                features[name] = _with_parents_spelling(name, feature, list(dag.predecessors(name)))
    if faults is None:
        found.check()
    index = {node: i for i, node in enumerate(order)}
    parents = tuple(tuple(sorted(index[parent] for parent in dag.predecessors(node))) for node in order)
    return Structure(features, CausalGraph(parents), warnings)


def _digraph(graph: GraphSpec) -> nx.DiGraph:
    spellings: dict[str, str] = {}

    def node(name: str) -> str:
        return spellings.setdefault(text_key(name), name.strip())

    dag = nx.DiGraph()
    dag.add_edges_from((node(cause), node(effect)) for cause, effect in graph.edges)
    dag.add_nodes_from(map(node, graph.nodes))
    return dag


def _feature_specs(spec: ModelSpec, order: list[str], label: str | None, faults: Faults) -> dict[str, FeatureSpec]:
    nodes = {text_key(node): node for node in order}
    given: dict[str, FeatureSpec] = {}
    for name, feature in spec.features.items():
        node = nodes.get(text_key(name))
        if text_key(name) == label:
            faults.add(f"features.{name}: this is the label, which is not a feature. Remove it from `features`.")
        elif node is None:
            hint = suggest(name, order) or " Add it to `graph.nodes`, or give it an edge."
            faults.add(f"features.{name}: '{name}' is not a node of the graph.{hint}")
        elif node in given:
            faults.add(f"features.{name}: '{node}' is described twice. Keep one.")
        else:
            given[node] = feature
    return {node: given.get(node) or FeatureSpec() for node in order}


def _responsive(dag: nx.DiGraph, features: dict[str, FeatureSpec]) -> nx.DiGraph:
    return nx.subgraph_view(dag, filter_edge=lambda _, effect: not is_fixed(features[effect]))


def _check_acts(spec: ModelSpec, dag: nx.DiGraph, features: dict[str, FeatureSpec], faults: Faults) -> None:
    for name, act in spec.acts.items():
        for cause in (node for node in dag if text_key(node) in map(text_key, act.changes)):
            if effect := min((node for node in nx.descendants(dag, cause) if features[node].protected), default=None):
                path = " -> ".join(nx.shortest_path(dag, cause, effect))
                faults.add(
                    f"acts.{name}.changes: the protected '{effect}' descends from '{cause}' ({path}), so the act would "
                    "change it. Remove an edge of that path, or that change."
                )


def _check_roles(dag: nx.DiGraph, features: dict[str, FeatureSpec], faults: Faults) -> None:
    actionable = [name for name, feature in features.items() if feature.actionable]
    moving = _responsive(dag, features)
    for name, feature in features.items():
        causes = nx.ancestors(moving, name) if feature.protected else set()
        if cause := next((node for node in actionable if node in causes), None):
            path = " -> ".join(nx.shortest_path(moving, cause, name))
            faults.add(
                f"features.{name}: it is protected but descends from the actionable '{cause}' ({path}), so a plan "
                f"would change it. Remove an edge of that path, or make '{cause}' not actionable."
            )
        if feature.formula:
            with faults.gathered():
                _check_formula_parents(name, feature.formula, list(dag.predecessors(name)), list(features))


def _with_parents_spelling(name: str, feature: FeatureSpec, parents: list[str]) -> FeatureSpec:
    """`feature` with its `signs` keyed by the parents' own names."""
    spellings = {text_key(parent): parent for parent in parents}
    for cause in feature.signs:
        if text_key(cause) not in spellings:
            raise InputError(
                f"features.{name}.signs: '{cause}' is not among the parents of '{name}' "
                f"({listing(parents) or 'it has none'}).{suggest(cause, parents) or ' Add the edge, or drop the sign.'}"
            )
    return feature.model_copy(update={"signs": {spellings[text_key(c)]: sign for c, sign in feature.signs.items()}})


def _check_formula_parents(name: str, text: str, parents: list[str], nodes: list[str]) -> None:
    where = f"features.{name}.formula"
    used = Formula(text, where).names
    if not used:
        raise InputError(f"{where}: '{text}' uses no feature.")
    for cause in used:
        if text_key(cause) not in map(text_key, nodes):
            raise InputError(f"{where}: '{cause}' is not a feature.{suggest(cause, nodes)}")
        if text_key(cause) not in map(text_key, parents):
            raise InputError(
                f"{where}: '{cause}' is not among the parents of '{name}' ({listing(parents) or 'it has none'}). "
                f"Add the edge {cause} -> {name}."
            )
