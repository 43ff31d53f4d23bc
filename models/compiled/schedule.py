"""The order in which a tape's entries are computed."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from typing import NamedTuple

from models.compiled.tape import Entry, Op

# A shorter branch takes no longer than the test for skipping it.
_LEAST_SKIPPED = 6

# The branches that an entry lies within, outermost first: each a `WHERE` and which of its inputs.
_Path = tuple[tuple[int, int], ...]


class Branch(NamedTuple):
    """The next `length` steps are needed only where `condition` is `taken_if`."""

    condition: int
    taken_if: bool
    length: int


def in_order(entries: list[Entry], results: Sequence[int], given: Collection[int]) -> list[int]:
    """The entries that `results` need, back to those `given`. Depth first, so that few values are held at a time."""
    order, seen, stack = [], set(), list(reversed(results))
    while stack:
        position = stack.pop()
        if position < 0:
            order.append(~position)
        elif position not in seen:
            seen.add(position)
            stack.append(~position)
            stack += () if position in given else reversed(entries[position].inputs)
    return order


def with_branches(
    entries: list[Entry], order: list[int], results: Sequence[int], given: Collection[int]
) -> list[int | Branch]:
    """`order`, with the entries that only one branch of a `WHERE` needs gathered just before it."""
    paths: dict[int, _Path] = dict.fromkeys(results, ())
    for user in reversed(order):
        op, inputs, _ = entries[user]
        is_choice = op == Op.WHERE
        for slot, position in enumerate(() if user in given else inputs):
            path = (*paths[user], (user, slot)) if is_choice and slot else paths[user]
            other = paths.get(position, path)
            while path != other[: len(path)]:
                path = path[:-1]
            paths[position] = path
    members: dict[_Path, list[int]] = defaultdict(list)
    for position in order:
        members[paths[position]].append(position)

    def steps_within(path: _Path) -> list[int | Branch]:
        steps: list[int | Branch] = []
        for position in members[path]:
            for slot in (1, 2) if entries[position].op == Op.WHERE else ():
                inner = steps_within((*path, (position, slot)))
                if len(inner) >= _LEAST_SKIPPED:
                    steps.append(Branch(entries[position].inputs[0], slot == 1, len(inner)))
                steps += inner
            steps.append(position)
        return steps

    return steps_within(())
