"""The same finish for every optimiser: round, drop what is needless, and repair or reject on fresh samples."""

import numpy as np

from models.arrays import Array
from models.search.auto import search_ground
from models.search.choice import choose, copies, ranking_cost
from models.search.goal import extrapolate
from models.search.landing import land
from models.search.lattice import Lattice
from models.search.outcome import Outcome, judge
from models.search.pool import Ground
from models.search.problem import Candidates, Problem, overall

# A candidate must promise to save this share of the cost for its own finish to be worth the time.
_SAVING = 0.005
_SAME = 0.02
# An action may be needless if the search's samples put the margin without it above this.
_DOUBT = -0.05
# On smooth ground those samples know a small difference much better.
_SMOOTH_DOUBT = -0.005


class Finish:
    def __init__(self, problem: Problem, candidates: Candidates) -> None:
        self._problem, self._candidates = problem, candidates
        self._ground: Ground = search_ground(problem, Lattice.of(problem))
        self._rng = np.random.default_rng([problem.query.seed, 3])

    def plans(self) -> list[Outcome]:
        """Really different actions that pass, cheapest first."""
        space, wanted = self._problem.space, self._problem.query.alternatives
        values, acted, costs = self._candidates
        ranks = ranking_cost(self._estimate() if costs is None else costs, acted)
        landed, chosen = list[Outcome](), list[Outcome]()
        for attempt in range(8 + 4 * wanted):
            if np.isinf(ranks.min(initial=np.inf)) or (len(chosen) == wanted and attempt >= 2 + 2 * wanted):
                break
            index = int(ranks.argmin())
            ranks[index] = np.inf
            if outcome := self._finish(values[index], acted[index]):
                # Those that start from much the same action would land in the same place.
                apart = space.length((values - values[index]) * space.price)
                ranks[(acted == acted[index]).all(1) & (apart <= _SAME * space.cost(values[index]))] = np.inf
                landed.append(outcome)
                chosen = self._choose(landed)
                for position, plan in enumerate(chosen, 1):
                    beaten = ranks > (1 - _SAVING) * ranking_cost(np.array(plan.cost), plan.acted)
                    if position < wanted:
                        beaten &= copies(space, values, acted, plan.values, plan.acted)
                    ranks[beaten] = np.inf
        return sorted(chosen, key=lambda outcome: outcome.cost)

    def closest(self) -> Outcome:
        """The action with the highest lcb that keeps the limits. Fresh samples may yet show that it passes."""
        problem, space, lattice = self._problem, self._problem.space, self._ground.lattice
        tried = [judge(problem, space.before, np.zeros(len(space), bool))]
        values, acted, costs = self._candidates
        if len(values):
            if problem.limits:
                # Rounding may break a limit that an action rests on, so more timid versions stand by.
                shares = np.array([1, 0.999, 0.997, 0.99, 0.97, 0.9, 0.75, 0.5])[:, None, None]
                timid = np.where(lattice.slides, space.before + shares * (values - space.before), values)
                values, acted = timid.reshape(-1, len(space)), np.tile(acted, (len(shares), 1))
            values, acted = lattice.settle(values, acted)
            margins = self._ground.margins(values, acted)
            order = np.lexsort((space.cost(values), -overall(margins), (margins[:, 1:] < 0).any(1)))
            tried += [judge(problem, values[index], acted[index]) for index in order[:3]]
        best = max(tried, key=lambda outcome: (outcome.passes, outcome.keeps_limits, outcome.lcb))
        if best.passes:
            return self._finish(best.values, best.acted) or self._simplify(best)
        # Where the margin is flat or jumps, a line through two points may have written the candidate off too soon.
        if costs is None and best.acted.any() and (landed := self._finish(best.values, best.acted)):
            return landed
        for slot in np.flatnonzero(best.acted):
            fewer = judge(problem, *(rows[0] for rows in self._without(best, np.array([slot]))))
            if fewer.lcb >= best.lcb and fewer.keeps_limits >= best.keeps_limits:
                best = fewer
        return best

    def _estimate(self) -> Array:
        """The cost at which each candidate would just pass; infinite where that is far off."""
        space, (values, acted, _) = self._problem.space, self._candidates
        rest = np.zeros((1, len(space)), bool)
        margins = overall(self._ground.margins(np.r_[[space.before], values], np.r_[rest, acted]))
        costs, start, margins = space.cost(values), min(margins[0], -1e-6), margins[1:]
        estimates = extrapolate(costs, margins, start)
        slides = (acted & self._ground.lattice.slides).any(1)
        trimmed = costs if self._ground.lattice.rough else np.where(slides, np.maximum(estimates, 0.8 * costs), costs)
        repairable = np.where(slides, estimates < 2 * costs, margins > _DOUBT)
        return np.where(margins >= 0, trimmed, np.where(repairable, estimates, np.inf))

    def _finish(self, values: Array, acted: Array) -> Outcome | None:
        outcome = land(self._ground, values, acted, self._rng)
        while outcome is not None and (simpler := self._simplify(outcome)) is not outcome:
            # Without a needless action, the others may have more than they need.
            again = land(self._ground, simpler.values, simpler.acted, self._rng)
            outcome = again if again is not None and again.cost < simpler.cost else simpler
        return outcome

    def _simplify(self, outcome: Outcome) -> Outcome:
        """Drops actions, dearest first, while the rest still pass."""
        if outcome.acted.sum() < 2:
            return outcome
        slots = np.flatnonzero(outcome.acted)
        slots = slots[np.argsort(-np.abs(self._problem.space.efforts(outcome.values))[slots], kind="stable")]
        values, acted = self._without(outcome, slots)
        margins = self._ground.margins(np.vstack([outcome.values, values]), np.vstack([outcome.acted, acted]))
        expected, doubt = margins[1:] - margins[0] + outcome.margins, _SMOOTH_DOUBT
        if self._ground.lattice.rough or self._problem.goal.probability is not None:
            expected, doubt = np.maximum(margins[1:], expected), _DOUBT
        for index in np.flatnonzero(expected.min(1) > doubt):
            if (fewer := judge(self._problem, values[index], acted[index])).passes:
                return self._simplify(fewer)
        return outcome

    def _without(self, outcome: Outcome, slots: Array) -> tuple[Array, Array]:
        """`values` and `acted` `[len(slots), A]`, each lacking one action and any hold that served only it."""
        space = self._problem.space
        acted = outcome.acted & (np.arange(len(space)) != slots[:, None])
        values = np.where(acted, outcome.values, space.before)
        return values, acted & ~space.idle(values, acted)

    def _choose(self, outcomes: list[Outcome]) -> list[Outcome]:
        values, acted = np.array([o.values for o in outcomes]), np.array([o.acted for o in outcomes])
        costs = np.array([outcome.cost for outcome in outcomes])
        return [
            outcomes[i] for i in choose(self._problem.space, values, acted, costs, self._problem.query.alternatives)
        ]
