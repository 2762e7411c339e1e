"""The analysis as one call."""

import os
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from bookwalk.analysis.logs.reading import LogSource
from bookwalk.analysis.result import Analysis
from bookwalk.analysis.run import run_analysis
from bookwalk.analysis.spec import AnalysisSpec
from bookwalk.shortcuts import ingesting
from bookwalk.sources import Ingest, Source, resolve_sources
from lob import InputError, Store
from lob.base.documents import read_toml
from lob.base.progress import Progress, silent
from policy.spec import POLICY_ID
from policy.strategies.learned_policy import Policy
from policy.strategies.stored_policies import keep_policy


def analyse(
    fills: LogSource,
    spec: AnalysisSpec | Source | Sequence[Source] = (),
    store: Store | None = None,
    *,
    progress: Progress = silent,
    **options: Any,
) -> Analysis:
    """Measure what your own orders cost on the stored books, and replay them in other ways.

    Args:
        fills: A log of fills: a DataFrame, or the path of a CSV, Excel, Parquet, JSON or FIX file.
        spec: Stored symbols or paths to ingest first, one or several; or an `AnalysisSpec`. Default: every
            stored symbol that the log names.
        store: The market data. Default: the workspace's.
        progress: Called with the stage and the share done, from 0 to 1.
        **options: The fields of `AnalysisSpec`. `columns` may also be a TOML file, and `policy` a `Policy`
            or its file.

    Example:
        `bookwalk.analyse("fills.csv", timezone="America/New_York", by="Broker").to_frame()`
    """
    store = store or Store()
    if isinstance(spec, AnalysisSpec):
        options, spec = spec.model_dump(exclude_unset=True) | options, ()
    sources = [spec] if isinstance(spec, str | os.PathLike) else list(spec)
    return run_analysis(analysis_spec(sources, options, store, ingesting(store, {})), fills, store, progress)


def analysis_spec(
    sources: Sequence[Source], options: dict[str, Any], store: Store, ingest: Ingest
) -> AnalysisSpec:
    """Read the files that options name, and check the options before anything is ingested."""
    options = dict(options)
    if isinstance(options.get("columns"), str | os.PathLike):
        options["columns"] = read_columns(Path(options["columns"]))
    if isinstance(options.get("by"), str):
        options["by"] = [options["by"]]
    policy = options.get("policy")
    if isinstance(policy, str | os.PathLike) and not re.fullmatch(POLICY_ID, str(policy)):
        policy = Policy.load(policy)
    if isinstance(policy, Policy):
        options["policy"] = keep_policy(store.home, policy).stem
    spec = AnalysisSpec.parse(options)
    try:
        symbols, _ = resolve_sources(sources, store, ingest)
    except InputError as error:
        if "--" not in str(error):
            raise
        raise InputError(
            f"{error} Do that with `bookwalk ingest`: the options here describe the log."
        ) from None
    return AnalysisSpec.parse(options | {"symbols": symbols}) if symbols else spec


def read_columns(path: Path) -> Any:
    """A TOML file of `role = "Column"`, perhaps under [columns]."""
    document = read_toml(path)
    return document["columns"] if list(document) == ["columns"] else document
