"""Turns a caller's values and files into the parts of a request."""

import hashlib
import json
import math
import uuid
from collections.abc import Mapping
from datetime import date
from decimal import Decimal
from os import PathLike
from pathlib import Path
from typing import IO, Any, TypeAlias
from urllib.parse import quote

from pydantic import BaseModel

# A path, a file's bytes, a binary file that can seek, or a name with either of those.
File: TypeAlias = str | PathLike[str] | bytes | IO[bytes] | tuple[str, bytes | IO[bytes]]
Part: TypeAlias = tuple[str | None, bytes | Path | IO[bytes]]


def plain(value: Any) -> Any:
    """As JSON holds it. Rows and cells may be those of pydantic, NumPy or pandas, and NaN is an unknown value."""
    if isinstance(value, BaseModel):
        return plain(value.model_dump(by_alias=True))
    if type(value).__name__ == "DataFrame" and hasattr(value, "iloc"):
        return plain(value.to_dict("records"))
    if hasattr(value, "items"):
        return {str(key): plain(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return [plain(entry) for entry in value]
    if type(value).__name__ in ("NAType", "NaTType"):
        return None
    if isinstance(value, float | Decimal):
        return None if math.isnan(value) else float(value)
    if isinstance(value, date):
        return value.isoformat()
    return plain(value.tolist()) if hasattr(value, "tolist") else value


def as_json(document: Mapping[str, Any]) -> bytes:
    return json.dumps(plain(document)).encode()


def as_part(file: File | Mapping[str, Any]) -> Part:
    if isinstance(file, Mapping):
        return "document.json", as_json(file)
    if isinstance(file, tuple):
        return file
    if isinstance(file, str | PathLike):
        path = Path(file)
        # A pipe cannot be read again for a retry.
        return path.name, path if path.is_file() else path.read_bytes()
    return "upload", file


def segment(name: str) -> str:
    """One segment of a path, whatever `name` holds."""
    return name.replace(".", "%2E") if name in (".", "..") else quote(name, safe="")


def random_key() -> str:
    return str(uuid.uuid4())


def key_of(question: Mapping[str, Any]) -> str:
    """The same question about the same application has the same key, so it is recorded once even across restarts."""
    if question.get("reference") is None:
        return random_key()
    return hashlib.sha256(json.dumps(plain(question), sort_keys=True).encode()).hexdigest()
