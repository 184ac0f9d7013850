from pathlib import Path
from typing import Annotated

import typer

from streams.errors import InputError
from topologies.commands.options import Brokers

POINT = "an offset such as 1200, a time such as 2026-03-01T12:00Z, or a time ago such as 7d."


def replay(
    config: Annotated[
        Path | None, typer.Argument(metavar="[CONFIG]", help="A TOML file of monitors.")
    ] = None,
    brokers: Brokers = None,
    start: Annotated[
        str | None, typer.Option("--from", metavar="T", help=f"Begin at {POINT}")
    ] = None,
    stop: Annotated[
        str | None, typer.Option("--to", metavar="T", help="Stop just before this, written alike.")
    ] = None,
    report: Annotated[
        Path | None, typer.Option(metavar="FILE.html", help="Write a report that opens offline.")
    ] = None,
    snapshots: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write snapshots here, as JSON lines.")
    ] = None,
    rejects: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write rejects here, as JSON lines.")
    ] = None,
) -> None:
    """Run monitors over history, and print their alarms as JSON lines.

    It touches no live consumer group, table or topic.

    \b
    Examples:
      cusumer replay fleet.toml --from 7d
    """
    from topologies.config import load
    from topologies.replay.session import Destinations, run
    from topologies.replay.topics import topic_history

    if config is None:
        raise InputError("There is nothing to replay. Name a config, or a data file with --file.")
    history = topic_history(load(config, brokers=brokers), start, stop)
    run(history, Destinations(snapshots, rejects, report))
