"""The pages' routes. Their forms call the API itself, so a page can do nothing that its visitor's key cannot."""

from app.pages import figures, guide, home, letter, model_report
from app.pages.routing import page_router

router = page_router()
for _page in (home, guide, model_report, letter, figures):
    router.include_router(_page.router)
