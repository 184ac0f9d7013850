from pathlib import Path
from typing import Annotated

import typer


def compare(
    config: Annotated[
        Path | None,
        typer.Argument(metavar="[CONFIG]", help="Compare its monitors' detectors, not every kind."),
    ] = None,
    arl: Annotated[float, typer.Option(help="The ARL that all are held to.")] = 1e5,
    shift: Annotated[
        list[float] | None,
        typer.Option(min=0.1, max=100, help="In sd; repeat it. By default 0.25, 0.5, 1, 2 and 4."),
    ] = None,
    kind: Annotated[list[str] | None, typer.Option(help="Only this kind; repeat it.")] = None,
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE.html", help="Write a plot that opens offline.")
    ] = None,
) -> None:
    """Measure detectors at equal ARL: delay over a range of shifts, time and memory.

    \b
    Examples:
      cusumer compare --plot compare.html
      cusumer compare --arl 1e6 --kind cusum --kind glr --shift 0.5 --shift 3
    """
    from detectors import ParameterError
    from streams.errors import InputError
    from topologies.commands.compare import comparison
    from topologies.config.loading import load

    try:
        if config:
            entrants = {monitor.label: detector for monitor, detector in load(config).detectors()}
        else:
            entrants = comparison.with_defaults(kind)
        comparison.show(entrants, arl, sorted(shift or comparison.SHIFTS), plot)
    except ParameterError as error:
        raise InputError(f"Cannot compare: {error}") from None
