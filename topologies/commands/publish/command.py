from pathlib import Path
from typing import Annotated

import typer

from topologies.commands import file_options
from topologies.commands.options import Brokers


def publish(
    file: Annotated[
        Path,
        typer.Argument(metavar="FILE", help="CSV, JSON Lines or Parquet; - is standard input."),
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

    choices = Choices(
        key,
        no_key,
        tuple(values or ()),
        time,
        date_order,
        serial_dates,
        decimal,
        delimiter,
        encoding,
    )
    loaded = (
        load(config, brokers=brokers) if config else from_table({"monitor": [{}]}, brokers=brokers)
    )
    publish_file(file, choices, loaded.settings.kafka.connection(), topic, partitions)
