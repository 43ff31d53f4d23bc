"""The guided page, from a table to a model."""

from fastapi import Request, Response
from starlette.concurrency import run_in_threadpool

from app.api.access import Manager
from app.api.bodies import json_response, read_document, receive_upload
from app.api.problems import Problem
from app.api.state import Shared
from app.pages.graph import draw_graph
from app.pages.render import render
from app.pages.routing import page_router
from app.pages.sketch import Sketch
from app.uploads import columns

_SCRIPTS = (
    "spec",
    "controls",
    "files",
    "keep",
    "drafts",
    "decision",
    "features",
    "graph",
    "samples",
    "candidate",
    "steps",
)

router = page_router()


@router.get("/new")
def guide(_: Manager) -> Response:
    steps = (f"guide/{name}.js" for name in _SCRIPTS)
    return render("guide.html", ("dom.js", "api.js", "answer.js", *steps, "verdict.css", "guide/guide.css"))


@router.post("/new/columns")
async def guide_columns(request: Request, state: Shared, _: Manager) -> Response:
    """Names the columns of a table that has no draft."""
    async with receive_upload(request, state, ("data",)) as upload:
        if not upload.parts:
            raise Problem(415, "Send a multipart form with the part 'data'.")
        return json_response({"columns": await run_in_threadpool(upload.run, state, columns.from_form, upload.parts)})


@router.post("/new/graph")
async def guide_graph(request: Request, state: Shared, _: Manager) -> Response:
    """Draws a graph that is being edited."""
    sketch = await read_document(request, state, Sketch)
    return await run_in_threadpool(lambda: render("sketch.html", drawing=draw_graph(sketch.in_order(), ())))
