"""The steps of a draft: columns, formulas, roles, paces, the graph, and the checks that a fit would make."""

from collections.abc import Callable, Sequence
from dataclasses import asdict
from typing import Any

import networkx as nx

from models.dataset import MIN_ROWS
from models.draft import notes as wording
from models.draft.checking import Checked
from models.draft.classifier import Description, trained_section, uploaded_section
from models.draft.formulas import Found
from models.draft.graph import DraftGraph, Edge
from models.draft.lexicon import BY_KEY
from models.draft.partial import Given
from models.draft.proposal import Proposal, recognise
from models.draft.questions import ask
from models.draft.roles import ensure_an_action, propose, settle_conflicts
from models.draft.selection import select
from models.draft.timing import add_paces
from models.errors import InputError
from models.files.table import Table

# With trees or discrete effects the score is skewed, and a chance is a better goal than a lower confidence bound.
# The cheapest plan sits at that chance, and delivers a little less where a mechanism is off.
CHANCE_TODAY = 0.98
# A chance that also counts the next model, or the passing of time, is seldom so high.
_JOINT_CHANCE = 0.8
_RETRAINED_EVERY = 12
_MOST_CHECKS = 12
_WORDING = {"type", "display_name", "unit", "reason_code", "labels", "reason", "accumulates"}


def assemble(
    table: Table,
    given: Given,
    file: Description | None,
    progress: Callable[[float, str], None],
    history: Table | None = None,
) -> dict[str, Any]:
    if table.n_rows < MIN_ROWS:
        raise InputError(f"data: too few rows. It has {table.n_rows}, and a fit needs at least {MIN_ROWS}.")
    spec, notes = {"name": "model", **given.document}, [wording.PROPOSAL]
    progress(0.0, "columns")
    chosen = select(table, history, given, file, spec, notes)
    features = [
        Proposal(name, column, given.features.get(name, {}), chosen.usage.get(name))
        for name, column in chosen.features.items()
    ]
    progress(0.2, "formulas")
    required = _add_formulas(features, given, chosen.formulas)
    propose(features, chosen.good)
    settle_conflicts(features, required)
    placeholders = ensure_an_action(features, required, chosen.good)
    add_paces(features, [f.name for f in features if spec.get("history") and (history or table).find(f.name)])
    graph = DraftGraph(features, required, given, lambda share: progress(0.3 + 0.4 * share, "graph"))

    section = spec.get("classifier") or {}
    spec["classifier"] = (
        uploaded_section(section, file, notes) if file else trained_section(section, features, chosen.good, notes)
    )
    caution = _add_caution(spec)
    progress(0.7, "checking")
    edges = _write_graph(spec, features, graph, given)
    checked = Checked(spec, table, history)
    for _ in range(0 if given.confirmed else _MOST_CHECKS):
        if not graph.join(checked.missing_edges(spec)):
            break
        edges = _write_graph(spec, features, graph, given)
    if spec["graph"]["edges"] != checked.edges:
        Checked(spec, table, history)

    questions, asked = ask(features, chosen.leaks.suspects, chosen.leaks.why)
    notes += wording.on_roles(features, placeholders) + asked + wording.on_columns(chosen.left_out, features)
    notes += wording.on_graph(edges) + caution
    described = wording.columns(table.names, features, chosen.label, chosen.left_out, questions)
    return {"spec": spec, "notes": notes, "support": [asdict(edge) for edge in edges], "columns": described}


def _write_graph(spec: dict[str, Any], features: Sequence[Proposal], graph: DraftGraph, given: Given) -> list[Edge]:
    edges = graph.edges()
    pairs = [[edge.cause, edge.effect] for edge in edges if edge.kept]
    linked = {name for pair in pairs for name in pair}
    spec["graph"] = {"edges": pairs, "nodes": [feature.name for feature in features if feature.name not in linked]}
    unkept = [(edge.cause, edge.effect) for edge in edges if not edge.kept]
    if associations := [list(pair) for pair in unkept if not given.confirmed or pair in given.associations]:
        spec["graph"]["associations"] = associations
    if given.confirmed:
        spec["graph"]["confirmed"] = True
    spec["features"] = {feature.name: feature.spec for feature in features}
    return edges


def _add_formulas(features: Sequence[Proposal], given: Given, formulas: Sequence[Found]) -> list[tuple[str, str]]:
    """Gives features the formulas that suit what was said. Returns the edges that the graph must have."""
    by_name, dag = {feature.name: feature for feature in features}, nx.DiGraph(given.edges)
    dag.add_nodes_from(by_name)
    # The tiers as a chain of extra nodes, so that a formula against them would close a cycle.
    dag.add_edges_from(edge for name, tier in given.tier.items() for edge in ((tier, name), (name, tier + 1)))
    dag.add_edges_from((tier, tier + 1) for tier in range(max(given.tier.values(), default=0)))
    edges = list(given.edges)
    for found in formulas:
        feature, inputs = by_name[found.name], found.formula.names
        for name, key in found.keys.items():
            by_name[name].concept = BY_KEY[key]
        concept = feature.column and recognise(feature.column)
        is_free = feature.stated.keys() <= _WORDING and not (concept and concept.protected) and not given.confirmed
        is_barred = any((name, found.name) in given.associations for name in inputs)
        if is_free and not is_barred and nx.descendants(dag, found.name).isdisjoint(inputs):
            feature.guessed["formula"] = found.formula.text
            for name in inputs:
                by_name[name].usage = "number"
                edges.append((name, found.name))
                dag.add_edge(name, found.name)
    return list(dict.fromkeys(edges))


def _add_caution(spec: dict[str, Any]) -> list[str]:
    notes = []
    if "effort" not in spec:
        spec["effort"] = "typical"
        notes.append("A typical `effort` keeps targets round, and within what other applicants have.")
    if spec.get("label") and "retrained_every" not in spec:
        spec["retrained_every"] = _RETRAINED_EVERY
        notes.append(
            f"You are taken to retrain your model every {_RETRAINED_EVERY} months, so a plan's chance includes that "
            "the next model may decide. Set `retrained_every` to your own, or clear it if the model never changes."
        )
    defaults = spec.get("defaults") or {}
    if not {"gamma", "min_success_probability"} & defaults.keys():
        chance = _JOINT_CHANCE if spec.get("retrained_every") or spec.get("history") else CHANCE_TODAY
        spec["defaults"] = {"min_success_probability": chance, **defaults}
        notes.append(f"A plan needs a chance of approval of {chance:.0%}. `min_success_probability` sets that.")
    return notes
