"""The applicant's page."""

from app.pages.letter.routes import router

__all__ = ["router"]
