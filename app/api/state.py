"""What routes share, and the dependency that hands it to them."""

import asyncio
from collections.abc import Mapping
from functools import lru_cache
from typing import Annotated, Any

from fastapi import Depends, Request

from app.api.middleware.metrics import Metrics
from app.api.problems import Problem
from app.api.waiting import Waiters
from app.service import Service
from app.storage import models
from models.availability import require_retraining
from models.schema.blueprint import Blueprint

_UPLOADS_AT_ONCE = 2
_BLUEPRINTS_KEPT = 128


class State:
    def __init__(self, service: Service) -> None:
        self.service = service
        self.settings = service.settings
        self.database = service.database
        self.metrics = Metrics(service.database)
        self.waiters = Waiters(service)
        # Held while an upload is in memory. The others wait on disk.
        self.upload_slots = asyncio.Semaphore(_UPLOADS_AT_ONCE)
        # Of ready models only, which never change.
        self.blueprint = lru_cache(_BLUEPRINTS_KEPT)(self._blueprint)

    def check_withstand(self, model_id: str, options: Mapping[str, Any]) -> None:
        """Refuses `withstand.retraining` where the fit found that it cannot be judged, which no blueprint shows."""
        if (options.get("withstand") or {}).get("retraining"):
            with self.database.read() as connection:
                model = models.get(connection, model_id)
            if model:
                require_retraining(model.summary, model.warnings)

    def _blueprint(self, model_id: str) -> Blueprint:
        with self.database.read() as connection:
            document = models.blueprint(connection, model_id)
        if document is None:
            raise Problem(404, "model: it has just been deleted.")
        return Blueprint.from_json(document)


async def _state(request: Request) -> State:
    return request.app.state.shared


Shared = Annotated[State, Depends(_state)]
