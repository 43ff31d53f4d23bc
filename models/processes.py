"""Starts this project's modules as child processes: workers, table readers and the classifier sandbox."""

import os
import subprocess
import sys
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, BinaryIO

# Small matrices run faster on one thread, and children do not fight over the cores.
ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


def start_module(
    module: str, *arguments: str, environment: Mapping[str, str] | None = None, nice: int = 0, **options: Any
) -> "subprocess.Popen[bytes]":
    """Runs `module` from the same packages as this process, whatever the working folder holds.

    The default `environment` is this process's without the service's settings, which hold its secrets.
    `options` go to `subprocess.Popen`.
    """
    if environment is None:
        environment = {name: value for name, value in os.environ.items() if not name.startswith("RECOURSE_")}
    root = str(Path(__file__).parents[1])
    path = [entry for entry in sys.path if entry]
    variables = {**environment, **ONE_THREAD, "PYTHONPATH": os.pathsep.join(dict.fromkeys([root, *path]))}
    process = subprocess.Popen([sys.executable, "-P", "-m", module, *arguments], env=variables, **options)
    if nice:
        with suppress(OSError):
            os.setpriority(os.PRIO_PROCESS, process.pid, os.getpriority(os.PRIO_PROCESS, 0) + nice)
    return process


def call_module(module: str, *arguments: str, request: bytes, seconds: float, **options: Any) -> tuple[int, bytes]:
    """Sends `request` to a child, and gives its exit code and reply. Raises `subprocess.TimeoutExpired`."""
    with start_module(module, *arguments, stdin=subprocess.PIPE, stdout=subprocess.PIPE, **options) as process:
        try:
            reply, _ = process.communicate(request, timeout=seconds)
        except BaseException:
            process.kill()
            raise
    return process.returncode, reply


def reply_stream() -> BinaryIO:
    """In the child: the real standard output. What libraries print goes to standard error from here on."""
    stream = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    return stream
