"""One thing that a check holds against a model."""

from collections.abc import Iterable
from typing import Literal, TypeAlias

from pydantic import BaseModel, ConfigDict

Level: TypeAlias = Literal["unfit", "doubtful", "ready"]  # worst first
Subject: TypeAlias = Literal["decision", "features", "graph", "mechanisms", "backtest", "audit"]


class Finding(BaseModel):
    """A fault, and how to mend it."""

    model_config = ConfigDict(use_attribute_docstrings=True)

    id: str
    """The same in every version that has this fault. List it in the spec's `accepted` to settle it."""
    level: Level
    """What it makes the model, unless it is accepted. One of level `ready` is only a remark."""
    sentence: str
    fix: str
    about: Subject = "decision"
    """The section of the model's report that has the figures."""
    accepted: bool = False


def named(names: Iterable[str], most: int = 3) -> str:
    """Such as "'a', 'b' and 'c'", or "'a', 'b', 'c' and 2 more"."""
    quoted = [f"'{name}'" for name in names]
    *first, last = quoted if len(quoted) <= most else [*quoted[:most], f"{len(quoted) - most} more"]
    return f"{', '.join(first)} and {last}" if first else last
