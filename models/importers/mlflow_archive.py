"""Takes the model's own file out of an MLflow model: a folder with an `MLmodel` file, or a zip archive of one."""

import io
import re
import zipfile
import zlib
from collections.abc import Callable, Collection
from pathlib import Path, PurePosixPath

from models.errors import InputError, TooLargeError, listing

_DESCRIPTOR = "MLmodel"
_MOST_DESCRIPTOR_BYTES = 1 << 20
# Those whose files are read. MLflow writes its descriptor as plain YAML, indented by two spaces.
_FLAVOURS = ("sklearn", "xgboost", "lightgbm", "catboost", "onnx")
_FLAVOUR = re.compile(r"^  (\w+):\s*\n((?:    .*\n?)*)", re.MULTILINE)
_FILE = re.compile(r"^    (?:data|pickled_model): *['\"]?([^'\"\n]+?)['\"]?\s*$", re.MULTILINE)


def is_mlflow_archive(file: bytes) -> bool:
    return file.startswith(b"PK\x03\x04") and bool(_descriptors(members_of(file)))


def members_of(file: bytes) -> list[str]:
    """The names in a zip archive; none if it is damaged."""
    try:
        with zipfile.ZipFile(io.BytesIO(file)) as archive:
            return archive.namelist()
    except (zipfile.BadZipFile, NotImplementedError, ValueError):
        return []


def from_archive(file: bytes, most_bytes: int) -> bytes:
    try:
        with zipfile.ZipFile(io.BytesIO(file)) as archive:

            def read(name: str, limit: int) -> bytes:
                with archive.open(name) as member:
                    return member.read(limit + 1)

            return _model_file(archive.namelist(), read, most_bytes)
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError) as error:
        raise InputError(f"classifier: the zip archive cannot be unpacked ({error}). Zip the folder again.") from None


def from_folder(folder: Path, most_bytes: int) -> bytes:
    names = [path.relative_to(folder).as_posix() for depth in range(3) for path in folder.glob("*/" * depth + "*")]
    if not _descriptors(names):
        raise InputError(
            f"classifier: '{folder.name}' is a folder, and not an MLflow model, which has a file {_DESCRIPTOR}. Give "
            "the path of the model's own file."
        )

    def read(name: str, limit: int) -> bytes:
        with (folder / name).open("rb") as member:
            return member.read(limit + 1)

    return _model_file([name for name in names if (folder / name).is_file()], read, most_bytes)


def _descriptors(names: Collection[str]) -> list[PurePosixPath]:
    """The outermost, since MLflow keeps a copy in the model's `metadata` folder."""
    found = [path for path in map(PurePosixPath, names) if path.name == _DESCRIPTOR]
    return [path for path in found if len(path.parts) == min(len(other.parts) for other in found)]


def _model_file(names: Collection[str], read: Callable[[str, int], bytes], most_bytes: int) -> bytes:
    descriptor, *others = _descriptors(names)
    if others:
        raise InputError(f"classifier: it holds {1 + len(others)} MLflow models. Send the one that decides.")
    text = read(str(descriptor), _MOST_DESCRIPTOR_BYTES).decode(errors="replace").replace("\r\n", "\n")
    section = re.search(r"^flavors:\n((?: .*\n?)*)", text, re.MULTILINE)
    flavours = dict(_FLAVOUR.findall(section[1] if section else ""))
    named = (match[1] for name in _FLAVOURS if (match := _FILE.search(flavours.get(name, ""))))
    if (name := next(named, None)) is None:
        own = [name for name in flavours if name != "python_function"] or list(flavours)
        fault = f"has the flavour {listing(own)}, which is not read" if own else "names no flavour"
        raise InputError(
            f"classifier: the MLflow model {fault}. Those that are read are {', '.join(_FLAVOURS)}; or send the "
            "model's own file."
        )
    if (path := str(descriptor.parent / name)) not in names:
        raise InputError(f"classifier: the MLflow model lacks its file '{name[:80]}'. Send the whole folder.")
    if path.endswith((".pkl", ".pickle")):
        raise InputError(
            "classifier: the MLflow model holds a pickle, which can run any code and so is never opened. Log it with "
            'serialization_format="skops", or send the model\'s own file.'
        )
    if len(content := read(path, most_bytes)) > most_bytes:
        raise TooLargeError(f"classifier: the MLflow model's file is larger than {most_bytes >> 20} MiB, the limit.")
    return content
