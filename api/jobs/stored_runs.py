"""Delete stored runs together with the jobs that made them, whose links would keep their space in use."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from api.jobs.folders import delete_jobs
from api.jobs.settings import Settings
from bookwalk.runs.catalog import Runs

if TYPE_CHECKING:
    from api.jobs.ledger import Ledger


def delete_runs(home: Path, ids: Sequence[str], ledger: "Ledger | None" = None) -> None:
    """Without a `ledger`, the workspace's own is opened if a service has used it."""
    for run_id in ids:
        Runs(home).delete(run_id)
    if ledger := ledger or _ledger_of(home):
        delete_jobs(home, ledger, [job for run_id in ids for job in ledger.finished(shared_folder=run_id)])


def _ledger_of(home: Path) -> "Ledger | None":
    if not any((home / "jobs").glob("*")):
        return None
    settings = Settings.read(home)
    if not (settings.database_url or (home / "jobs.sqlite").exists()):
        return None
    from api.jobs.ledger import Ledger

    return Ledger(settings)
