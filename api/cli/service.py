"""Commands that run the service. Their settings are BOOKWALK_ variables, which servers and workers share."""

import signal
import sys
import threading
from pathlib import Path
from typing import Annotated, Any

import typer

from api.cli.options import JsonOption
from api.cli.output import print_json, say


def serve(
    context: typer.Context,
    host: Annotated[
        str, typer.Option(metavar="ADDRESS", help="Any but loopback needs BOOKWALK_TOKEN.")
    ] = "127.0.0.1",
    port: Annotated[int, typer.Option(metavar="N", min=0, max=65535, help="0 picks a free one.")] = 8000,
    slots: Annotated[
        int, typer.Option(metavar="N", min=0, max=256, help="Jobs to run at once; 0 leaves them to workers.")
    ] = 2,
    as_json: JsonOption = False,
) -> None:
    """Start the REST API, the dashboard and a worker."""
    from api.jobs.logs import start_logging
    from api.jobs.settings import Settings
    from api.server import listening

    settings = Settings.read(context.obj)
    with listening.listen(settings, host, port) as listener:
        start_logging(settings)
        url = listening.url_of(listener)
        facts = {"url": url, "home": str(settings.home), "slots": slots}
        words = f"Bookwalk is at {url}, and its API at {url}/docs. Ctrl-C stops it."
        listening.run(settings, host, listener, slots, lambda: _announce("listening", facts, words, as_json))


def worker(
    context: typer.Context,
    slots: Annotated[int, typer.Option(metavar="N", min=1, max=256, help="Jobs to run at once.")] = 2,
    pulse: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Touch this while the database answers.")
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """Run jobs for a server with the same workspace and database."""
    from api.jobs.logs import start_logging
    from api.jobs.queue import JobQueue
    from api.jobs.settings import Settings
    from api.jobs.worker import Worker

    settings = Settings.read(context.obj)
    start_logging(settings)
    running, stopped = Worker(settings, JobQueue(settings), slots, pulse), threading.Event()
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: stopped.set())
    running.start()
    try:
        words = f"Running jobs for {settings.home}. Ctrl-C stops this worker."
        _announce("working", {"home": str(settings.home), "slots": slots}, words, as_json)
        # With no time limit, a signal that lands on another thread would not wake this one.
        while not stopped.wait(0.5):
            pass
    finally:
        running.stop()


def _announce(event: str, facts: dict[str, Any], words: str, as_json: bool) -> None:
    from api.jobs.logs import log

    log(event, **facts)
    if as_json:
        print_json(facts)
    else:
        say(words)
    sys.stdout.flush()
