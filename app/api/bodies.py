"""Request bodies, read only once the caller is known and never past a limit; and JSON responses."""

import asyncio
import hashlib
from collections.abc import AsyncGenerator, AsyncIterator, Callable, Collection, Iterator, Mapping
from contextlib import asynccontextmanager, contextmanager
from dataclasses import dataclass
from tempfile import SpooledTemporaryFile
from typing import Any, TypeVar

from fastapi import Request, Response
from pydantic import BaseModel
from pydantic_core import to_json
from starlette.concurrency import run_in_threadpool
from starlette.datastructures import UploadFile
from starlette.formparsers import MultiPartException, MultiPartParser

from app.api.problems import Problem
from app.api.state import State
from app.memory import release_memory
from app.settings import MEGABYTE
from app.uploads.model import Part
from app.uploads.offload import offload
from models.errors import InputError, TooLargeError, listing
from models.spec.parsing import parse_object, validate

M = TypeVar("M", bound=BaseModel)
T = TypeVar("T")

# A smaller upload is read sooner than a process starts.
_OFFLOAD_BYTES = 4 * MEGABYTE
_INLINE_BYTES = 16 * 1024
_MAX_PARTS = 20
_RELEASE_SECONDS = 0.05
# Spreadsheets, Parquet and gzip, whose size sets no limit on the work of reading them.
_PACKED = (b"PK", b"PAR1", b"\x1f\x8b")


def json_response(content: Any, status: int = 200, headers: Mapping[str, str] | None = None) -> Response:
    return Response(to_json(content, inf_nan_mode="null"), status, headers, "application/json")


async def read_document(request: Request, state: State, model: type[M]) -> M:
    """A small JSON body."""
    body = b"".join([chunk async for chunk in _chunks(request, state, "max_request_bytes")])

    def read() -> M:
        return validate(model, parse_object(body, "body"))

    return read() if len(body) < _INLINE_BYTES else await run_in_threadpool(read)


async def read_optional_document(request: Request, state: State, model: type[M]) -> M:
    """With no body, every field has its default."""
    has_body = "transfer-encoding" in request.headers or int(request.headers.get("content-length", 0)) > 0
    return await read_document(request, state, model) if has_body else model()


@dataclass
class Upload:
    """A large body: the parts of a form, or else JSON."""

    parts: dict[str, Part]
    body: bytes | None = None

    def fingerprint(self) -> str:
        """The same for the same content, whatever the form's boundary and order."""
        contents = {name: part.content for name, part in self.parts.items()} | {"": self.body or b""}
        digests = sorted((name, hashlib.sha256(content).hexdigest()) for name, content in contents.items())
        return hashlib.sha256(to_json(digests)).hexdigest()

    def read(self, state: State, from_json: Callable[[bytes], T], from_form: Callable[[dict[str, Part]], T]) -> T:
        return self.run(state, from_form, self.parts) if self.body is None else self.run(state, from_json, self.body)

    def run(self, state: State, reader: Callable[..., T], *arguments: Any, inline_bytes: int = _OFFLOAD_BYTES) -> T:
        """Blocks, so call it in a thread. For a large or packed upload, `reader` runs in a process of its own."""
        if self.size < inline_bytes and not any(part.content.startswith(_PACKED) for part in self.parts.values()):
            return reader(*arguments)
        return offload(reader, *arguments, nice=state.settings.background_nice)

    @property
    def size(self) -> int:
        return len(self.body or b"") + sum(len(part.content) for part in self.parts.values())


@asynccontextmanager
async def receive_upload(
    request: Request, state: State, required: Collection[str], optional: Collection[str] = ()
) -> AsyncIterator[Upload]:
    """`required` and `optional` name a form's parts, and `part.<name>` stands for any name after the dot.

    The body waits on disk until there is room for it in memory.
    """
    media_type = request.headers.get("content-type", "").partition(";")[0].strip().lower()
    if media_type == "multipart/form-data":
        chunks = _chunks(request, state, "max_upload_bytes")
        limits = {"max_files": _MAX_PARTS, "max_fields": _MAX_PARTS, "max_part_size": _OFFLOAD_BYTES}
        try:
            form = await MultiPartParser(request.headers, chunks, **limits).parse()
        except InputError:
            raise
        except (MultiPartException, ValueError) as error:
            fault = getattr(error, "message", "It is not well formed.")
            raise Problem(422, f"body: the form cannot be read. {fault} Send large parts as files.") from None
        try:
            async with state.upload_slots:
                with _released(Upload(await _parts(form.multi_items(), required, optional))) as upload:
                    yield upload
        finally:
            await form.close()
    elif media_type.endswith("json") or media_type in ("", "application/x-www-form-urlencoded", "text/plain"):
        with SpooledTemporaryFile(MEGABYTE) as spool:
            async for chunk in _chunks(request, state, "max_json_bytes"):
                spool.write(chunk)
            spool.seek(0)
            async with state.upload_slots:
                with _released(Upload({}, await run_in_threadpool(spool.read))) as upload:
                    yield upload
    else:
        raise Problem(415, f"Send JSON, or a multipart form with the parts {listing(required)}.")


@contextmanager
def _released(upload: Upload) -> Iterator[Upload]:
    try:
        yield upload
    finally:
        large = upload.size >= MEGABYTE
        upload.parts, upload.body = {}, None
        if large:
            # By then the response to an error has been made, and the error can go too.
            asyncio.get_running_loop().call_later(_RELEASE_SECONDS, release_memory)


async def _parts(
    items: list[tuple[str, str | UploadFile]], required: Collection[str], optional: Collection[str]
) -> dict[str, Part]:
    parts: dict[str, Part] = {}
    for name, item in items:
        family, _, member = name.partition(".")
        if (f"{family}.<name>" if member else name) not in (*required, *optional):
            raise InputError(f"{name}: unknown part. The form's parts are {listing([*required, *optional])}.")
        if name in parts:
            raise InputError(f"{name}: this part is given twice. Keep one.")
        part = Part(item.encode()) if isinstance(item, str) else Part(await item.read(), item.filename or None)
        # A browser sends a file input that was left empty as a part with no name and no content.
        if part.content or part.filename:
            parts[name] = part
    for name in required:
        if name not in parts:
            raise InputError(f"{name}: this part is missing or empty. The form needs {listing(required)}.")
    return parts


async def _chunks(request: Request, state: State, setting: str) -> AsyncGenerator[bytes, None]:
    limit: int = getattr(state.settings, setting)
    too_large = TooLargeError(f"body: it is past the limit of {limit:,} bytes (RECOURSE_{setting.upper()}).")
    if request.headers.get("content-encoding", "identity").lower() != "identity":
        raise Problem(415, "Content-Encoding is not supported. Send the body uncompressed.")
    if int(request.headers.get("content-length", 0)) > limit:
        raise too_large
    received = 0
    async for chunk in request.stream():
        received += len(chunk)
        if received > limit:
            raise too_large
        yield chunk
