"""One applicant's world: actions and a day in, samples of the features out."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

from models.arrays import Array
from models.draws import Draws
from models.history.dynamics import Earlier
from models.model import RecourseModel
from models.scm.counterfactual import CausalModel
from models.search.course import Course
from models.search.days import Days
from models.search.drift import Drift
from models.search.goal import Goal
from models.search.limits import Limit
from models.search.sampler import Criteria, Sampler, check_deadline
from models.search.space import ActionSpace
from models.spec import Method, Noise

FRESH = 0  # the stream of random numbers that is kept for the figures that a plan reports


@dataclass(frozen=True, eq=False)
class Simulator:
    model: RecourseModel
    applicant: Array  # [d] encoded
    drift: Drift
    method: Method | None = None
    seed: int = 0
    deadline: float = math.inf  # on `time.monotonic`
    earlier: Earlier | None = None
    _samplers: dict[tuple[Any, ...], Sampler] = field(default_factory=dict, init=False, repr=False)

    @cached_property
    def causal(self) -> CausalModel:
        return self.model.causal(self.method, later=self.course is not None)

    @cached_property
    def course(self) -> Course | None:
        """None where nothing moves by itself but through `per_month`."""
        if self.model.history is None or not self.drift.max_months:
            return None
        return Course(self.model, self.applicant, self.earlier, self.drift)

    @property
    def targets(self) -> list[int]:
        """The features that a plan may set: the variables, then those that waiting sets."""
        return self.drift.targets

    @cached_property
    def descendants(self) -> list[int]:
        return self.model.graph.descendants(self.targets)

    @cached_property
    def jumping(self) -> list[int]:
        """The descendants that may stay flat and then jump."""
        mechanisms = self.causal.mechanisms
        return [node for node in self.descendants if node in mechanisms and mechanisms[node][0].has_jumps]

    @cached_property
    def is_smooth(self) -> bool:
        """Whether every score has slopes in all that a plan moves, and no descendant jumps or sticks."""
        model, spec = self.model, self.model.blueprint.spec
        if self.jumping:
            return False
        is_binned = any(len(model.splits(node)) for node in {*self.drift.variables, *self.descendants})
        kinds = [each.kind for each in (spec.classifier, *spec.other_classifiers)]
        return all(
            classifier.differentiable or (kind == "scorecard" and not is_binned)
            for classifier, kind in zip((model.classifier, *model.other_classifiers), kinds, strict=True)
        )

    @cached_property
    def _rounds(self) -> bool:
        return any(self.model.schema[node].type == "integer" for node in (*self.descendants, *self.drift.by_acts))

    def over(self, space: ActionSpace) -> "Simulator":
        return replace(self, drift=Drift(self.model.blueprint, self.applicant, space, self.drift.expires))

    def check_deadline(self) -> None:
        """The clock may end a search, but must never steer it."""
        check_deadline(self.deadline)

    def sampler(
        self,
        goal: Goal,
        limits: Sequence[Limit],
        size: int,
        smooth: bool = False,
        stream: int = 1,
        noise: Noise | None = None,
    ) -> Sampler:
        """On `size` fixed draws: an even number, or 1 for the point estimate.

        `smooth` leaves integers unrounded where they follow from an action or an act.
        """
        smooth, judged = smooth and self._rounds, (goal, *map(id, limits))
        if (key := (judged, size, smooth, stream, noise)) not in self._samplers:
            draws = Draws(size, (self.seed, stream))
            days = Days(self.model, self.applicant, self.targets, self.course, draws, self.method, noise, smooth)
            world = days.today
            shared = (sampler.criteria for other, sampler in self._samplers.items() if other[0] == judged)
            criteria = next(shared, None) or Criteria(
                self.model.classifier, self.applicant, world.moving, [*limits], goal
            )
            self._samplers[key] = Sampler(
                size, days, criteria, self.drift, self.deadline, smooth, self.drift.survivors(draws)
            )
        return self._samplers[key]
