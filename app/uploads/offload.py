"""Runs a function in a process of its own.

Reading a large table holds Python's global lock for seconds and leaves the heap large. In the API process that
would slow every answer, even from a thread.
"""

import pickle
import subprocess
import sys
from collections.abc import Callable
from typing import Any, TypeVar

from app.logs import configure_logging
from models.errors import RecourseError, TooLargeError
from models.processes import call_module, reply_stream

T = TypeVar("T")

_SECONDS = 600


def offload(function: Callable[..., T], *arguments: Any, nice: int) -> T:
    """Blocks until `function`, which must be importable, returns or raises a `RecourseError`.

    The pickles are our own objects on a private pipe. An upload travels inside one as plain bytes.
    """
    request = pickle.dumps((function, arguments))
    try:
        exit_code, reply = call_module(__name__, request=request, seconds=_SECONDS, nice=nice)
    except subprocess.TimeoutExpired:
        raise TooLargeError(f"data: it could not be read in {_SECONDS} seconds. Send fewer rows.") from None
    if exit_code < 0:
        raise TooLargeError("data: reading it ended the reader's process. It is damaged, or too large for the memory.")
    if exit_code:
        raise ChildProcessError
    result = pickle.loads(reply)
    if isinstance(result, RecourseError):
        raise result
    return result


def main() -> None:
    configure_logging("error")
    replies = reply_stream()
    function, arguments = pickle.load(sys.stdin.buffer)
    try:
        result = function(*arguments)
    except RecourseError as error:
        result = error
    with replies:
        pickle.dump(result, replies)


if __name__ == "__main__":
    main()
