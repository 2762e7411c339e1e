"""What the commands that replay orders share: running a spec, and the tables that they write."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from api.cli.output import progress_bar
from api.tasks import Spec, execute

if TYPE_CHECKING:
    from bookwalk.stored_results import Found
    from lob import Store

Episodes = Annotated[
    Path | None, typer.Option(metavar="FILE", help="Also write every episode's costs, as .csv or .parquet.")
]
Orders = Annotated[
    Path | None,
    typer.Option(metavar="FILE", help="Also write every child order and fill, as .csv or .parquet."),
]
Coefficients = Annotated[bool, typer.Option("--coefficients", help="Also print the learned coefficients.")]


def run_spec(
    spec: Spec, store: "Store", cluster: str | None = None, orders: Path | None = None
) -> dict[str, Any]:
    with progress_bar() as progress:
        return execute(spec, store, cluster, progress, then=lambda found: save_orders(found, orders))


def save_orders(found: "Found", path: Path | None) -> None:
    from bookwalk.planning.plans import Plan
    from bookwalk.studies.results import Result

    if path and isinstance(found, Result | Plan):
        found.save_orders(path)


def check_table_names(*paths: Path | None) -> None:
    for path in filter(None, paths):
        from bookwalk.studies.table_files import require_table_name

        require_table_name(path)


def copy_episodes(document: dict[str, Any], path: Path | None) -> None:
    if path:
        from bookwalk.studies import exports

        exports.copy_episodes(Path(document["episodes_file"]), path)
