"""The guided page, from a table to a model."""

from fastapi import Request, Response
from starlette.concurrency import run_in_threadpool

from app.api.access import Manager
from app.api.bodies import read_document
from app.api.state import Shared
from app.pages.graph import draw_graph
from app.pages.render import render
from app.pages.routing import page_router
from app.pages.sketch import Sketch

router = page_router()


@router.get("/new")
def guide(_: Manager) -> Response:
    steps = ("guide/spec.js", "guide/features.js", "guide/graph.js", "guide/samples.js", "guide/steps.js")
    return render("guide.html", ("dom.js", "api.js", "answer.js", *steps))


@router.post("/new/graph")
async def guide_graph(request: Request, state: Shared, _: Manager) -> Response:
    """Draws a graph that is being edited."""
    sketch = await read_document(request, state, Sketch)
    return await run_in_threadpool(lambda: render("sketch.html", drawing=draw_graph(sketch.in_order(), ())))
