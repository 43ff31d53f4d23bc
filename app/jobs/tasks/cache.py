"""Loaded models, least recently used first, bounded by bytes."""

from collections import OrderedDict
from typing import TYPE_CHECKING

from app.errors import ModelGoneError
from app.storage import blobs, models
from app.storage.database import Database

if TYPE_CHECKING:
    from models.model import RecourseModel

# What a loaded model holds besides its arrays: Python objects, and the draws that requests reuse.
_OVERHEAD_BYTES = 2**21


class ModelCache:
    """A fitted model never changes, so an entry is never stale."""

    def __init__(self, database: Database, max_bytes: int) -> None:
        self._database = database
        self._max_bytes = max_bytes
        self._loaded: OrderedDict[str, RecourseModel] = OrderedDict()

    def get(self, model_id: str) -> "RecourseModel":
        if model_id not in self._loaded:
            self._loaded[model_id] = self._load(model_id)
            while len(self._loaded) > 1 and self.nbytes > self._max_bytes:
                self._loaded.popitem(last=False)
        self._loaded.move_to_end(model_id)
        return self._loaded[model_id]

    @property
    def nbytes(self) -> int:
        return sum(model.nbytes + _OVERHEAD_BYTES for model in self._loaded.values())

    def _load(self, model_id: str) -> "RecourseModel":
        from models.model import RecourseModel

        with self._database.read() as connection:
            artefact = blobs.get(connection, model_id, models.ARTEFACT)
        if artefact is None:
            raise ModelGoneError("model: it was deleted before this was answered. Ask again with another model.")
        return RecourseModel.from_bytes(artefact)
