"""Limits between features and the lender's rules, applied to the values that an action leads to."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from models.arrays import Array, Tensor
from models.compiled.assembler import Code
from models.compiled.tracing import trace
from models.model import RecourseModel
from models.schema.derived import amounts
from models.schema.features import Schema
from models.schema.formula import Inequality
from models.schema.rules import Rule
from models.search.approval import Approval

_BROKEN = -1e3
_parse = lru_cache(maxsize=1024)(Inequality)


@dataclass(frozen=True)
class Limit:
    """An entry of `limits`, which plans keep; or a rule or another classifier, which approval itself needs."""

    source: Inequality | Rule | Approval
    nodes: dict[str, int]
    applicant: Array
    spread: float = 1.0  # of its slack among the training rows, which makes limits comparable

    @property
    def text(self) -> str:
        return self.source.text

    @property
    def rule(self) -> Rule | Approval | None:
        return None if isinstance(self.source, Inequality) else self.source

    @property
    def approval(self) -> Approval | None:
        """Such a limit cannot be compiled."""
        return self.source if isinstance(self.source, Approval) else None

    def slack(self, columns: Mapping[int, Tensor]) -> Tensor:
        """The room left in each sample, broadcastable to `[B, S]`, in NumPy or torch. NaN where it is undefined."""
        if isinstance(self.source, Approval):
            return self.source.slack(columns)
        # A rule is not judged on values that were sampled in place of an unknown one.
        values = {
            node: columns[node]
            if node in columns and not np.isnan(self.applicant[node])
            else self.applicant[node : node + 1, None]
            for node in self.nodes.values()
        }
        if isinstance(self.source, Rule):
            return self.source.slack(values)
        slack = self.source.slack({name: values[node] for name, node in self.nodes.items()}) / self.spread
        return slack - 1e-12 if self.source.strict else slack

    def defined_slack(self, columns: Mapping[int, Tensor]) -> Tensor:
        """`slack`, where a side without a value breaks the limit."""
        slack = self.slack(columns)
        return np.where(np.isnan(slack), _BROKEN, slack)

    def lacking(self, schema: Schema) -> str | None:
        """A feature that it reads and for which the applicant has no amount."""
        unknown = (name for name, node in self.nodes.items() if np.isnan(self.applicant[node]))
        coded = (name for name, node in self.nodes.items() if self.applicant[node] in schema[node].special)
        return next(unknown, None) or next(coded, None)

    @property
    def is_broken(self) -> bool:
        """By the applicant as they stand."""
        return self.approval.denies if self.approval else bool(self.defined_slack({}).min() < 0)


def limits_code(limits: Sequence[Limit]) -> Code | None:
    """The `defined_slack` of each, for the compiled pass."""
    if any(limit.approval for limit in limits):
        return None
    return _traced(tuple((limit.source, tuple(limit.nodes.items()), limit.spread) for limit in limits))


@lru_cache(maxsize=64)
def _traced(limits: tuple[tuple[Inequality | Rule, tuple[tuple[str, int], ...], float], ...]) -> Code | None:
    read = sorted({node for _, nodes, _ in limits for _, node in nodes})
    known = np.zeros(max(read, default=0) + 1)
    own = [Limit(source, dict(nodes), known, spread) for source, nodes, spread in limits]
    return trace(lambda columns: [limit.defined_slack(columns) for limit in own], read)


def limits_of(model: RecourseModel, applicant: Array, own: Sequence[str]) -> tuple[list[Limit], list[Limit]]:
    """The model's limits, the request's `own`, the rules, the other classifiers; and apart, unchecked limits."""
    schema, limits, unchecked = model.schema, list[Limit](), list[Limit]()
    for text in dict.fromkeys([*model.blueprint.spec.limits, *own]):
        inequality = _parse(text)
        nodes = {name: schema.index(name, "limits") for name in inequality.names}
        rows = {name: amounts(schema[node], model.sample[:200, node]) for name, node in nodes.items()}
        slack = np.atleast_1d(inequality.slack(rows))
        known = slack[~np.isnan(slack)]
        limit = Limit(inequality, nodes, applicant, (float(known.std()) if len(known) else 0.0) or 1.0)
        (unchecked if limit.lacking(schema) else limits).append(limit)
    for rule in model.blueprint.rules:
        limits.append(Limit(rule, {schema.names[node]: node for node in rule.nodes}, applicant))
    for other in model.others:
        nodes = {schema.names[node]: node for node in other.nodes}
        limits.append(Limit(Approval(other, model, applicant), nodes, applicant))
    return limits, unchecked
