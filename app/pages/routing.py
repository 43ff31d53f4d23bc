"""What the pages' routes share."""

from collections.abc import Callable, Coroutine
from typing import Any

from fastapi import APIRouter, Request, Response
from fastapi.routing import APIRoute

from app.api.problems import Problem
from app.pages.render import render


class _PageRoute(APIRoute):
    """Shows a browser its problem as a page."""

    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        handle = super().get_route_handler()

        async def handle_for_people(request: Request) -> Response:
            try:
                return await handle(request)
            except Problem as problem:
                if "text/html" not in request.headers.get("accept", ""):
                    raise
                page = render("problem.html", (), problem.status_code, problem=problem)
                page.headers.update(problem.headers or {})
                return page

        return handle_for_people


def page_router() -> APIRouter:
    return APIRouter(include_in_schema=False, route_class=_PageRoute)
