from typing import Annotated

import typer

from topologies.commands.options import Brokers, ConfigFile
from topologies.terminal import say


def ui(
    config: ConfigFile,
    brokers: Brokers = None,
    host: Annotated[
        str, typer.Option(metavar="ADDRESS", help="Where to listen. The page has no login.")
    ] = "127.0.0.1",
    port: Annotated[
        int, typer.Option(metavar="P", min=0, max=65535, help="0 picks a free one.")
    ] = 8300,
) -> None:
    """Serve a live page of what is wrong now: incidents, alarms and their evidence.

    It only reads topics, and shows the whole fleet however many workers there are.

    \b
    Examples:
      cusumer ui fleet.toml
      cusumer ui fleet.toml --brokers kafka-1:9092 --port 9000
    """
    import signal
    import time
    from contextlib import suppress

    from topologies.commands.ui.server import serving
    from topologies.config.loading import load

    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with suppress(KeyboardInterrupt), serving(load(config, brokers=brokers), host, port) as url:
        say(f"The fleet is at {url} until you press Ctrl-C.")
        while True:  # An endless wait would miss a signal that came just as it began.
            time.sleep(0.2)
