from pathlib import Path
from typing import Annotated

import typer

from streams.errors import InputError
from topologies.commands import file_options
from topologies.commands.options import Brokers


def init(
    topic: Annotated[
        str | None, typer.Option(metavar="T", help="Learn from this topic's latest records.")
    ] = None,
    file: Annotated[
        Path | None,
        typer.Option(
            metavar="F", help="Learn from a table, or a record a line; - is standard input."
        ),
    ] = None,
    brokers: Brokers = None,
    registry: Annotated[
        str | None, typer.Option(metavar="URL", help="The schema registry, for Avro or Protobuf.")
    ] = None,
    config: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", help="A config whose [kafka] and [registry] say how to connect."
        ),
    ] = None,
    time: file_options.Time = None,
    date_order: file_options.DateOrder = None,
    timezone: file_options.Timezone = None,
    decimal: file_options.Decimal = None,
    delimiter: file_options.Delimiter = None,
    encoding: file_options.Encoding = None,
    part: file_options.Part = None,
) -> None:
    """Print a config that fits a topic or a file, with comments on what was guessed.

    It asks no questions and changes nothing.

    \b
    Examples:
      cusumer init --topic telemetry --brokers kafka:9092 > fleet.toml
      cusumer init --file access.log > web.toml
    """
    from streams.files.sheet import Choices
    from topologies.commands.init.drafting import draft_for_file, draft_for_topic

    zone = file_options.zone_named(timezone)
    choices = Choices(time=time, date_order=date_order, zone=zone)
    spelling = {"decimal": decimal, "delimiter": delimiter, "encoding": encoding, "part": part}
    if topic and not file:
        if given := [name for name, choice in spelling.items() if choice]:
            raise InputError(f"--{given[0]} describes a data file. Leave it out, or use --file.")
        print(draft_for_topic(topic, choices, config, brokers, registry), end="")
    elif file and not topic:
        if brokers or registry or config:
            raise InputError("--brokers, --registry and --config are for --topic. Leave them out.")
        print(draft_for_file(file, choices, spelling), end="")
    else:
        raise InputError("init learns from one topic or one file. Give either --topic or --file.")
