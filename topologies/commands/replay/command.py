from pathlib import Path
from typing import Annotated

import typer

from streams.errors import InputError
from topologies.commands import file_options
from topologies.commands.options import Brokers

POINT = "an offset such as 1200, a time such as 2026-03-01T12:00Z, or a time ago such as 7d."


def replay(
    config: Annotated[
        Path | None, typer.Argument(metavar="[CONFIG]", help="A TOML file of monitors.")
    ] = None,
    file: Annotated[
        Path | None,
        typer.Option(
            metavar="F", help="Read CSV, JSON, Parquet or a workbook; - is standard input."
        ),
    ] = None,
    key: file_options.Key = None,
    no_key: file_options.NoKey = False,
    values: file_options.Values = None,
    time: file_options.Time = None,
    date_order: file_options.DateOrder = None,
    serial_dates: file_options.SerialDates = None,
    decimal: file_options.Decimal = None,
    delimiter: file_options.Delimiter = None,
    encoding: file_options.Encoding = None,
    timezone: file_options.Timezone = None,
    part: file_options.Part = None,
    brokers: Brokers = None,
    start: Annotated[
        str | None, typer.Option("--from", metavar="T", help=f"Begin at {POINT}")
    ] = None,
    stop: Annotated[
        str | None, typer.Option("--to", metavar="T", help="Stop just before this, written alike.")
    ] = None,
    jobs: Annotated[
        int, typer.Option(metavar="N", min=1, help="Processes to share a topic's partitions.")
    ] = 1,
    report: Annotated[
        Path | None, typer.Option(metavar="FILE.html", help="Write a report that opens offline.")
    ] = None,
    snapshots: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write snapshots here, as JSON lines.")
    ] = None,
    incidents: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Write what would have paged here, as JSON lines."),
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
      cusumer replay --file readings.csv --key host --value cpu
    """
    from streams.files.sheet import Choices
    from topologies.commands.replay.files import file_history
    from topologies.commands.replay.session import Destinations, run
    from topologies.commands.replay.topics import topic_history
    from topologies.config.loading import load
    from topologies.config.zones import in_zone

    choices = Choices(
        tuple(key or ()),
        no_key,
        tuple(values or ()),
        time,
        date_order,
        serial_dates,
        decimal,
        delimiter,
        encoding,
        file_options.zone_named(timezone),
        part,
    )
    written = Destinations(snapshots, rejects, report, incidents)
    _refuse_overwriting([file, config], {f"--{name}": path for name, path in vars(written).items()})
    if jobs > 1 and (file or report):
        raise InputError("--jobs works on topics, and with no --report. Leave it out.")
    loaded = load(config, brokers=brokers) if config else None
    if file:
        history = file_history(file, loaded, choices, start, stop)
    elif loaded is None:
        raise InputError("There is nothing to replay. Name a config, or a data file with --file.")
    elif choices != Choices(zone=choices.zone):
        raise InputError(
            "Options such as --key and --value describe a data file. Add --file, "
            "or set value and time in the config."
        )
    else:
        history = topic_history(in_zone(loaded, choices.zone), start, stop, jobs)
    run(history, written, loaded.settings.incidents.rules() if loaded else None)


def _refuse_overwriting(inputs: list[Path | None], outputs: dict[str, Path | None]) -> None:
    taken = {
        _identity(Path("/dev/stdin") if str(path) == "-" else path): "an input"
        for path in inputs
        if path
    }
    for flag, path in outputs.items():
        if path and (path.is_file() or not path.exists()):
            if owner := taken.get(_identity(path)):
                raise InputError(f"{flag} {path} would overwrite {owner}. Choose another path.")
            taken[_identity(path)] = f"the output of {flag}"


def _identity(path: Path) -> object:
    """The same for every name and link that a file has."""
    return (path.stat().st_dev, path.stat().st_ino) if path.exists() else path.resolve()
