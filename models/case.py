"""One request read against a model: the applicant encoded, and the limits that apply to them."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from models.arrays import Array
from models.assess.caveats import unseen_warnings
from models.assess.chance import chance_of
from models.assess.ignored import unchecked_limits, unused_constraints
from models.assess.robustness.conditions import conditions_of
from models.history.dynamics import Earlier
from models.messages import Message
from models.model import RecourseModel, complete, unseen_categories
from models.query import Query, check_options, earlier_rows
from models.search.acts import act_variables
from models.search.budget import budgets_of
from models.search.constraints import Constraints
from models.search.drift import Drift
from models.search.goal import Goal
from models.search.limits import Limit, limits_of
from models.search.overdraft import overdrafts_of
from models.search.problem import Problem, Settings
from models.search.simulator import Simulator
from models.search.space import action_space
from models.search.variables import Variable, variables_of
from models.spec.document import Value


@dataclass(frozen=True)
class Case:
    model: RecourseModel
    query: Query
    applicant: Array  # [d] encoded
    unknown: list[str]
    unseen: dict[int, Value | None]  # by feature, the categories that the data lacks, as the request spelt them
    limits: list[Limit]
    warnings: list[Message]
    earlier: Earlier | None = None

    @property
    def goal(self) -> Goal:
        classifier, probability = self.model.classifier, self.query.min_success_probability
        threshold = min(classifier.threshold + classifier.margin, 1 - 1e-15)
        return Goal(
            threshold, self.query.gamma if probability is None else 0.0, probability, self.model.history is not None
        )

    @cached_property
    def variables(self) -> tuple[Variable, ...]:
        """All that the applicant may change, whether or not plans are to keep the choices."""
        asked = self.model, self.applicant, self.query
        return (*variables_of(*asked), *act_variables(*asked))

    def problem(self, deadline: float = math.inf) -> Problem:
        """The optimiser's view. `deadline` is on `time.monotonic`."""
        model, query = self.model, self.query
        kept = {*model.blueprint.choices} if query.keep_choices else set()
        space = action_space(model, [each for each in self.variables if kept.isdisjoint(each.sets)], query)
        conditions = (*conditions_of(model, query), *budgets_of(model, self.applicant, query))
        conditions += overdrafts_of(model, self.applicant)
        drift = Drift(model.blueprint, self.applicant, space)
        return Problem(
            Simulator(model, self.applicant, drift, query.method, query.seed, deadline, self.earlier),
            space,
            Constraints(self.goal, self.limits, conditions, chance_of(model, query.method)),
            Settings(query.alternatives, query.optimizer, query.bins, query.samples),
        )


def read_case(model: RecourseModel, query: Query) -> Case:
    """Raises `InputError` for a query that does not suit the model."""
    blueprint, schema, warnings = model.blueprint, model.schema, list[Message]()
    check_options(blueprint, query)
    applicant, extra = schema.encode(query.applicant)
    if extra:
        warnings.append(Message("applicant.extra", names=[key[:200] for key in extra]))
    complete(blueprint, applicant, warnings)
    unknown = [schema.names[node] for node in np.flatnonzero(np.isnan(applicant))]
    if unknown:
        warnings.append(Message("applicant.unknown", names=unknown))
    unseen: dict[int, Value | None] = {}
    if nodes := unseen_categories(schema, applicant):
        unseen = {node: value for key, value in query.applicant.items() for node in nodes if schema.find(key) == node}
    limits, unchecked = limits_of(model, applicant, query.limits)
    warnings += [*unseen_warnings(model, unseen), *unchecked_limits(schema, unchecked)]
    warnings += unused_constraints(blueprint, applicant, query)
    earlier = Earlier(*earlier_rows(blueprint, query)) if query.earlier else None
    if earlier and model.history is None:
        warnings.append(Message("history.earlier_unused"))
    return Case(model, query, applicant, unknown, unseen, limits, warnings, earlier)
