"""Alembic migrations; `app.storage.migrate` runs them."""
