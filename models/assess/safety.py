"""What a safer plan asks beyond the cheapest. It reads plans as JSON, as earlier releases stored them too."""

from collections.abc import Mapping
from typing import Any

from models.messages import Message

_ROUNDING = 1e-9


def price_of_safety(cheap: Mapping[str, Any], safer: Mapping[str, Any]) -> Message:
    """What the answer `safer`, asked to withstand more, costs beside the plan `cheap`: in effort, months and steps."""
    if safer["status"] == "timed_out":
        return Message("safety.timed_out")
    if not safer.get("plans"):
        return Message("safety.none_exists" if safer.get("proved") else "safety.none_found")
    safe, extras = safer["plans"][0], []
    if (extra := safe["cost"] - cheap["cost"]) > _ROUNDING * max(cheap["cost"], 1):
        if not cheap["cost"]:
            extras.append(Message("safety.cost", cost=extra))
        else:
            share = extra / cheap["cost"]
            extras.append(Message("safety.share" if share >= 0.01 else "safety.little", share=share))
    if (longer := (safe.get("months") or 0) - (cheap.get("months") or 0)) > 0:
        extras.append(Message("safety.longer", count=longer))
    if (more := len(safe["actions"]) - len(cheap["actions"])) > 0:
        extras.append(Message("safety.steps", count=more))
    return Message("safety.more", extras=extras) if extras else Message("safety.free")
