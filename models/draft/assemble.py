"""The steps of a draft: columns, label, formulas, roles, graph, and a check that a fit would accept the result."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict
from typing import Any

import networkx as nx

from models.dataset import MIN_ROWS, prepare
from models.draft import notes as wording
from models.draft.classifier import Description, inputs_by_position, read_inputs, trained_section, uploaded_section
from models.draft.columns import Profile, read_profile, stray_words, why_no_feature
from models.draft.formulas import find_formulas
from models.draft.graph import draft_graph
from models.draft.label import find_favourable, find_label, gives_away, outcomes
from models.draft.partial import Given
from models.draft.roles import Proposal, Usage, ensure_an_action, propose, recognise, settle_conflicts
from models.errors import Faults, InputError, listing
from models.files.table import Table
from models.spec import MAX_FEATURES, ModelSpec
from models.spec.classifier import TRAINED
from models.spec.document import Value
from models.spec.parsing import validate

# With trees or discrete effects the score is skewed, and a chance is a better goal than a lower confidence bound.
# The cheapest plan sits at that chance, and delivers a little less where a mechanism is off.
_LEAST_CHANCE = 0.98


def assemble(
    table: Table, given: Given, file: Description | None, progress: Callable[[float, str], None]
) -> dict[str, Any]:
    if table.n_rows < MIN_ROWS:
        raise InputError(f"data: too few rows. It has {table.n_rows}, and a fit needs at least {MIN_ROWS}.")
    spec, notes, seed = dict(given.document), [wording.PROPOSAL], given.document.get("seed", 0)
    progress(0.0, "columns")
    inputs = read_inputs(table, given, file)
    columns, left_out = _read_columns(table, given, inputs, spec, notes)

    trained = file is None and "terms" not in given.classifier and given.classifier.get("kind", "logistic") in TRAINED
    label = _label(given, columns, {*given.wanted, *inputs, *left_out}, trained, spec, notes)
    good = outcomes(label, spec["label"]) if label else None
    columns = {name: column for name, column in columns.items() if column is not label}
    for name in columns.keys() - {*given.wanted, *inputs, *left_out}:
        if good is not None and gives_away(columns[name], good):
            left_out[name] = "it looks like the decision, or the outcome again"
    if file and not inputs:
        inputs = _unnamed_inputs(file, list(columns), left_out, spec, notes)
    left_out = {name: left_out[name] for name in table.names if name in left_out and name not in inputs}

    names = [name for name in dict.fromkeys([*columns, *given.wanted]) if name not in left_out]
    if not 0 < len(names) <= MAX_FEATURES:
        raise InputError(
            f"data: {len(names)} of its columns could be features, and a model has from 1 to {MAX_FEATURES}. "
            "List those that are no features in `leave_out`, and those that are in `graph.nodes`."
        )
    usage: dict[str, Usage] = {**inputs, **dict.fromkeys(given.compared, "number")}
    features = [Proposal(name, columns.get(name), given.features.get(name, {}), usage.get(name)) for name in names]
    progress(0.2, "formulas")
    required = _add_formulas(features, given, seed)
    propose(features, good)
    settle_conflicts(features, required)
    placeholders = ensure_an_action(features, required, good)
    edges = draft_graph(features, required, given.tier, seed, lambda share: progress(0.3 + 0.6 * share, "graph"))

    section = spec.get("classifier") or {}
    spec["classifier"] = (
        uploaded_section(section, file, notes) if file else trained_section(section, features, good, notes)
    )
    notes += wording.on_roles(features, placeholders) + wording.on_columns(left_out, features) + wording.on_graph(edges)
    _add_caution(spec, notes)
    pairs = [[edge.cause, edge.effect] for edge in edges if edge.kept]
    linked = {name for pair in pairs for name in pair}
    spec["graph"] = {"edges": pairs, "nodes": [name for name in names if name not in linked]}
    spec["features"] = {feature.name: feature.spec for feature in features}
    spec = {"name": "model", **spec}

    progress(0.9, "checking")
    prepare(validate(ModelSpec, spec), table)
    described = wording.columns(table.names, features, label, left_out)
    return {"spec": spec, "notes": notes, "support": [asdict(edge) for edge in edges], "columns": described}


def _read_columns(
    table: Table, given: Given, inputs: Mapping[str, Usage], spec: dict[str, Any], notes: list[str]
) -> tuple[dict[str, Profile], dict[str, str]]:
    """Every column that can be read, and why each of those that are no features is left out."""
    needed = {*given.wanted, *inputs, given.label}
    left_out = dict.fromkeys(sorted(given.leave_out), "the spec says so")
    if isinstance(name := given.classifier.get("reference_scores"), str) and (scores := table.find(name)):
        left_out[scores] = "it holds the reference scores"
    names = [name for name in table.names if name not in left_out]
    missing: list[Value] = list(spec.get("missing_values", ()))
    if "missing_values" not in spec and (found := stray_words(table, names)):
        spec["missing_values"] = missing = list(found)
        notes.append(f"Words among numbers are taken to mean unknown: {listing(found)}.")
    columns, faults = {}, Faults()
    for name in names:
        stated = given.features.get(name, {})
        special = [float(code) for codes in (spec.get("special_values"), stated.get("special")) for code in codes or ()]
        try:
            columns[name] = read_profile(table, name, missing, stated, special)
        except InputError as error:
            if name in needed:
                faults.add(str(error))
            left_out[name] = f"it cannot be read ({str(error).rstrip('.')})"
        else:
            if name not in needed and (why := why_no_feature(columns[name])):
                left_out[name] = why
    faults.check()
    return columns, left_out


def _label(
    given: Given, columns: Mapping[str, Profile], taken: set[str], needed: bool, spec: dict[str, Any], notes: list[str]
) -> Profile | None:
    stated = spec.get("label") or {}
    if given.label:
        column = columns[given.label]
    elif found := find_label([column for name, column in columns.items() if name not in taken], needed):
        column, reason = found
        notes.append(f"'{column.name}' is taken for the label, since {reason}.")
    elif needed:
        raise InputError(
            "label: no column looks like the outcome of past loans, and no classifier was sent. "
            'Give `"label": {"column": ...}`, or send your own classifier.'
        )
    else:
        notes.append("No column looks like a label. With one, each plan also says whether it would survive retraining.")
        spec.pop("label", None)
        return None
    spec["label"] = {"column": column.name, **stated}
    if "favourable" not in stated:
        if not len(column.known):
            raise InputError(f"label: every value of column '{column.name}' is unknown.")
        spec["label"]["favourable"], reason = find_favourable(column)
        notes.append(
            f"{spec['label']['favourable']!r} is taken for the good outcome, since {reason}. If that is wrong, every "
            "plan is."
        )
    return column


def _unnamed_inputs(
    file: Description, names: list[str], left_out: Mapping[str, str], spec: dict[str, Any], notes: list[str]
) -> dict[str, Usage]:
    inputs = inputs_by_position(file, [[name for name in names if name not in left_out], names])
    spec["classifier"] = {**(spec.get("classifier") or {}), "inputs": inputs}
    notes.append(
        "The classifier file does not name its columns. It takes as many as the table has features, so they are "
        "listed in the table's order in `classifier.inputs`. If it was trained on another order, every score is wrong."
    )
    return dict.fromkeys(inputs, "number")


def _add_formulas(features: Sequence[Proposal], given: Given, seed: int) -> list[tuple[str, str]]:
    """Gives features the formulas that hold and that suit what was said. Returns the edges that the graph must have."""
    by_name, dag = {feature.name: feature for feature in features}, nx.DiGraph(given.edges)
    dag.add_nodes_from(by_name)
    # The tiers as a chain of extra nodes, so that a formula against them would close a cycle.
    dag.add_edges_from(edge for name, tier in given.tier.items() for edge in ((tier, name), (name, tier + 1)))
    dag.add_edges_from((tier, tier + 1) for tier in range(max(given.tier.values(), default=0)))
    edges = list(given.edges)
    numeric = [feature.column for feature in features if feature.column and feature.usage != "category"]
    for found in find_formulas(numeric, seed):
        feature, inputs = by_name[found.name], found.formula.names
        concept = feature.column and recognise(feature.column)
        is_free = feature.stated.keys() <= {"type", "display_name", "unit", "reason_code", "labels"}
        if is_free and not (concept and concept.protected) and nx.descendants(dag, found.name).isdisjoint(inputs):
            feature.guessed["formula"] = found.formula.text
            for name in inputs:
                by_name[name].usage = "number"
                edges.append((name, found.name))
                dag.add_edge(name, found.name)
    return list(dict.fromkeys(edges))


def _add_caution(spec: dict[str, Any], notes: list[str]) -> None:
    if "effort" not in spec:
        spec["effort"] = "typical"
        notes.append('`"effort": "typical"` keeps targets round, and within what other applicants have.')
    defaults = spec.get("defaults") or {}
    if not {"gamma", "min_success_probability"} & defaults.keys():
        spec["defaults"] = {"min_success_probability": _LEAST_CHANCE, **defaults}
        notes.append(f"By `defaults`, a plan needs a {_LEAST_CHANCE:.0%} chance of approval.")
