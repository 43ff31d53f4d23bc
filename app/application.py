"""Assembles the web application."""

from importlib.metadata import version

from fastapi import FastAPI
from fastapi_offline import FastAPIOffline

from app.api.middleware.requests import RequestMiddleware
from app.api.openapi import complete_openapi
from app.api.problems import handle_errors
from app.api.routes import audits, batches, denied, drafts, follow_ups, models, probes, rechecks, records, recourse
from app.api.state import State
from app.pages import routes as pages
from app.service import Service

# `records` comes after every other router with a path under /recourse, since its `{id}` matches any word.
# Routes are tried in this order, so the busiest come first.
ROUTERS = [
    recourse.router,
    drafts.router,
    models.router,
    denied.router,
    audits.router,
    rechecks.router,
    batches.router,
    follow_ups.router,
    records.router,
    probes.router,
    pages.router,
]

_DESCRIPTION = """
Tells a denied applicant the cheapest things to do to be approved, given how those actions affect the rest of their
application.

The examples run as they stand: send the one of `POST /models`, give the fit a few seconds, then send the one of
`POST /recourse`.
"""


def create_app(service: Service) -> FastAPI:
    app = FastAPIOffline(
        title="Recourse",
        version=version("recourse"),
        description=_DESCRIPTION,
        redoc_url=None,
        # Its traces would hold query strings and the messages of exceptions.
        telemetry={"tracing": False, "metrics": False, "logs": False, "auto_configure": False},
        generate_unique_id_function=lambda route: route.name,
        # The validator's badge would come from another site.
        swagger_ui_parameters={"validatorUrl": None, "tryItOutEnabled": True, "defaultModelsExpandDepth": 0},
    )
    app.state.shared = state = State(service)
    app.add_middleware(RequestMiddleware, service=service, metrics=state.metrics)
    handle_errors(app)
    for router in ROUTERS:
        app.include_router(router)
    complete_openapi(app)
    return app
