from typing import Annotated

import typer

from topologies.commands.options import Brokers, ConfigFile


def notify(
    config: ConfigFile,
    brokers: Brokers = None,
    test: Annotated[
        bool, typer.Option("--test", help="Send each receiver a sample incident, and stop.")
    ] = False,
    host: Annotated[
        str | None, typer.Option(help="The address for probes and metrics; else loopback.")
    ] = None,
    port: Annotated[
        int | None,
        typer.Option(min=0, max=65535, help="Their port; else 6067, or any if that is taken."),
    ] = None,
) -> None:
    """Group alarms into incidents, and send them to the config's [[notify]] receivers.

    A second copy stands by, and takes over if the first stops.

    \b
    Examples:
      cusumer notify fleet.toml --test
      cusumer notify fleet.toml --brokers kafka:9092
    """
    from topologies.commands.notify.process import run_notifier
    from topologies.commands.notify.routes import routes_of
    from topologies.commands.notify.sample import send_sample
    from topologies.config.loading import load

    loaded = load(config, brokers=brokers, host=host)
    routes = routes_of(loaded)
    if test:
        send_sample(loaded, routes)
    else:
        run_notifier(loaded, routes, port)
