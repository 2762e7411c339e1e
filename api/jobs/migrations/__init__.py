"""Alembic migrations, applied when a server or a worker starts. Never edit a released one: add another."""
