"""Errors whose messages are written for users."""

import difflib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager


class RecourseError(Exception):
    """A failure whose message names the cause and what would mend it."""


class InputError(RecourseError, ValueError):
    """A spec, table, graph, classifier or request cannot be used as it is."""


class TooLargeError(InputError):
    """An input is past a stated limit on bytes."""


class ScoreMismatchError(InputError):
    """The lender's own score for an applicant is not ours, so no plan can be trusted."""

    def __init__(self, ours: float, theirs: float) -> None:
        super().__init__(ours, theirs)
        self.ours, self.theirs = ours, theirs

    def __str__(self) -> str:
        return (
            f"score: you scored this applicant {self.theirs:.8g}, and the uploaded model scores them {self.ours:.8g}. "
            "Check that it is the model that decided, and that it was sent the same values."
        )


class FitError(RecourseError):
    """A model could not be fitted."""


class FormatError(RecourseError):
    """A stored artefact is damaged or comes from a newer release."""


class Faults:
    """Gathers the faults of independent checks, so that one attempt shows them all."""

    _SHOWN = 30

    def __init__(self) -> None:
        self.messages: list[str] = []

    def add(self, message: str) -> None:
        if message not in self.messages:
            self.messages.append(message)

    @contextmanager
    def gathered(self) -> Iterator[None]:
        """Notes an `InputError` in the block, and goes on after it."""
        try:
            yield
        except TooLargeError:
            raise
        except InputError as error:
            self.add(str(error))

    def check(self) -> None:
        """Raises one `InputError` with a line for each fault, if there is any."""
        if self.messages:
            more = len(self.messages) - self._SHOWN
            lines = [*self.messages[: self._SHOWN], *[f"There are {more} more faults."] * (more > 0)]
            raise InputError("\n".join(lines))


def suggest(name: str, known: Iterable[str]) -> str:
    """A sentence naming the nearest known name, to append to a message; empty if none is near."""
    folded = {candidate.casefold(): candidate for candidate in known}
    nearest = difflib.get_close_matches(name.casefold()[:200], folded, n=1, cutoff=0.5)
    return f" Did you mean '{folded[nearest[0]]}'?" if nearest else ""


def listing(values: Iterable[object], most: int = 12) -> str:
    """Quoted values for a message, cut short when there are many."""
    shown = [repr(value) for value in values]
    return ", ".join(shown[:most]) + (f" and {len(shown) - most} more" if len(shown) > most else "")
