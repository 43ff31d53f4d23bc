"""The lender's decision on an applicant as they stand: its rules, and whether its own score is ours."""

from dataclasses import replace
from decimal import Decimal

import numpy as np

from models.answer import Answer
from models.arrays import Array
from models.assess.caveats import far_outside, undecided_warnings
from models.assess.providing import guessed, needed_to_decide, with_table_values
from models.assess.review import imputation_causes
from models.case import Case
from models.classifiers.base import Classifier
from models.classifiers.tolerance import tolerance
from models.errors import ScoreMismatchError
from models.search.actions import waiting
from models.search.constraints import Constraints
from models.search.outcome import judge

# A score may be sent rounded, but a coarser one than this would let a wrong model pass.
_COARSEST_H, _COARSEST_POINTS = 0.005, 0.5
# A denial turns on unknown values if this share of the plausible ones would be approved. An approval does if any of
# those would be denied, or this share of the values in the whole table.
_PLAUSIBLE, _POSSIBLE = 0.025, 0.01


def decide(case: Case) -> Answer:
    """The answer as far as it needs no search, with the status of an applicant who is approved or undecided."""
    model, query, applicant = case.model, case.query, case.applicant
    classifier, (h, is_decided) = model.classifier, _present_score(case)
    if query.score is not None:
        check_score(classifier, applicant, h, query.score)
    doubts = [*far_outside(model, applicant), *undecided_warnings(model, applicant)]
    broken = [limit.rule.reason for limit in case.limits if limit.rule and limit.is_broken]
    unsure = [limit.approval for limit in case.limits if limit.approval and limit.approval.is_undecided]
    is_undecided = not broken and (not is_decided or (h >= classifier.threshold and bool(unsure)))
    # The classifier that needs more, and the applicant in its codes.
    needing = (replace(model, classifier=unsure[0].other.classifier), unsure[0].row) if is_decided and unsure else None
    return Answer(
        status="undecided" if is_undecided else "already_approved",
        method=query.method or model.blueprint.methods[0],
        gamma=case.goal.gamma,
        min_success_probability=query.min_success_probability,
        h=h,
        threshold=classifier.threshold,
        points=None if classifier.scale is None else float(classifier.points(h)),
        cutoff=None if classifier.scale is None else classifier.scale.cutoff,
        broken_rules=broken,
        warnings=[*case.warnings, *doubts],
        unknown=case.unknown,
        worth_providing=needed_to_decide(*needing or (model, applicant)) if is_undecided else [],
        review=[*doubts, *imputation_causes(model, applicant)],
    )


def _present_score(case: Case) -> tuple[float, bool]:
    """h, and whether the decision is the same whatever the values that the classifier needs and lacks."""
    classifier, applicant = case.model.classifier, case.applicant
    if not guessed(classifier, applicant):
        return float(classifier.score(applicant[None])[0]), True
    # The mean over plausible values.
    problem = replace(case.problem(), constraints=Constraints(case.goal, case.limits))
    standing = judge(problem, waiting(problem.space)[0])
    passing = np.mean(standing.batch.h >= classifier.threshold)
    if standing.mean < classifier.threshold:
        return standing.mean, bool(passing < _PLAUSIBLE)
    possible = classifier.score(with_table_values(case.model, applicant, np.flatnonzero(np.isnan(applicant)).tolist()))
    return standing.mean, bool(passing == 1 and np.mean(possible < classifier.threshold) < _POSSIBLE)


def check_score(classifier: Classifier, applicant: Array, h: float, theirs: float) -> None:
    """Raises `ScoreMismatchError` unless `theirs`, an h or points, is our `h` but for rounding, and decides alike."""
    has_points, may_be_h = classifier.scale is not None, 0 <= theirs <= 1
    allowed, approves = float(tolerance(classifier, applicant[None])[0]), h >= classifier.threshold
    agrees = abs(theirs - h) <= allowed + _rounding(theirs, _COARSEST_H)
    if may_be_h and agrees and (theirs >= classifier.threshold) == approves:
        return
    if not has_points:
        raise ScoreMismatchError(h, theirs)
    # h is flat far from the cut-off, so points are compared as points.
    ours = float(classifier.points(h))
    agrees = abs(theirs - ours) <= 1e-5 * max(abs(ours), 1) + _rounding(theirs, _COARSEST_POINTS)
    if not agrees or (classifier.h_of(theirs) >= classifier.threshold) != approves:
        raise ScoreMismatchError(h if may_be_h and abs(ours) > 1 else ours, theirs)


def _rounding(number: float, coarsest: float) -> float:
    """Half a unit of the last decimal that `number` was written with."""
    exponent = Decimal(repr(number)).normalize().as_tuple().exponent
    return min(0.5 * 10.0 ** min(int(exponent), 0), coarsest)
