"""The notifier from start to exit, with its probes."""

import asyncio
import logging
import os
import signal
import time
from contextlib import suppress
from typing import NoReturn

from streams.errors import CusumerError
from streams.kafka.cluster import Cluster
from topologies.commands.notify.metrics import NotifierCollector
from topologies.commands.notify.notifier import Notifier
from topologies.commands.notify.routes import Route
from topologies.commands.probes import ProbeServer
from topologies.commands.run import logs
from topologies.config.loading import Config

log = logging.getLogger(__name__)

DEFAULT_PORT = 6067
STUCK_SECONDS = 60.0
STOP_SECONDS = 20.0


def run_notifier(config: Config, routes: list[Route], port: int | None) -> NoReturn:
    logs.configure(config.settings.worker.log_format, config.settings.worker.log_level)
    status = 0
    try:
        asyncio.new_event_loop().run_until_complete(_run(config, routes, port))
        log.info("Stopped.")
    except CusumerError as error:
        log.error("%s", error)
        status = error.exit_status
    except Exception:
        log.exception("Stopped by a bug in cusumer; please report it. No incident is lost.")
        status = 1
    # At once: a thread may be blocked on a broker that has gone, and nothing is left to save.
    logging.shutdown()
    os._exit(status)


async def _run(config: Config, routes: list[Route], port: int | None) -> None:
    loop, stopping = asyncio.get_running_loop(), asyncio.Event()
    for number in (signal.SIGTERM, signal.SIGINT):
        loop.add_signal_handler(number, stopping.set)
    cluster = await asyncio.to_thread(Cluster, config.settings.kafka.connection())
    notifier, probes = Notifier(config.settings, routes, cluster), ProbeServer(DEFAULT_PORT)
    probes.report(
        NotifierCollector(notifier),
        lambda: _stuck(notifier),
        lambda: None if notifier.is_ready else "It is joining its group, or reading its state.",
    )
    await probes.serve(config.settings.worker.host, port)
    working = asyncio.create_task(asyncio.to_thread(notifier.run))
    asked = asyncio.create_task(stopping.wait())
    await asyncio.wait([working, asked], return_when=asyncio.FIRST_COMPLETED)
    notifier.stop.set()
    with suppress(TimeoutError):
        await asyncio.wait_for(working, STOP_SECONDS)


def _stuck(notifier: Notifier) -> str | None:
    """A dead receiver is not counted, since a restart would not mend it."""
    waited = time.monotonic() - notifier.sound_at
    return f"waiting for Kafka for {waited:.0f} s" if waited > STUCK_SECONDS else None
