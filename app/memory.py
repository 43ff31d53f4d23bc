"""Gives a long-lived process's unused memory back to the system."""

import ctypes
import gc

# Only glibc has it, and needs it: it keeps freed memory for each thread that once used much.
_trim = getattr(ctypes.CDLL(None), "malloc_trim", None)


def release_memory() -> None:
    """An error and its frames, with all that they hold, form a cycle, which a quiet process would never collect."""
    gc.collect()
    if _trim:
        _trim(0)
