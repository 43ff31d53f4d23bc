"""A binary min-heap of integer items, in two arrays."""

from models.arrays import Array
from models.compiled.jit import helper


@helper
def push(keys: Array, items: Array, size: int, key: float, item: int) -> None:
    """Into a heap that holds `size` items so far."""
    at = size
    while at and keys[(at - 1) // 2] > key:
        parent = (at - 1) // 2
        keys[at], items[at], at = keys[parent], items[parent], parent
    keys[at], items[at] = key, item


@helper
def pop(keys: Array, items: Array, size: int) -> int:
    """The item with the least key, from a heap that holds `size` items."""
    top, key, item, at = items[0], keys[size - 1], items[size - 1], 0
    while 2 * at + 2 < size:
        child = 2 * at + 1
        child += child + 2 < size and keys[child + 1] < keys[child]
        if keys[child] >= key:
            break
        keys[at], items[at], at = keys[child], items[child], child
    keys[at], items[at] = key, item
    return top
