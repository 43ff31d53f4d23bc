"""The pages' routes. Their forms call the API itself, so a page can do nothing that its visitor's key cannot."""

from app.pages import figures, guide, home, letter, model_report
from app.pages.desk import record, search
from app.pages.routing import page_router

router = page_router()
for _page in (home, guide, model_report, letter, figures, search, record):
    router.include_router(_page.router)
