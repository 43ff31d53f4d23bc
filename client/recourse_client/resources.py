"""What the service answers about models, drafts, batches, audits and rechecks. Its /docs describes each field."""

from datetime import datetime
from typing import Any, Generic, Literal, Self, TypeAlias, TypeVar

from pydantic import BaseModel, ConfigDict, PrivateAttr

Value: TypeAlias = bool | int | float | str
Json: TypeAlias = dict[str, Any]

T = TypeVar("T")


class Resource(BaseModel):
    """Fields that a newer service adds are kept. `resource["name"]` gives a field as JSON holds it."""

    model_config = ConfigDict(extra="allow", populate_by_name=True, protected_namespaces=())

    _received: Json | None = PrivateAttr(default=None)

    @classmethod
    def from_json(cls, document: Json) -> Self:
        resource = cls.model_validate(document)
        resource._received = document
        return resource

    def to_json(self) -> Json:
        """The JSON that the service sent."""
        return self._received or self.model_dump(mode="json", by_alias=True, exclude_unset=True)

    def __getitem__(self, name: str) -> Any:
        return self.to_json()[name]


class Page(Resource, Generic[T]):
    items: list[T]
    next: str | None
    """Null on the last page. `client.next_page(page)` follows it."""


class Work(Resource):
    """Something that is queued, and ends later."""

    id: str
    status: str
    created_at: datetime
    finished_at: datetime | None

    @property
    def finished(self) -> bool:
        return self.finished_at is not None


class Finding(Resource):
    id: str
    level: str
    sentence: str
    fix: str
    accepted: bool = False
    about: str | None = None


class Verdict(Resource):
    level: Literal["ready", "doubtful", "unfit"]
    findings: list[Finding]


class Model(Work):
    status: Literal["queued", "training", "ready", "failed"]
    name: str
    version: int
    live: bool | None = None
    candidate: bool = False
    verdict: Verdict | None = None
    progress: float
    stage: str | None
    error: str | None
    warnings: list[str]
    methods: list[str] | None = None
    features: list[Json] | None = None
    edges: list[tuple[str, str]] | None = None
    classifier: Json | None = None
    reading: Json | None = None


class Draft(Work):
    status: Literal["queued", "running", "done", "failed"]
    progress: float
    stage: str | None
    error: str | None
    spec: Json = {}
    notes: list[str] = []
    support: list[Json] = []
    columns: list[Json] = []
    scores: Json | None = None


class DeniedRows(Resource):
    items: list[dict[str, Value | None]]
    total: int


class Batch(Work):
    status: Literal["queued", "running", "done", "cancelled"]
    model_id: str
    model_name: str
    model_version: int
    progress: float
    total: int
    done: int
    counts: dict[str, int]
    warnings: list[str]
    reading: Json | None
    results: str


class Audit(Work):
    status: Literal["queued", "running", "done", "failed", "cancelled"]
    model_id: str
    progress: float
    error: str | None
    request: Json
    denied: int | None = None
    unanswered: int | None = None
    overall: Json | None = None
    by_feature: list[Json] = []
    no_plan: list[Json] = []
    findings: list[str] = []
    proved: dict[str, int] | None = None
    sample: Json | None = None
    repayment: Json | None = None


class PlanCheck(Resource):
    valid: bool
    cause: str | None
    field: str | None
    promised: float
    success_probability: float | None
    expected_h: float | None
    lcb: float | None
    unknown: list[str]


class RecheckedRecord(Resource):
    id: str
    reference: str | None
    model_id: str
    model_version: int
    created_at: datetime
    verdict: Literal["still_valid", "broken", "unchecked"]
    plans: list[PlanCheck]


class Recheck(Work):
    status: Literal["queued", "running", "done", "cancelled"]
    model_id: str
    progress: float
    request: Json
    total: int
    checked: int
    still_valid: int
    broken_count: int
    unchecked: int
    broken: list[RecheckedRecord]
    results: str


class Health(Resource):
    status: str
    checks: dict[str, str] = {}
