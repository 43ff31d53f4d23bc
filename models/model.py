"""A fitted model: the causal mechanisms, the classifier, and a sample of the rows behind them."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, reduce
from itertools import product
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from models.arrays import Array
from models.artefact import State, pack, unpack
from models.availability import OLDER_RELEASE, unavailable
from models.classifiers.base import Classifier
from models.classifiers.other import OtherClassifier
from models.classifiers.registry import load_classifier, save_classifier
from models.draws import Draws
from models.errors import InputError, listing
from models.mechanisms.base import Mechanism
from models.mechanisms.registry import load_mechanism, save_mechanism
from models.messages import Message
from models.schema.blueprint import Blueprint
from models.schema.derived import derive, disagrees
from models.schema.features import Schema
from models.schema.graph import CausalGraph
from models.scm.counterfactual import CausalModel, Counterfactual, Unknowns
from models.scm.unknowns import impute
from models.spec import METHODS, Family, Method, Noise

if TYPE_CHECKING:
    from models.history.stored import History
    from models.stand_ins.label_model import LabelModel
    from models.stand_ins.stored import StandIns

_FORCED_NOISES: tuple[Noise | None, ...] = (None, "kept", "redrawn")


@dataclass(eq=False)
class RecourseModel:
    blueprint: Blueprint
    classifier: Classifier
    mechanisms: dict[tuple[int, Family], Mechanism]  # by feature and family
    sample: Array  # [n, d] random training rows, encoded
    sample_labels: Array | None = None  # [n]
    warnings: list[str] = field(default_factory=list)
    summary: dict[str, Any] = field(default_factory=dict)
    diagnostics: dict[str, Any] = field(default_factory=dict)
    stand_ins: "StandIns | None" = None  # for the lender's next model
    label_model: "LabelModel | None" = None  # for a plan's `repayment`
    history: "History | None" = None
    other_classifiers: list[Classifier] = field(default_factory=list)  # in the spec's order

    @property
    def schema(self) -> Schema:
        return self.blueprint.schema

    @property
    def graph(self) -> CausalGraph:
        return self.blueprint.graph

    @cached_property
    def others(self) -> list[OtherClassifier]:
        pairs = zip(self.blueprint.spec.other_classifiers, self.other_classifiers, strict=True)
        return [OtherClassifier(spec.name, spec.reason, classifier, self.schema) for spec, classifier in pairs]

    @cached_property
    def nbytes(self) -> int:
        """The size of the stored model, which is close to its size in memory."""
        return len(self.to_bytes())

    @cached_property
    def _causal(self) -> dict[tuple[Method, Noise | None], CausalModel]:
        nodes = sorted({node for node, _ in self.mechanisms})
        models = {}
        for method, forced in product(self.blueprint.methods, _FORCED_NOISES):
            family, noise = METHODS[method]
            families = {node: self.schema[node].spec.mechanism or family for node in nodes}
            noises = {node: forced or self.schema[node].spec.noise or noise for node in nodes}
            mechanisms = {node: (self.mechanisms[node, families[node]], noises[node]) for node in nodes}
            points = {n for n in nodes if families[n] in ("linear", "kernel_ridge") and noises[n] == "kept"}
            models[method, forced] = CausalModel(self.schema, self.graph.responsive, mechanisms, points)
        return models

    @cached_property
    def _dated(self) -> dict[tuple[Method, Noise | None], CausalModel]:
        models, fitted = {}, self.history.mechanisms if self.history else {}
        for (method, forced), today in self._causal.items():
            nodes = [n for n in fitted if (self.schema[n].spec.mechanism or METHODS[method][0]) == "auto"]
            mechanisms = {**today.mechanisms, **{n: (fitted[n][0], today.mechanisms[n][1]) for n in nodes}}
            lagged = {node: fitted[node][1] for node in nodes}
            models[method, forced] = replace(today, mechanisms=mechanisms, lagged=lagged) if nodes else today
        return models

    def splits(self, feature: int) -> Array:
        """The sorted encoded values at which the decision may jump."""
        splits = self.classifier.splits(feature)
        return reduce(np.union1d, (other.splits(feature) for other in self.other_classifiers), splits)

    def causal(self, method: Method | None = None, noise: Noise | None = None, later: bool = False) -> CausalModel:
        """The causal model of `method`, or of the default method. `noise` overrides that of every mechanism.

        That of a `later` day has the effects that the history shows within one person.
        """
        methods = self.blueprint.methods
        if method is not None and method not in methods:
            raise InputError(
                f"method: the model was not fitted for '{method}'. Use one of {listing(methods)}, "
                "or fit it again with that in `methods`."
            )
        return (self._dated if later else self._causal)[method or methods[0], noise]

    def counterfactual(
        self,
        applicant: Array,
        method: Method | None,
        targets: Sequence[int],
        draws: Draws,
        smooth: bool = False,
        noise: Noise | None = None,
    ) -> Counterfactual:
        known, unknowns = self.unknowns(applicant, draws)
        return self.causal(method, noise).bind(known, targets, draws, smooth, unknowns)

    def unknowns(self, applicant: Array, draws: Draws) -> tuple[Array, Unknowns]:
        """`applicant` `[d]` as mechanisms know them, and samples of the rest. Those stay missing where that scores."""
        # No mechanism has met an unseen category, so to them it is unknown. The classifier gets it as it stands.
        unknown, unseen = np.isnan(applicant).nonzero()[0].tolist(), unseen_categories(self.schema, applicant)
        if not (unknown or unseen):
            return applicant, Unknowns(applicant[None])
        hidden = [n for n in unknown if self.classifier.accepts_missing(n) or n not in self.classifier.scored]
        known = applicant.copy()
        known[unseen] = np.nan
        return known, Unknowns(impute(self.blueprint, self.sample, known, draws), [*hidden, *unseen])

    def to_bytes(self) -> bytes:
        # A discrete feature's mechanism serves every family, and is stored once.
        shared: dict[int, State] = {}
        for (node, family), mechanism in self.mechanisms.items():
            entry = shared.setdefault(id(mechanism), {"feature": node, "families": [], **save_mechanism(mechanism)})
            entry["families"].append(family)
        return pack(
            {
                "blueprint": self.blueprint.to_json(),
                "classifier": save_classifier(self.classifier),
                "mechanisms": list(shared.values()),
                "sample": self.sample,
                "sample_labels": self.sample_labels,
                "warnings": self.warnings,
                "summary": self.summary,
                "diagnostics": self.diagnostics,
                "stand_ins": self.stand_ins and self.stand_ins.state(),
                "label_model": self.label_model and self.label_model.state(),
                "history": self.history and self.history.state(),
                "other_classifiers": [save_classifier(other) for other in self.other_classifiers],
            }
        )

    @classmethod
    def from_bytes(cls, blob: bytes) -> Self:
        state = unpack(blob)
        blueprint = Blueprint.from_json(state.pop("blueprint"))
        mechanisms: dict[tuple[int, Family], Mechanism] = {}
        for entry in state.pop("mechanisms"):
            mechanism = load_mechanism(entry)
            mechanisms.update(((entry["feature"], family), mechanism) for family in entry["families"])
        if "stand_ins" not in state:
            state["warnings"].append(unavailable(OLDER_RELEASE))
        elif state["stand_ins"] is not None:
            from models.stand_ins.stored import StandIns  # it loads Numba

            state["stand_ins"] = StandIns.from_state(state["stand_ins"])
        if state.get("history"):
            from models.history.stored import History  # it loads Numba

            state["history"] = History.from_state(state["history"])
        if state.get("label_model") is not None:
            from models.stand_ins.label_model import LabelModel  # it loads Numba

            state["label_model"] = LabelModel.from_state(state["label_model"])
        others = zip(state.get("other_classifiers", []), blueprint.spec.other_classifiers, strict=True)
        state["other_classifiers"] = [load_classifier(other, blueprint.schema, spec) for other, spec in others]
        model = cls(
            blueprint,
            load_classifier(state.pop("classifier"), blueprint.schema, blueprint.spec.classifier),
            mechanisms,
            **state,
        )
        model.nbytes = len(blob)
        return model


def approved(model: RecourseModel, rows: Array) -> Array:
    """The lender's decision `[n]` on the encoded `rows` `[n, d]`: every score passes and no rule is broken."""
    passes = (model.classifier.score(rows) >= model.classifier.threshold) & keeps_rules(model.blueprint, rows)
    return reduce(np.logical_and, (other.approves(rows, model.sample) for other in model.others), passes)


def keeps_rules(blueprint: Blueprint, rows: Array) -> Array:
    """`[n]`: whether each of `rows` `[n, d]` breaks no rule, as far as its known values show."""
    kept = np.ones(len(rows), bool)
    for rule in blueprint.rules:
        kept &= rule.slack({node: rows[:, node] for node in rule.nodes}) >= 0
    return kept


def unseen_categories(schema: Schema, row: Array) -> list[int]:
    """The features at which the encoded `row` `[d]` has a category that the training data lacks."""
    return [node for node in schema.open_ended if schema[node].is_unseen(row[node])]


def complete(blueprint: Blueprint, row: Array, warnings: list[Message] | None = None) -> Array:
    """Fills in the formula features of the encoded `row` `[d]`, in place, and corrects those that are wrong."""
    for index, feature in enumerate(blueprint.schema):
        if feature.spec.formula:
            value = float(derive(blueprint.schema, feature, row))
            value = float(np.round(value)) if feature.type == "integer" else value
            wrong = disagrees(float(row[index]), value) and row[index] not in feature.special
            if wrong and warnings is not None:
                warnings.append(Message("applicant.formula_corrected", feature=feature.name, value=value))
            if wrong or np.isnan(row[index]):
                row[index] = value
    return row
