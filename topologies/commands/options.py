"""Arguments that several commands take."""

from pathlib import Path
from typing import Annotated

import typer

ConfigFile = Annotated[Path, typer.Argument(metavar="CONFIG", help="A TOML file of monitors.")]
Brokers = Annotated[
    str | None, typer.Option(metavar="HOST:PORT", help="Overrides the config's brokers.")
]
