"""What the lender has already said: a spec that may lack anything, and may hold `tiers` and `leave_out`."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import networkx as nx
from pydantic import Field

from models.errors import Faults, InputError, listing, suggest
from models.files.limits import MAX_COLUMNS
from models.files.table import Table
from models.schema.features import text_key
from models.schema.formula import Formula
from models.spec import ModelSpec, TableOptions
from models.spec.document import Name
from models.spec.parsing import validate

_DRAFT_ONLY = ("tiers", "leave_out")
_NAME = re.compile(r"""'[^']*'|"[^"]*"|`([^`]+)`|([^\W\d]\w*)""")


class PartialSpec(ModelSpec):
    """A spec that is still to be completed."""

    tiers: list[list[Name]] = Field(default=[], max_length=MAX_COLUMNS)
    """Lists of features in which a later one never causes an earlier one."""
    leave_out: list[Name] = Field(default=[], max_length=MAX_COLUMNS)
    """Columns that are not features."""


@dataclass(frozen=True)
class Given:
    """A partial spec, with every feature named as the table names it."""

    document: dict[str, Any]  # as it came, without the fields that only a draft takes
    features: dict[str, dict[str, Any]]
    edges: list[tuple[str, str]]  # with those that formulas imply
    tier: dict[str, int]
    wanted: list[str]  # every feature that it mentions
    compared: set[str]  # those that a formula or a limit takes as numbers
    leave_out: set[str]
    label: str | None  # the column
    associations: list[tuple[str, str]]  # pairs of features that must get no edge
    confirmed: bool  # nothing is to be added to the graph

    @property
    def classifier(self) -> dict[str, Any]:
        return self.document.get("classifier") or {}


def check_partial(spec: Mapping[str, Any] | None, table: Table) -> Given:
    """Raises `InputError` for what in a partial spec does not suit the table. It is quick."""
    document = dict(spec or {})
    checked = _validated(document)
    computed = {text_key(name): name for name, feature in checked.features.items() if feature.formula}
    faults = Faults()

    def column(name: str, where: str) -> str:
        found = table.find(name) or computed.get(text_key(name))
        if found is None:
            faults.add(f"{where}: the data has no column '{name}'.{suggest(name, table.names)}")
        return found or name

    named_label = (document.get("label") or {}).get("column")
    label = column(named_label, "label.column") if named_label else None
    features = {column(name, "features"): _stated(entry) for name, entry in (document.get("features") or {}).items()}
    pairs, nodes = (checked.graph.edges, checked.graph.nodes) if checked.graph else ([], [])
    edges = [(column(cause, "graph"), column(effect, "graph")) for cause, effect in pairs]
    for name, entry in features.items():
        where = f"features.{name}"
        causes = [
            *(Formula(entry["formula"], where).names if entry.get("formula") else ()),
            *(entry.get("signs") or ()),
        ]
        edges += [(column(cause, where), name) for cause in causes]
    edges = [edge for edge in dict.fromkeys(edges) if label not in edge]
    related = [(column(a, "graph"), column(b, "graph")) for a, b in checked.graph.associations] if checked.graph else []
    tier: dict[str, int] = {}
    for position, names in enumerate(checked.tiers):
        for name in names:
            if tier.setdefault(column(name, "tiers"), position) != position:
                faults.add(f"tiers: '{name}' is in two tiers. Keep it in one.")
    mentioned = [*features, *(name for edge in edges for name in edge), *(column(n, "graph") for n in nodes), *tier]
    leave_out = {column(name, "leave_out") for name in checked.leave_out}
    related = [(a, b) for a, b in dict.fromkeys(related) if a != b and not {a, b} & {label, *leave_out}]
    mentioned += [name for pair in related for name in pair]
    formulas = [entry["formula"] for entry in features.values() if entry.get("formula")]
    compared = _columns_in([*formulas, *checked.limits], table)
    mentioned += [*compared, *_columns_in([rule.require for rule in checked.rules], table)]
    wanted = [name for name in dict.fromkeys(mentioned) if name != label]
    if both := [name for name in wanted if name in leave_out]:
        faults.add(f"leave_out: the spec also uses {listing(both)}. Remove each from one of the two places.")
    faults.check()
    _check_order(edges, tier)
    kept = {field: value for field, value in document.items() if field not in _DRAFT_ONLY}
    confirmed = bool(checked.graph and checked.graph.confirmed)
    return Given(kept, features, edges, tier, wanted, set(compared), leave_out, label, related, confirmed)


def _stated(entry: Mapping[str, Any]) -> dict[str, Any]:
    """A null clears a field, but a feature cannot do without a type, nor an ordinal without levels."""
    return {name: value for name, value in entry.items() if value is not None or name not in ("type", "levels")}


def table_options(spec: Mapping[str, Any]) -> TableOptions:
    return _validated(dict(spec)).table


def _columns_in(expressions: list[str], table: Table) -> list[str]:
    names = (quoted or bare for text in expressions for quoted, bare in _NAME.findall(text))
    return [column for name in names if name and (column := table.find(name))]


def _validated(document: dict[str, Any]) -> PartialSpec:
    """Checks the fields, with stand-ins for those whose absence the draft will mend."""
    filled = dict(document)
    if isinstance(label := filled.get("label"), dict):
        filled["label"] = {"column": "label", "favourable": 1, **label}
    # Which fields a classifier may have depends on its kind, which a file will tell.
    if isinstance(section := filled.get("classifier"), dict) and "kind" not in section:
        filled["classifier"] = {"kind": "scorecard" if "terms" in section else "skops", **section}
    return validate(PartialSpec, filled)


def _check_order(edges: list[tuple[str, str]], tier: Mapping[str, int]) -> None:
    dag = nx.DiGraph(edges)
    if not nx.is_directed_acyclic_graph(dag):
        cycle = [cause for cause, _ in nx.find_cycle(dag)]
        raise InputError(f"graph: it has a cycle, {' -> '.join([*cycle, cycle[0]])}. Remove one of these edges.")
    for cause in (name for name in dag if name in tier):
        for effect in nx.descendants(dag, cause):
            if tier.get(effect, tier[cause]) < tier[cause]:
                path = " -> ".join(nx.shortest_path(dag, cause, effect))
                raise InputError(
                    f"tiers: '{cause}' is in a later tier than '{effect}', yet the spec has {path}. "
                    "Move one of them, or remove an edge."
                )
