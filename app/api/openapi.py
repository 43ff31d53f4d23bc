"""Completes the OpenAPI document: the bodies that routes read themselves, their examples, and the errors."""

from typing import Any

from fastapi import FastAPI
from pydantic import BaseModel
from pydantic.json_schema import models_json_schema

from app.api.problems import MEDIA_TYPE, ProblemDetails
from app.api.schemas.examples import example_bodies

_REFERENCE = "#/components/schemas/{model}"
_ERRORS = {
    "4XX": "The request is at fault, and `detail` says how. After a 429, wait as long as `Retry-After` says.",
    "5XX": "The service cannot do the work. After a 503, wait as long as `Retry-After` says.",
}

_bodies: dict[str, type[BaseModel]] = {}


def request_body(model: type[BaseModel], form: dict[str, Any] | None = None) -> dict[str, Any]:
    """The `openapi_extra` of a route that takes `model` as JSON, or else a multipart form with the schema `form`."""
    _bodies[model.__name__] = model
    content = {"application/json": {"schema": _reference(model)}}
    if form:
        content["multipart/form-data"] = {"schema": form}
    return {"requestBody": {"required": True, "content": content}}


def optional_body(model: type[BaseModel]) -> dict[str, Any]:
    return {"requestBody": {**request_body(model)["requestBody"], "required": False}}


def complete_openapi(app: FastAPI) -> None:
    generate = app.openapi

    def openapi() -> dict[str, Any]:
        if app.openapi_schema is None:
            _complete(generate())
        return generate()

    app.openapi = openapi  # type: ignore[method-assign]


def _reference(model: type[BaseModel]) -> dict[str, str]:
    return {"$ref": _REFERENCE.format(model=model.__name__)}


def _complete(document: dict[str, Any]) -> None:

    described: list[type[BaseModel]] = [*_bodies.values(), ProblemDetails]
    _, definitions = models_json_schema([(model, "validation") for model in described], ref_template=_REFERENCE)
    schemas = {**definitions["$defs"], **document["components"]["schemas"]}
    unused = ("HTTPValidationError", "ValidationError")
    document["components"]["schemas"] = {name: schemas[name] for name in sorted(schemas) if name not in unused}

    examples, problem = example_bodies(), {MEDIA_TYPE: {"schema": _reference(ProblemDetails)}}
    for path, operations in document["paths"].items():
        for operation in operations.values():
            operation["responses"].pop("422", None)
            operation["responses"] |= {
                code: {"description": text, "content": problem} for code, text in _ERRORS.items()
            }
            if path in examples and "requestBody" in operation:
                operation["requestBody"]["content"]["application/json"]["example"] = examples[path]
