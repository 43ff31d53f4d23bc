"""Numba compilation, cached on disk."""

import sys
import zlib
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from typing import Any, cast

import numba
import numba.extending

_njit: Any = partial(cast(Any, numba.njit), error_model="numpy", no_cfunc_wrapper=True)


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compiles `function` at its first call, with NumPy's rules for division by zero and without the GIL.

    Numba keeps the machine code in `NUMBA_CACHE_DIR`, else beside the source, else in the user's cache folder.
    """
    # Numba notices edits to the function's own file alone, so the name of its cache stands for the others.
    function.__qualname__ += f"_{_fingerprint(function.__module__):08x}"
    try:
        return _njit(nogil=True, cache=True)(function)
    except RuntimeError:  # none of those folders can be written
        return _njit(nogil=True)(function)


# For a function that only kernels call. It may make no arrays, and in return spends no time on counting references.
helper = _njit(no_cpython_wrapper=True, _nrt=False)
# The same, where a call would take as long as the function.
inlined = _njit(no_cpython_wrapper=True, _nrt=False, forceinline=True)
# For a function that writes LLVM instructions. Its callers leave out its first argument.
intrinsic: Any = numba.extending.intrinsic


def _fingerprint(module: str) -> int:
    """Of all that Numba freezes into a kernel of `module`: the compiled code that it imports, and the numbers."""
    found, numbers, waiting = set(), set(), {module}
    while waiting:
        found.add(name := waiting.pop())
        values = vars(sys.modules[name])
        numbers |= {f"{key}={value}" for key, value in values.items() if isinstance(value, int | float)}
        imported = {str(getattr(value, "__module__", "")) for value in values.values()}
        waiting |= {other for other in imported if other.startswith("models.") and _is_compiled(other)} - found
    return zlib.crc32(b"".join([*map(_source, sorted(found)), *map(str.encode, sorted(numbers))]))


def _is_compiled(module: str) -> bool:
    return module.startswith("models.compiled.") or __name__.encode() in _source(module)


@cache
def _source(module: str) -> bytes:
    return Path(sys.modules[module].__file__ or "").read_bytes()
