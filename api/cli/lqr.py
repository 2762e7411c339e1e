"""Commands for the paper's theory: solve an LQR problem, and reproduce the experiments."""

import textwrap
from pathlib import Path
from typing import Annotated, Any

import typer
from pydantic import Field, create_model

from api.cli.options import JsonOption, ingesting, open_store, spec_options
from api.cli.output import print_json, print_rows, progress_bar, say, warn
from bookwalk.formatting import Document
from bookwalk.reproduce.spec import ReproductionSpec
from bookwalk.sources import resolve_sources
from lob.base.documents import read_json
from lob.base.errors import InputError
from lob.base.options import Options
from policy.lqr.spec import LiquidationSpec, LqrSpec

_METHOD = ("method", "start", "step_size", "iterations", "estimator", "radius", "samples", "noise", "seed")
_MARKET = ("stock", "interval", "beta", "gamma", "sigma")
_LIQUIDATION = (*_MARKET, "shares", "price", "phi", "epsilon", "frontier")
_MOST_ROWS = 24
_MOST_COLUMNS = 8


def _flags() -> type[Options]:
    """The fields that can be typed. Matrices belong in the file, so a typed one is a single number."""
    fields = {name: LqrSpec.model_fields[name] for name in (*_METHOD, "steps")}
    fields |= {name: LiquidationSpec.model_fields[name] for name in _LIQUIDATION}
    numbers = ("start", "beta", "gamma", "sigma", "shares", "price")
    typed: dict[str, Any] = {
        name: (float, Field(field.default, description=field.description))
        if name in numbers
        else (field.annotation, field)
        for name, field in fields.items()
    }
    return create_model("LqrFlags", __base__=Options, **typed)


@spec_options(_flags())
def lqr(
    problem: Annotated[
        Path | None,
        typer.Argument(metavar="PROBLEM.json", help="Matrices, or a liquidation. Typed options win."),
    ] = None,
    calibration: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Liquidate under what `calibrate --json` printed.")
    ] = None,
    gamma_bar: Annotated[
        float | None,
        typer.Option(metavar="X", help="Project onto the paper's liquidation set; it uses 5e-5."),
    ] = None,
    as_json: JsonOption = False,
    *,
    options: dict[str, Any],
) -> None:
    """Solve a linear quadratic regulator or a liquidation, exactly or by policy gradient."""
    from policy.lqr import solve

    body = read_json(problem) if problem else {}
    order = {name: options.pop(name) for name in _LIQUIDATION if name in options}
    if calibration:
        order["calibration"] = read_json(calibration)
    if not (problem or order):
        raise InputError(
            "Say what to solve: give PROBLEM.json, --stock, --calibration, or --beta, --gamma and --sigma."
        )
    in_file = body.get("liquidation", {})
    if (order or in_file) and isinstance(in_file, dict):
        order |= {"steps": options.pop("steps")} if "steps" in options else {}
        replaced = (*_MARKET, "calibration", "covariance") if "stock" in order or calibration else ()
        options["liquidation"] = {key: in_file[key] for key in in_file if key not in replaced} | order
    if gamma_bar is not None:
        options["constraint"] = {"gamma_bar": gamma_bar}
    spec = LqrSpec.parse(body | options, str(problem or ""))
    with progress_bar() as progress:
        document = solve(spec, progress).to_dict()
    if as_json:
        print_json(document)
    else:
        _print_solution(document)
    warn(document["warnings"])


@spec_options(ReproductionSpec, skip=("symbols",))
def reproduce(
    context: typer.Context,
    sources: Annotated[
        list[str] | None,
        typer.Argument(metavar="SOURCE...", help="Stored symbols or paths, to run Table 2's protocol on."),
    ] = None,
    as_json: JsonOption = False,
    *,
    options: dict[str, Any],
    reading: dict[str, Any],
) -> None:
    """Run the paper's experiments, and set each of its claims beside what is measured."""
    from bookwalk.reproduce import run
    from bookwalk.stored_results import keep

    ReproductionSpec.parse(options)
    store = open_store(context)
    symbols, selection = resolve_sources(sources or [], store, ingesting(store, reading))
    spec = ReproductionSpec.parse(selection | options | {"symbols": symbols})
    with progress_bar() as progress:
        document = keep(run(spec, store, progress=progress), store.home)
    if as_json:
        print_json(document)
    else:
        _print_findings(document)
    warn(document["warnings"])


def _print_solution(solution: Document) -> None:
    gains = solution["gains"]
    rows = [(t, i, row) for t, step in enumerate(gains) for i, row in enumerate(step)]
    states = range(min(len(gains[0][0]), _MOST_COLUMNS))
    cut = len(rows) > _MOST_ROWS or len(gains[0][0]) > _MOST_COLUMNS
    print_rows(
        f"Gains K, for u = -K x{' (the first few; --json has all)' * cut}",
        ("step", "control", *(f"x{state}" for state in states)),
        [(str(t), str(i), *(f"{row[state]:z.6g}" for state in states)) for t, i, row in rows[:_MOST_ROWS]],
        labels=2,
    )
    if solution["schedule"]:
        _print_schedule(solution["schedule"])
    if solution["frontier"]:
        print_rows(
            "Efficient frontier, in dollars",
            ("phi", "expected cost", "standard deviation"),
            [
                (f"{at['phi']:g}", f"{at['expected_cost']:,.2f}", f"{at['deviation']:,.2f}")
                for at in solution["frontier"]
            ],
        )
    work = f", {solution['iterations']:,} iterations" * bool(solution["iterations"])
    work += f", {solution['trajectories']:,} trajectories" * bool(solution["trajectories"])
    say(f"\n{solution['method']}{work}: {'converged' if solution['converged'] else 'NOT converged'}")
    say(
        f"LQR cost {solution['cost']:.10g}, optimal {solution['optimal_cost']:.10g}, "
        f"normalised error {solution['errors'][-1]:.2g}"
    )


def _print_schedule(schedule: Document) -> None:
    trades = schedule["trades"]
    assets = range(min(len(trades[0]), _MOST_COLUMNS))
    cut = len(trades) > _MOST_ROWS or len(trades[0]) > _MOST_COLUMNS
    print_rows(
        f"Mean shares sold{' (the first few; --json has all)' * cut}",
        ("step", *(f"asset {asset}" for asset in assets)),
        [(str(t), *(f"{row[asset]:z,.1f}" for asset in assets)) for t, row in enumerate(trades[:_MOST_ROWS])],
    )
    say(
        f"\nIn the model, not on a real book: expected cost ${schedule['expected_cost']:,.2f}, "
        f"standard deviation ${schedule['deviation']:,.2f}"
    )


def _print_findings(reproduction: Document) -> None:
    experiment = None
    for finding in reproduction["findings"]:
        if finding["experiment"] != experiment:
            experiment = finding["experiment"]
            say(f"\n{experiment}")
        for lead, text in ((finding["verdict"], finding["claim"]), ("", finding["measured"])):
            say(textwrap.fill(text, 110, initial_indent=f"  {lead:<16}", subsequent_indent=" " * 18))
    say(f"\nReport: {reproduction['report']}")
