"""Starting and stopping the live page."""

import asyncio
import os
import socket
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from threading import Thread

from aiohttp import web

from streams.engine.compiling import warm_up
from streams.errors import InputError
from streams.kafka.cluster import Cluster
from topologies.commands.ui.explanation import explain
from topologies.commands.ui.fleet import Fleet
from topologies.commands.ui.follower import Follower
from topologies.commands.ui.routes import Routes, is_loopback
from topologies.config.loading import Config
from topologies.pages.page import assemble
from topologies.terminal import say

STOP_SECONDS = 2.0


@contextmanager
def serving(config: Config, host: str = "127.0.0.1", port: int = 0) -> Iterator[str]:
    """Serve the page from background threads, and yield its URL. Port 0 picks a free one."""
    # A wrong config is reported before an unreachable broker.
    config.topics()
    config.detectors()
    with ExitStack() as stack:
        listener = stack.enter_context(_listen(host, port))
        address, port = listener.getsockname()[:2]
        cluster = Cluster(config.settings.kafka.connection())
        monitors = {monitor.name: monitor for monitor in config.monitors()}
        warm_up(list(monitors.values()))
        name, fleet = config.settings.name, Fleet(config.settings.incidents.rules())
        data = {"name": name, "monitors": list(monitors), "readersZone": True}
        page = assemble(__package__, data, live=True)
        routes = Routes(
            page, fleet, lambda one: explain(cluster, name, monitors.get(one.monitor), one)
        )
        stack.enter_context(_following(Follower(cluster, name, fleet)))
        stack.enter_context(
            _answering(routes.application(on_loopback=is_loopback(address)), listener)
        )
        if not is_loopback(address):
            say(f"The page has no login: whoever can reach port {port} sees keys and readings.")
        yield f"http://[{address}]:{port}/" if ":" in address else f"http://{address}:{port}/"


def _listen(host: str, port: int) -> socket.socket:
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        return socket.create_server((host, port), family=family)
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno and error.errno > 0 else "no such address"
        raise InputError(
            f"Cannot listen on {host}:{port}: {cause}. Choose another --host or --port."
        ) from None


@contextmanager
def _following(follower: Follower) -> Iterator[None]:
    thread = Thread(target=follower.run, name="ui-follower", daemon=True)
    thread.start()
    try:
        yield
    finally:
        follower.stop.set()
        thread.join(STOP_SECONDS)


@contextmanager
def _answering(application: web.Application, listener: socket.socket) -> Iterator[None]:
    runner = web.AppRunner(application, access_log=None, shutdown_timeout=STOP_SECONDS)

    async def start() -> None:
        await runner.setup()
        await web.SockSite(runner, listener).start()

    loop = asyncio.new_event_loop()
    thread = Thread(target=loop.run_forever, name="ui-server", daemon=True)
    thread.start()
    try:
        asyncio.run_coroutine_threadsafe(start(), loop).result()
        yield
    finally:
        asyncio.run_coroutine_threadsafe(runner.cleanup(), loop).result()
        loop.call_soon_threadsafe(loop.stop)
        thread.join()
        loop.close()
