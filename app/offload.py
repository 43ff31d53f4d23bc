"""Runs a function in a process of its own.

Reading a large table holds Python's global lock for seconds and leaves the heap swollen. In the API process that
would slow every answer, even from a thread.
"""

import os
import pickle
import subprocess
import sys
from collections.abc import Callable
from typing import Any, TypeVar

from app.jobs.process import child_environment, lower_priority, python_module
from app.logs import configure_logging
from models.errors import RecourseError, TooLargeError

T = TypeVar("T")

_SECONDS = 600


def offload(function: Callable[..., T], *arguments: Any, nice: int) -> T:
    """Blocks until `function`, which must be importable, returns or raises a `RecourseError`.

    The pickles are our own objects on a private pipe. An upload travels inside one as plain bytes.
    """
    pipes: dict[str, Any] = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen(python_module("app.offload"), env=child_environment(), **pipes) as process:
        lower_priority(process.pid, nice)
        try:
            reply, _ = process.communicate(pickle.dumps((function, arguments)), timeout=_SECONDS)
        except subprocess.TimeoutExpired:
            process.kill()
            raise TooLargeError(f"data: it could not be read in {_SECONDS} seconds. Send fewer rows.") from None
    if process.returncode < 0:
        raise TooLargeError("data: reading it ended the reader's process. It is damaged, or too large for the memory.")
    if process.returncode:
        raise ChildProcessError
    result = pickle.loads(reply)
    if isinstance(result, RecourseError):
        raise result
    return result


def main() -> None:
    configure_logging("error")
    # Whatever a library prints must not mix with the reply.
    replies = os.fdopen(os.dup(sys.stdout.fileno()), "wb")
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())
    function, arguments = pickle.load(sys.stdin.buffer)
    try:
        result = function(*arguments)
    except RecourseError as error:
        result = error
    with replies:
        pickle.dump(result, replies)


if __name__ == "__main__":
    main()
