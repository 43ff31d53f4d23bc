"""What a request, a batch and an audit ask, for the API and the jobs alike. All take their options from `Query`."""

from typing import TYPE_CHECKING, Any

from pydantic import Field, create_model

from models.query import Evaluation, Query, check_query
from models.schema.blueprint import Blueprint
from models.spec.document import Document, Name
from models.spec.parsing import validate
from models.spec.table import TableOptions

MAX_AUDIT_ROWS = 5000

# These differ from one applicant to the next, so only a row can carry them.
_PERSONAL = ("applicant", "score", "earlier", "bureau_score")


class _Addressed(Document):
    model: Name
    """An id, or a name for its live version."""
    reference: Name | None = None
    """Your own id for the application, by which its records are listed and erased."""


class RecourseRequest(Query, _Addressed):
    """Asks for the cheapest plans that get an applicant approved."""


class EvaluationRequest(Evaluation, _Addressed):
    """Asks what given actions would achieve."""


def _query_without(name: str, *left_out: str) -> type[Document]:
    fields: dict[str, Any] = {key: (f.annotation, f) for key, f in Query.model_fields.items() if key not in left_out}
    return create_model(name, __base__=Document, **fields)


if TYPE_CHECKING:
    _BatchSearch = Document
    _AuditSearch = Document
else:
    _BatchSearch = _query_without("BatchSearch", *_PERSONAL)
    _AuditSearch = _query_without("AuditSearch", *_PERSONAL, "alternatives", "curve")


class BatchOptions(_BatchSearch):
    """What every row of a batch shares."""

    reference_column: Name | None = None
    """The column or key that holds your own id for each application; `reference` when absent."""
    score_column: Name | None = None
    """The column or key that holds your own h, or points, for each applicant. A row fails if ours differs."""


class TableBatchOptions(BatchOptions):
    table: TableOptions = Field(default_factory=TableOptions)
    """Settles what the table's file leaves ambiguous."""


class BatchRequest(BatchOptions):
    """Asks for recourse for many applicants."""

    model: Name
    """An id, or a name for its live version."""
    applicants: list[Any] = Field(min_length=1)
    """Each is an object of feature values, or `{"applicant": {...}}` with its own `reference`, `score` and options."""


class AuditRequest(_AuditSearch):
    """Asks who among the denied training rows has a plan, under these options."""

    max_rows: int = Field(default=500, ge=1, le=MAX_AUDIT_ROWS)
    """The most denied rows to audit. They are drawn at random, by `seed`."""


def search_options(document: dict[str, Any]) -> dict[str, Any]:
    """The members of a batch's or an audit's request that belong in each applicant's query."""
    return {name: value for name, value in document.items() if name in Query.model_fields}


def check_options(blueprint: Blueprint, options: dict[str, Any]) -> None:
    """Raises `InputError` for a fault that every row would have."""
    nobody = dict.fromkeys(blueprint.schema.names)
    check_query(blueprint, validate(Query, {**options, "applicant": nobody}))
