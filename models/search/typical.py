"""The bounds and the rounding of an action under `"effort": "typical"`."""

import math

from models.schema.features import Feature
from models.search.peers import Peers

# A range is rare where under this share of an applicant's peers lie in it, and zero is usual from this share.
_RARE, _USUAL = 0.025, 0.1
# A positive amount keeps at least this share of itself: nobody borrows a tenth of what they came for.
_LEAST_SHARE = 1 / 3
# Where zero is usual, an amount up to this share of the scale, or a count up to this, may be cleared.
_SMALL_SHARE, _SMALL_COUNT = 0.25, 3
# A round step is at most these shares of the applicant's value, of the scale, and of the room to move in.
_OF_VALUE, _OF_SCALE, _OF_ROOM = 1 / 20, 1 / 25, 1 / 4
# For a value far larger than the scale, this share of it is fine enough.
_LEAST_OF_VALUE = 1 / 50


def typical_ends(feature: Feature, before: float, peers: Peers | None = None) -> tuple[float, float]:
    """The least and the most to aim at from the encoded value `before`, which may lie outside them."""
    assert feature.bulk is not None
    low, high = feature.bulk
    may_clear = low <= 0
    if peers is not None and len(values := peers.values):
        tail, usual = int(_RARE * len(values)), values[int(_USUAL * len(values))]
        if peers.are_matched:
            # Someone who is unusual already may stay so, but goes no further.
            low, high = max(low, min(values[tail], before)), min(high, max(values[-1 - tail], before))
            if feature.is_numeric and before == values[-1 - int(_USUAL * len(values))] == 0:
                high = min(high, 0.0)  # hardly any of them have any
        may_clear, low = may_clear and usual <= 0, max(low, 0.0) if min(usual, before) >= 0 else low
    # The lender's own `max_change` says how far a person can go.
    if not feature.is_numeric or feature.spec.max_change is not None:
        return float(low), float(high)
    start = min(max(before, low), high)
    is_small = start <= max(_SMALL_SHARE * feature.scale, _SMALL_COUNT * (feature.type == "integer"))
    least = start * _LEAST_SHARE if start > 0 and not (may_clear and is_small) else start - max(-start, feature.scale)
    if start > 0:
        least = max(least, 0.0)
    # In a long tail even the 99th percentile is out of most people's reach, so a rise is at most a doubling or a scale.
    return float(max(low, least)), float(min(high, start + max(abs(start), feature.scale)))


def round_step(feature: Feature, before: float, room: float) -> float:
    """1 or 5 times a power of ten, so that a target has two or three significant digits."""
    most = min(_OF_VALUE * max(abs(before), feature.scale / 2), _OF_SCALE * feature.scale)
    most = max(most, _LEAST_OF_VALUE * abs(before))
    if room > 0:
        most = min(most, _OF_ROOM * room)
    power = math.floor(math.log10(most))
    step = float(f"{5 if 5 * 10.0**power <= most else 1}e{power}")
    return max(step, 1.0) if feature.type == "integer" else step
