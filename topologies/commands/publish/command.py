from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from topologies.commands import file_options
from topologies.commands.options import Brokers


def publish(
    file: Annotated[
        Path,
        typer.Argument(
            metavar="FILE", help="CSV, JSON, Parquet or a workbook; - is standard input."
        ),
    ],
    topic: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="By default, the file's name less its suffix."),
    ] = None,
    brokers: Brokers = None,
    config: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="A config whose [kafka] says how to connect."),
    ] = None,
    partitions: Annotated[
        int | None, typer.Option(metavar="N", min=1, max=100_000, help="For a new topic.")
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
) -> None:
    """Load a data file into a topic, as keyed JSON stamped with each row's time.

    It creates the topic if there is none.

    \b
    Examples:
      cusumer publish readings.csv --topic telemetry
    """
    from streams.files.sheet import Choices
    from topologies.commands.publish.publishing import publish_file
    from topologies.config.loading import from_table, load
    from topologies.config.zones import shared_zone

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
    loaded = (
        load(config, brokers=brokers) if config else from_table({"monitor": [{}]}, brokers=brokers)
    )
    choices = replace(choices, zone=choices.zone or shared_zone(loaded))
    publish_file(file, choices, loaded.settings.kafka.connection(), topic, partitions)
