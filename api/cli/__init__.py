"""The `bookwalk` command. Heavy libraries are imported inside the commands, so that help is instant."""

import gc
import os
import sys
from pathlib import Path
from typing import Annotated

import typer

from api.cli import analysis, data, deleting, lqr, one_order, planning, research, runs, service
from api.cli.output import announce_compiling, fail
from lob.base.errors import InputError

app = typer.Typer(
    name="bookwalk",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)


def _print_version(wanted: bool) -> None:
    if wanted:
        from lob.base.version import VERSION

        print(VERSION)
        raise typer.Exit


@app.callback()
def _workspace(
    context: typer.Context,
    home: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="The workspace. Default: BOOKWALK_HOME, else ~/.bookwalk."),
    ] = None,
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """What would this order have cost on the real book, and which way of trading it costs least?"""
    context.obj = home


for _command in (
    *(planning.demo, planning.plan),
    *(data.ingest, data.datasets, data.export, one_order.fill),
    *(research.calibrate, research.train, research.evaluate, research.backtest),
    analysis.analyse,
    *(runs.runs, runs.show, runs.compare, runs.label, deleting.delete),
    *(lqr.lqr, lqr.reproduce),
    *(service.serve, service.worker),
):
    app.command()(_command)
app.command("analyze", hidden=True)(analysis.analyse)


def main() -> None:
    # Our matrices are tiny and our threads are our own; BLAS's idle threads would only spin.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    announce_compiling()
    try:
        app()
    except InputError as error:
        fail(str(error))
        sys.exit(1)
    except OSError as error:
        where = f" ({error.filename})" if error.filename else ""
        fail(f"{error.strerror or error}{where}. Check the path, its permissions and the free space.")
        sys.exit(1)
    except MemoryError:
        fail("Out of memory. Use fewer levels or days, or a longer stride.")
        sys.exit(1)
    finally:
        # Taking Numba's objects apart one by one at exit is slow, and gains nothing.
        gc.freeze()
