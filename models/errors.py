"""Errors whose messages are written for users."""

import difflib
from collections.abc import Iterable


class RecourseError(Exception):
    """A failure whose message names the cause and what would mend it."""


class InputError(RecourseError, ValueError):
    """A spec, table, graph, classifier or request cannot be used as it is."""


class TooLargeError(InputError):
    """An input is past a stated limit on bytes."""


class FitError(RecourseError):
    """A model could not be fitted."""


class FormatError(RecourseError):
    """A stored artefact is damaged or comes from a newer release."""


def suggest(name: str, known: Iterable[str]) -> str:
    """A sentence naming the nearest known name, to append to a message; empty if none is near."""
    folded = {candidate.casefold(): candidate for candidate in known}
    nearest = difflib.get_close_matches(name.casefold()[:200], folded, n=1, cutoff=0.5)
    return f" Did you mean '{folded[nearest[0]]}'?" if nearest else ""


def listing(values: Iterable[object], most: int = 12) -> str:
    """Quoted values for a message, cut short when there are many."""
    shown = [repr(value) for value in values]
    return ", ".join(shown[:most]) + (f" and {len(shown) - most} more" if len(shown) > most else "")
