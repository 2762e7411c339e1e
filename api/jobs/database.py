"""The job table, and the little that differs between SQLite and PostgreSQL."""

import sqlite3
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TypeVar

import sqlalchemy as sa
from alembic import command
from alembic.config import Config
from alembic.util import CommandError
from filelock import FileLock

from api.jobs.settings import Settings
from api.jobs.space import DiskReserve, is_full, require_space
from lob.base.errors import InputError

# Times are seconds since 1970 by the database's clock, so workers' clocks need not agree.
JOBS = sa.Table(
    "bookwalk_jobs",
    sa.MetaData(),
    sa.Column("number", sa.Integer, primary_key=True),
    *(sa.Column(name, sa.Text, nullable=False) for name in ("kind", "title", "fingerprint", "status")),
    sa.Column("id", sa.Text, nullable=False, unique=True),
    sa.Column("idempotency_key", sa.Text, unique=True),
    sa.Column("attempts", sa.Integer, nullable=False),
    *(sa.Column(name, sa.Text) for name in ("stage", "error", "claim", "shared_folder", "label")),
    *(sa.Column(name, sa.Double, nullable=False) for name in ("progress", "created_at")),
    *(sa.Column(name, sa.Double) for name in ("lease_ends", "started_at", "finished_at")),
    sa.Column("outline", sa.JSON),
    sa.Column("spec", sa.JSON, nullable=False),
    sa.Index("bookwalk_jobs_by_status", "status", "number"),
    sa.Index("bookwalk_jobs_by_shared_folder", "shared_folder"),
)

T = TypeVar("T")

# It brought RETURNING, which the queue's statements use.
_OLDEST_SQLITE = (3, 35)
_POSTGRES_DISK_FULL = "53100"
_ADVISORY_LOCK = int.from_bytes(b"bookwalk")
_CLOCKS = {
    "sqlite": "((julianday('now') - 2440587.5) * 86400.0)",
    "postgresql": "CAST(extract(epoch FROM clock_timestamp()) AS double precision)",
}


def open_database(settings: Settings) -> sa.Engine:
    """Connect, and bring the table up to date. Any number of processes may do so at once."""
    settings.home.mkdir(parents=True, exist_ok=True)
    engine = _engine(settings)
    try:
        despite_full_disk(engine, lambda: _prepare(engine, settings.home))
    except CommandError:
        raise InputError("The job table was written by a newer Bookwalk. Upgrade this one.") from None
    except sa.exc.DBAPIError as error:
        where = engine.url.set(query={}).render_as_string(hide_password=True)
        raise InputError(
            f"Cannot use the job database at {where}: {str(error.orig).splitlines()[0]}. "
            "Check BOOKWALK_DATABASE_URL, and that the database is up and can be written."
        ) from None
    refill_reserve(engine)
    return engine


def _prepare(engine: sa.Engine, home: Path) -> None:
    if engine.name == "sqlite":
        # SQLite does not wait its turn to change the journal's mode.
        with FileLock(home / ".jobs.lock"), engine.connect() as connection:
            connection.exec_driver_sql("PRAGMA journal_mode = WAL")
    with exclusive(engine) as connection:
        config = Config(attributes={"connection": connection})
        folder = Path(__file__).with_name("migrations")
        config.set_main_option("script_location", str(folder).replace("%", "%%"))
        command.upgrade(config, "head")
        # These change no row. A database that would refuse every job refuses them now.
        for change in (
            JOBS.insert().from_select(["id"], sa.select(JOBS.c.id).where(sa.false())),
            JOBS.update().values(attempts=0).where(sa.false()),
            JOBS.delete().where(sa.false()),
        ):
            connection.execute(change.returning(JOBS.c.id)).all()


def despite_full_disk(engine: sa.Engine, change: Callable[[], T]) -> T:
    """Make a change that must not wait for space, such as ending or deleting a job."""
    while True:
        try:
            return change()
        except sa.exc.DBAPIError as error:
            if not (lacks_space(engine, error) and (reserve := _reserve(engine)) and reserve.spend()):
                raise
        # After a checkpoint the journal is written from its start again, and so stops growing.
        with suppress(sa.exc.DBAPIError), engine.connect() as connection:
            connection.exec_driver_sql("PRAGMA wal_checkpoint(PASSIVE)")


def lacks_space(engine: sa.Engine, error: Exception) -> bool:
    """Whether the database failed because its disk is full. SQLite may call that an I/O error."""
    cause = getattr(error, "orig", None)
    if not (reserve := _reserve(engine)):
        return getattr(cause, "sqlstate", None) == _POSTGRES_DISK_FULL
    code = getattr(cause, "sqlite_errorcode", 0) & 0xFF
    if code in (sqlite3.SQLITE_IOERR, sqlite3.SQLITE_CANTOPEN):
        try:
            require_space(reserve.folder)
        except OSError as refusal:
            return is_full(refusal)
    return code == sqlite3.SQLITE_FULL


def refill_reserve(engine: sa.Engine) -> None:
    if reserve := _reserve(engine):
        reserve.refill()


def _reserve(engine: sa.Engine) -> DiskReserve | None:
    return DiskReserve(Path(str(engine.url.database)).parent) if engine.name == "sqlite" else None


@contextmanager
def exclusive(engine: sa.Engine) -> Iterator[sa.Connection]:
    """A transaction that runs alone among those opened this way."""
    with engine.begin() as connection:
        if engine.name == "sqlite":
            connection.exec_driver_sql("BEGIN IMMEDIATE")
        else:
            connection.execute(sa.select(sa.func.pg_advisory_xact_lock(_ADVISORY_LOCK)))
        yield connection


def clock(engine: sa.Engine) -> sa.ColumnElement[float]:
    return sa.literal_column(_CLOCKS[engine.name], sa.Double[float]())


def _engine(settings: Settings) -> sa.Engine:
    url = sa.URL.create("sqlite", database=str(settings.home / "jobs.sqlite"))
    advice = (
        "Write BOOKWALK_DATABASE_URL as postgresql://USER:PASSWORD@HOST/NAME, or leave it out for SQLite."
    )
    if settings.database_url:
        try:
            url = sa.make_url(settings.database_url.get_secret_value())
        except (sa.exc.ArgumentError, ValueError):
            raise InputError(f"The database's URL cannot be read. {advice}") from None
    if url.get_backend_name() == "sqlite" and url.database not in (None, "", ":memory:"):
        if sqlite3.sqlite_version_info < _OLDEST_SQLITE:
            raise InputError(
                f"Jobs need SQLite {'.'.join(map(str, _OLDEST_SQLITE))} or later, and this Python has "
                f"{sqlite3.sqlite_version}. Use a newer build of Python, or set BOOKWALK_DATABASE_URL to "
                "PostgreSQL."
            )
        return sa.create_engine(url, connect_args={"timeout": 30}, max_overflow=-1, hide_parameters=True)
    if url.get_backend_name() not in ("postgres", "postgresql"):
        raise InputError(f"Jobs are kept in PostgreSQL or in an SQLite file. {advice}")
    patience = {"connect_timeout": "10", "tcp_user_timeout": "30000"}
    url = url.set(drivername="postgresql+psycopg", query=patience | dict(url.query))
    try:
        return sa.create_engine(url, pool_pre_ping=True, hide_parameters=True)
    except ImportError:
        advice = 'In Bookwalk\'s folder, run: pip install ".[postgres]"'
        raise InputError(f"PostgreSQL needs its driver. {advice}") from None
