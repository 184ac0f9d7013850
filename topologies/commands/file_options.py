"""The options of the commands that read a data file."""

from typing import Annotated, Literal
from zoneinfo import ZoneInfo

import typer

from streams.errors import InputError

Key = Annotated[
    list[str] | None,
    typer.Option(metavar="COL", help="A column that names the series. Repeatable."),
]
NoKey = Annotated[bool, typer.Option("--no-key", help="The file is one series.")]
Values = Annotated[
    list[str] | None, typer.Option("--value", metavar="COL", help="A column to watch. Repeatable.")
]
Time = Annotated[str | None, typer.Option(metavar="COL", help="The column of times.")]
DateOrder = Annotated[
    Literal["dmy", "mdy"] | None,
    typer.Option(help="Whether 01/02/2026 has its day or month first."),
]
SerialDates = Annotated[
    bool | None,
    typer.Option(
        "--serial-dates/--no-serial-dates", help="Whether times are a spreadsheet's day numbers."
    ),
]
Decimal = Annotated[
    Literal["point", "comma"] | None, typer.Option(help="The decimal mark of the file's numbers.")
]
Delimiter = Annotated[
    str | None, typer.Option(metavar="MARK", help="What separates cells, such as ';' or tab.")
]
Encoding = Annotated[
    str | None, typer.Option(metavar="NAME", help="The file's encoding, such as cp1251.")
]
Timezone = Annotated[
    str | None,
    typer.Option(metavar="ZONE", help="The zone of times that name none, such as Europe/Paris."),
]
Part = Annotated[
    str | None,
    typer.Option(
        metavar="NAME", help="The one sheet of a workbook, or file of an archive, to read."
    ),
]


def zone_named(name: str | None) -> ZoneInfo | None:
    from pydantic import ValidationError

    from topologies.config.monitor import MonitorSettings

    try:
        return MonitorSettings.model_validate({} if name is None else {"timezone": name}).zone
    except ValidationError as invalid:
        cause = invalid.errors()[0]["msg"].removeprefix("Value error, ")
        raise InputError(f"--timezone: {cause}") from None
