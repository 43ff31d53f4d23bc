"""Reads an upload in a process of its own, with limits on time and memory.

Model libraries trust their files: a damaged one can crash them or make them loop. Only JSON and plain arrays come back.
"""

import contextlib
import os
import subprocess
import sys
from typing import Any

from models.arrays import Array
from models.artefact import State, pack, state_of, unpack
from models.classifiers.base import Classifier
from models.classifiers.registry import load_classifier, save_classifier
from models.errors import FitError, InputError
from models.importers.file_kind import check_file, kind_of, unwrapped
from models.importers.objects import ClassifierSource
from models.importers.points_table import describe_points_table
from models.importers.references import References
from models.processes import call_module, reply_stream
from models.schema.blueprint import Blueprint
from models.spec.classifier import LIBRARIES

SECONDS = 180
MEMORY_BYTES = 4 << 30

# The child gets none of the service's settings, which hold its secrets.
_INHERITED = ("PATH", "HOME", "LANG", "TMPDIR", "TEMP", "SYSTEMROOT", "LD_LIBRARY_PATH", "NUMBA_CACHE_DIR")


def read_in_sandbox(
    blueprint: Blueprint,
    file: bytes,
    rows: Array,
    labels: Array | None = None,
    references: References | None = None,
    seconds: float = SECONDS,
    memory_bytes: int = MEMORY_BYTES,
) -> tuple[Classifier, dict[str, Any]]:
    """`upload.read_upload`, in a child process."""
    task = {"blueprint": blueprint.to_json(), "rows": rows, "labels": labels, "references": state_of(references)}
    result = _call(blueprint.spec.classifier.kind, file, task, seconds, memory_bytes)
    return load_classifier(result["classifier"], blueprint.schema), result["report"]


def describe_classifier(source: ClassifierSource) -> dict[str, Any]:
    """What a model says about itself: its `kind`, and the fields of `LoadedModel.describe`. Raises `InputError`."""
    if not isinstance(source, bytes):
        return {"kind": source.kind, **source.describe()}
    kind = kind_of(source := unwrapped(source))
    check_file(kind, source)
    if kind is None or kind == "scorecard":
        return {"kind": "scorecard", **describe_points_table(source)}
    return {"kind": kind, **_call(kind, source, {}, SECONDS, MEMORY_BYTES)}


def _call(kind: str, file: bytes, task: State, seconds: float, memory_bytes: int) -> State:
    environment = {name: os.environ[name] for name in _INHERITED if name in os.environ} | {"LOKY_MAX_CPU_COUNT": "1"}
    limits = (str(int(seconds) + 1), str(memory_bytes))
    request = pack({"kind": kind, "file": file, **task})
    try:
        exit_code, reply = call_module(
            __name__, *limits, request=request, seconds=seconds, environment=environment, stderr=subprocess.DEVNULL
        )
    except subprocess.TimeoutExpired:
        raise InputError(
            f"classifier: reading the file took more than {seconds:g} s, the limit. It may be damaged; export it "
            "again, or send a smaller model."
        ) from None
    if exit_code or not reply:
        raise InputError(
            f"classifier: {LIBRARIES[kind]} crashed on the file. It is damaged, or needs "
            f"more than {memory_bytes / 2**30:g} GiB of memory, the limit; export it again."
        )
    result = unpack(reply)
    if "error" in result:
        raise (InputError if result["is_input"] else FitError)(result["error"])
    return result


def _answer(task: State, memory_bytes: int) -> State:
    try:
        from models.importers.upload import load_file, read_upload  # loads pandas, which only the child needs

        if "blueprint" not in task:
            return load_file(task["kind"], task["file"]).describe()
        blueprint = Blueprint.from_json(task["blueprint"])
        references = task["references"] and References.from_state(task["references"])
        classifier, report = read_upload(blueprint, task["file"], task["rows"], task["labels"], references)
    except InputError as error:
        return {"error": str(error), "is_input": True}
    except MemoryError:
        message = f"classifier: reading the file needs more than {memory_bytes / 2**30:g} GiB of memory, the limit."
        return {"error": f"{message} It may be damaged; export it again, or send a smaller model.", "is_input": True}
    except ImportError as error:
        message = f"Reading this classifier needs the package '{error.name}', which the server lacks."
        mend = f"Install the server from its source or wheel with the extra `{task['kind']}`, or `formats` for all."
        return {"error": f"{message} {mend}", "is_input": False}
    return {"classifier": save_classifier(classifier), "report": report}


def _main(seconds: int, memory_bytes: int) -> None:
    if sys.platform != "win32":
        import resource

        # The limit on processor time also ends a child whose parent was killed.
        for kind, limit in (
            (resource.RLIMIT_CPU, seconds),
            (resource.RLIMIT_DATA, memory_bytes),
            (resource.RLIMIT_CORE, 0),
        ):
            with contextlib.suppress(ValueError):  # a stricter limit is already in force
                resource.setrlimit(kind, (limit, limit))
    with reply_stream() as result:
        result.write(pack(_answer(unpack(sys.stdin.buffer.read()), memory_bytes)))


if __name__ == "__main__":
    _main(*map(int, sys.argv[1:]))
