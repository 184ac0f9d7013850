from pathlib import Path
from typing import Annotated

import typer

from topologies.commands.options import Brokers, ConfigFile


def run(
    config: ConfigFile,
    brokers: Brokers = None,
    state_dir: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Where to keep the local copy of the state.")
    ] = None,
    host: Annotated[
        str | None, typer.Option(help="The address for probes and metrics; else loopback.")
    ] = None,
    port: Annotated[
        int | None, typer.Option(help="Their port; else 6066, or any free one if that is taken.")
    ] = None,
) -> None:
    """Run a worker, which publishes alarms as records arrive.

    More workers with the same config share the partitions. SIGTERM stops one cleanly.

    \b
    Examples:
      cusumer run fleet.toml
      cusumer run fleet.toml --brokers kafka:9092 --state-dir /var/lib/cusumer --port 6067
    """
    from topologies.commands.run.process import run_worker
    from topologies.config.loading import load

    run_worker(load(config, brokers=brokers, state_dir=state_dir, host=host, port=port))
