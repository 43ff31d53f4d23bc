"""The bodies and parameters of the model and recourse routes."""

from collections.abc import Callable, Sequence
from datetime import MAXYEAR, MINYEAR, datetime
from typing import Annotated, Any, Literal, TypeAlias

from fastapi import Query as Parameter
from fastapi import Request
from pydantic import AfterValidator, BaseModel, ConfigDict, Field
from sqlalchemy import Row

from app.requests import EvaluationRequest as EvaluationRequest
from app.requests import RecourseRequest as RecourseRequest
from app.storage.tables import ID_PATTERN
from models.answer import Answer, Plan, Status
from models.availability import with_release_warning
from models.diagnostics.verdict import Verdict
from models.outcomes.results import FollowUp
from models.query import MAX_ALTERNATIVES, Query
from models.spec import ModelSpec
from models.spec.document import Document, Name, Value

ModelStatus: TypeAlias = Literal["queued", "training", "ready", "failed"]
RecordKind: TypeAlias = Literal["recourse", "evaluation", "follow_up"]
Decision: TypeAlias = Literal["send", "withhold"]

_MAX_NOTE = 4000


def _in_range(moment: datetime) -> datetime:
    # At the ends of the calendar, a time with a zone has no equal in UTC.
    if not MINYEAR < moment.year < MAXYEAR:
        return datetime.min if moment.year == MINYEAR else datetime.max
    return moment


Moment: TypeAlias = Annotated[datetime, AfterValidator(_in_range)]


class FollowUpRequest(Query):
    """An applicant as they are now. An option that is absent is taken from the request that gave the plan."""

    model: Name | None = None
    """The version that decides now: an id, or a name for its live version. By default the live one."""
    plan: int | None = Field(default=None, ge=0, lt=MAX_ALTERNATIVES)
    """The plan that they followed, as its place in `plans`, from 0. By default the one that was sent."""
    reference: Name | None = None
    """Needed only if the earlier record has none."""


class ReviewRequest(Document):
    """A person's decision on an answer."""

    decision: Decision
    note: str | None = Field(default=None, max_length=_MAX_NOTE)
    """For your own file. The applicant's page never shows it."""
    plan: int | None = Field(default=None, ge=0, lt=MAX_ALTERNATIVES)
    """The plan to send, as its place in `plans`, from 0. By default the first."""
    reviewer: Name | None = None
    """Who decided, where several people share a key."""


class ModelRequest(ModelSpec):
    """The spec and the table in one document."""

    rows: list[dict[str, Value | None]]
    """Past applications, one object each."""


class Paging(Document):
    limit: int = Field(default=50, ge=1, le=1000)
    """The most items on a page."""
    after: str | None = Field(default=None, pattern=ID_PATTERN)
    """The id of the last item of the page before."""


class ModelFilter(Paging):
    name: Name | None = None
    status: ModelStatus | None = None
    live: bool | None = None
    """`true` for the versions that names answer with, and `false` for all others."""


class RecordFilter(Paging):
    reference: Name | None = None
    model: Name | None = None
    """An id, or a name for all of its versions."""
    follows: str | None = Field(default=None, pattern=ID_PATTERN)
    """A record's id, for its follow-ups."""
    kind: RecordKind | None = None
    status: Status | Literal["evaluated", "failed"] | None = None
    review: Literal["open"] | Decision | None = None
    """`open` for the records with a `review` and no decision, or else the decision."""
    since: Moment | None = None
    """Made at or after this date or time, which is UTC unless it says otherwise."""
    until: Moment | None = None
    """Made before this date or time."""


class Erasure(Document):
    reference: Name


ModelQuery = Annotated[ModelFilter, Parameter()]
RecordQuery = Annotated[RecordFilter, Parameter()]
ErasureQuery = Annotated[Erasure, Parameter()]


class View(BaseModel):
    """Describes a response."""

    model_config = ConfigDict(use_attribute_docstrings=True)


class ModelView(View):
    id: str
    name: str
    version: int
    status: ModelStatus
    live: bool
    """Its name answers with this version."""
    candidate: bool = False
    """It was fitted with `live` false, and has not been promoted."""
    verdict: Verdict | None = None
    """Once ready: whether it is fit to advise people. It takes in the model's newest audit."""
    progress: float
    """From 0 to 1."""
    stage: str | None
    """What a fit in progress is doing."""
    error: str | None
    """Why the fit failed."""
    warnings: list[str]
    created_at: datetime
    finished_at: datetime | None
    methods: list[str] | None = None
    """Once ready: what the model answers, its default first."""
    features: list[dict[str, Any]] | None = None
    """Once ready: each feature's type, role, range or levels, parents and chosen mechanisms."""
    edges: list[Annotated[list[str], Field(min_length=2, max_length=2)]] | None = None
    """Once ready: pairs of cause and effect."""
    classifier: dict[str, Any] | None = None
    reading: dict[str, Any] | None = None
    """Once ready: how the table was read, and what was left out."""


class ReviewDecision(View):
    decision: Decision
    note: str | None
    plan: int | None
    """The plan that was sent; null if the answer was withheld or has none."""
    reviewer: str | None
    key_id: str | None
    """Null for the admin key, and where there are no keys."""
    key_name: str | None
    decided_at: datetime


class Reviewed(ReviewDecision):
    replaced: list[ReviewDecision]
    """The decisions before this one, oldest first."""


class _Record(View):
    id: str
    kind: RecordKind
    model_id: str
    model_name: str
    model_version: int
    reference: str | None
    seed: int
    created_at: datetime
    finished_at: datetime | None
    error: str | None
    """Why the request failed."""
    reviewed: Reviewed | None
    """Null until a person has decided whether to send the answer."""
    request: dict[str, Any]
    """The request, with its defaults filled in."""


class UnansweredRecord(_Record):
    status: Literal["queued", "running", "failed"]


class RecourseRecord(Answer, _Record):
    """A request for recourse, and its answer."""


class EvaluationRecord(Plan, _Record):
    """Given actions, and what they would achieve."""

    status: Literal["evaluated"]


class FollowUpRecord(FollowUp, _Record):
    """A returning applicant's progress. `model_id` is the version that decides now, and gives any fresh plans."""

    follows: str
    """The id of the record that gave the plan."""
    issuing_model_id: str


AnyRecord: TypeAlias = FollowUpRecord | RecourseRecord | EvaluationRecord | UnansweredRecord


class _Page(View):
    next: str | None
    """The path of the next page; null on the last."""


class ModelPage(_Page):
    items: list[ModelView]


class RecordPage(_Page):
    items: list[AnyRecord]


class Erased(View):
    erased: int


_MODEL_COLUMNS = [name for name, field in ModelView.model_fields.items() if field.is_required()]
_RECORD_COLUMNS = ["id", "status", *_Record.model_fields]


def model_view(row: Row) -> dict[str, Any]:
    view = {name: getattr(row, name) for name in _MODEL_COLUMNS} | {"candidate": row.precedence is None}
    if row.summary:
        view |= {**row.summary, "warnings": with_release_warning(row.summary, row.warnings)}
    return view


def record_view(row: Row) -> dict[str, Any]:
    view = {name: getattr(row, name) for name in _RECORD_COLUMNS}
    request = view.pop("request")
    if row.follows:
        view |= {"follows": row.follows, "issuing_model_id": row.issuing_model_id}
    return {**view, **(row.answer or {}), "request": request}


def page_view(
    request: Request, paging: Paging, rows: Sequence[Row], view: Callable[[Row], dict[str, Any]]
) -> dict[str, Any]:
    """`rows` holds one more than the limit if there is another page."""
    shown, following = rows[: paging.limit], None
    if len(rows) > len(shown):
        url = request.url.include_query_params(after=shown[-1].id)
        following = f"{url.path}?{url.query}"
    return {"items": [view(row) for row in shown], "next": following}
