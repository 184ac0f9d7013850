from pathlib import Path
from typing import Annotated

import typer


def calibrate(
    config: Annotated[
        Path | None, typer.Argument(metavar="[CONFIG]", help="A TOML file of monitors.")
    ] = None,
    arl: Annotated[float | None, typer.Option(help="Use this ARL, not the config's.")] = None,
    keys: Annotated[int | None, typer.Option(min=1, help="A budget: keys in the fleet.")] = None,
    every: Annotated[
        str | None, typer.Option(metavar="TIME", help="A budget: time between a key's readings.")
    ] = None,
    one_per: Annotated[
        str, typer.Option(metavar="TIME", help="A budget: time between the fleet's false alarms.")
    ] = "1d",
    as_json: Annotated[bool, typer.Option("--json", help="One object a line.")] = False,
) -> None:
    """Show each monitor's threshold, its ARL, its expected delay, and how they were found.

    \b
    Examples:
      cusumer calibrate fleet.toml
      cusumer calibrate fleet.toml --arl 1e8 --json
      cusumer calibrate --keys 10000 --every 10s --one-per 1d
    """
    from streams.errors import InputError
    from topologies.commands.calibrate import thresholds
    from topologies.config.loading import from_table, load

    if keys or every:
        if arl is not None or not (keys and every):
            raise InputError("A fleet's budget needs both --keys and --every, and no --arl.")
        arl = thresholds.fleet_arl(keys, every, one_per)
    if config is None and arl is None:
        raise InputError("There is nothing to calibrate. Name a config, or give a budget or --arl.")
    monitors = load(config) if config else from_table({"monitor": [{"name": "default"}]})
    thresholds.show(monitors, arl, as_json)
