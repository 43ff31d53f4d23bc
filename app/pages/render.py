"""Renders templates under a policy that lets only our own style sheet and scripts run."""

import base64
import hashlib
from functools import cache
from importlib.resources import files
from pathlib import Path
from typing import Any

from fastapi.responses import HTMLResponse
from jinja2 import (
    ChoiceLoader,
    Environment,
    FileSystemLoader,
    PackageLoader,
    Template,
    TemplateError,
    TemplateSyntaxError,
)
from markupsafe import Markup

from app.api.problems import Problem
from app.pages import charts, wording
from models.assess import figures
from models.spec.language import lenders_folder

_environment = Environment(loader=PackageLoader("app.pages"), autoescape=True, trim_blocks=True, lstrip_blocks=True)
_environment.filters |= wording.FILTERS
_environment.globals |= {"mechanism_chart": charts.mechanism_chart, "confidence_chart": charts.confidence_chart}
_environment.globals |= {"words": wording.words, "figures": figures}


@cache
def _asset(*names: str) -> str:
    return "".join(files("app.pages").joinpath("assets", name).read_text("utf-8") for name in names)


def render(template: str, assets: tuple[str, ...] = (), status: int = 200, /, **context: Any) -> HTMLResponse:
    """`assets` are the page's scripts, and its style sheets besides the common one."""
    style = _asset("style.css", *(name for name in assets if name.endswith(".css")))
    script = _asset(*(name for name in assets if name.endswith(".js")))
    return _respond(_environment.get_template(template), style, script, status, context)


def render_letter(**context: Any) -> HTMLResponse:
    """With the lender's own template and style sheet, where its folder has them."""
    style, script, folder = _asset("letter.css"), _asset("print.js"), lenders_folder()
    if folder and (folder / "letter.css").is_file():
        style += (folder / "letter.css").read_text("utf-8-sig", "replace")
    if not (folder and (folder / "letter.html").is_file()):
        return _respond(_environment.get_template("applicant.html"), style, script, 200, context)
    try:
        return _respond(_lenders_environment(folder).get_template("letter.html"), style, script, 200, context)
    except TemplateError as error:
        line = f", at line {error.lineno}" if isinstance(error, TemplateSyntaxError) else ""
        raise Problem(500, f"Your template letter.html has a fault{line}: {error.message}") from None


@cache
def _lenders_environment(folder: Path) -> Environment:
    return _environment.overlay(loader=ChoiceLoader([PackageLoader("app.pages"), FileSystemLoader(folder)]))


def _source(text: str) -> str:
    """The policy's source expression for exactly this text."""
    return f"'sha256-{base64.b64encode(hashlib.sha256(text.encode()).digest()).decode()}'" if text else "'none'"


def _respond(template: Template, style: str, script: str, status: int, context: dict[str, Any]) -> HTMLResponse:
    policy = (
        f"default-src 'none'; style-src {_source(style)}; script-src {_source(script)}; connect-src 'self'; "
        "img-src data:; form-action 'self'; base-uri 'none'; frame-ancestors 'none'"
    )
    # With `no-referrer` a browser would also blank the Origin header, by which the service knows its own pages.
    headers = {"Content-Security-Policy": policy, "Referrer-Policy": "same-origin"}
    return HTMLResponse(template.render(style=Markup(style), script=Markup(script), **context), status, headers)
