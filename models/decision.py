"""The lender's decision on an applicant as they stand: its rules, and whether its own score is ours."""

from decimal import Decimal

from models.arrays import Array
from models.classifiers.base import Classifier
from models.classifiers.importers.agreement import tolerance
from models.errors import ScoreMismatchError
from models.schema.blueprint import Blueprint
from models.schema.rules import Rule

# A score may be sent rounded, but a coarser one than this would let a wrong model pass.
_COARSEST_H, _COARSEST_POINTS = 0.005, 0.5


def broken_rules(blueprint: Blueprint, applicant: Array) -> list[Rule]:
    """The rules that the encoded `applicant` `[d]` is known to break."""
    return [rule for rule in blueprint.rules if rule.slack(_columns(rule, applicant))[0] < 0]


def undecided_rules(blueprint: Blueprint, applicant: Array) -> list[Rule]:
    """The rules that turn on an unknown value, or on an amount where the applicant has a special code."""
    return [rule for rule in blueprint.rules if rule.is_undecided(_columns(rule, applicant))[0]]


def _columns(rule: Rule, applicant: Array) -> dict[int, Array]:
    return {node: applicant[node : node + 1] for node in rule.nodes}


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
