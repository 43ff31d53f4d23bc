"""Renders templates under a policy that lets only our own style sheet and scripts run."""

import base64
import hashlib
from functools import cache
from importlib.resources import files
from typing import Any

from fastapi.responses import HTMLResponse
from jinja2 import Environment, PackageLoader
from markupsafe import Markup

from app.pages import charts, wording
from models.assess import figures

_environment = Environment(loader=PackageLoader("app.pages"), autoescape=True, trim_blocks=True, lstrip_blocks=True)
_environment.filters |= wording.FILTERS
_environment.globals |= {"mechanism_chart": charts.mechanism_chart, "confidence_chart": charts.confidence_chart}
_environment.globals |= {"words": wording.words, "figures": figures}


@cache
def _asset(*names: str) -> tuple[Markup, str]:
    """Our files' text, and the policy's source expression for exactly that text."""
    text = "".join(files("app.pages").joinpath("assets", name).read_text("utf-8") for name in names)
    return Markup(text), f"'sha256-{base64.b64encode(hashlib.sha256(text.encode()).digest()).decode()}'"


def render(template: str, assets: tuple[str, ...] = (), status: int = 200, /, **context: Any) -> HTMLResponse:
    """`assets` are the page's scripts, and its style sheets besides the common one."""
    scripts = [name for name in assets if name.endswith(".js")]
    style, style_source = _asset("style.css", *(name for name in assets if name.endswith(".css")))
    script, script_source = _asset(*scripts) if scripts else ("", "'none'")
    policy = (
        f"default-src 'none'; style-src {style_source}; script-src {script_source}; connect-src 'self'; "
        "img-src data:; form-action 'self'; base-uri 'none'; frame-ancestors 'none'"
    )
    # With `no-referrer` a browser would also blank the Origin header, by which the service knows its own pages.
    headers = {"Content-Security-Policy": policy, "Referrer-Policy": "same-origin"}
    page = _environment.get_template(template).render(style=style, script=script, **context)
    return HTMLResponse(page, status, headers)
