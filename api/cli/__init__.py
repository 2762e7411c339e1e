"""The `bookwalk` command. Heavy libraries are imported inside the commands, so that help is instant."""

import gc
import importlib
import os
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated

import typer

from api.cli.output import announce_compiling, fail
from lob.base.errors import InputError

# The module of each command, in the order that help lists them.
_COMMANDS = {
    **dict.fromkeys(("demo", "plan"), "research"),
    "basket": "analysis",
    **dict.fromkeys(("ingest", "datasets", "export", "fill"), "data"),
    **dict.fromkeys(("calibrate", "train", "evaluate", "backtest"), "research"),
    **dict.fromkeys(("analyse", "analyze", "fit-impact"), "analysis"),
    **dict.fromkeys(("runs", "show", "compare", "label", "delete"), "runs"),
    **dict.fromkeys(("lqr", "reproduce"), "lqr"),
    **dict.fromkeys(("serve", "worker"), "service"),
}
_OTHER_SPELLINGS = {"analyze": "analyse"}


def _print_version(wanted: bool) -> None:
    if wanted:
        from lob.base.version import VERSION

        print(VERSION)
        raise typer.Exit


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


def build_app(words: Sequence[str]) -> typer.Typer:
    """With only the command that `words` run, if they name one: each takes time to import and to build."""
    app = typer.Typer(
        name="bookwalk",
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    app.callback()(_workspace)
    first = words[2:3] if words[:1] == ["--home"] else words[:1]
    for name in [word for word in first if word in _COMMANDS] or _COMMANDS:
        module = importlib.import_module(f"api.cli.{_COMMANDS[name]}")
        command = getattr(module, _OTHER_SPELLINGS.get(name, name).replace("-", "_"))
        app.command(name, hidden=name in _OTHER_SPELLINGS)(command)
    return app


def main() -> None:
    # Our matrices are tiny and our threads are our own; BLAS's idle threads would only spin.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    announce_compiling()
    try:
        build_app(sys.argv[1:])()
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
