"""/healthz, /readyz and /metrics."""

import logging
import socket
from contextlib import suppress

from aiohttp import web
from prometheus_client import (
    CONTENT_TYPE_LATEST,
    CollectorRegistry,
    ProcessCollector,
    generate_latest,
)

from streams.errors import InputError
from streams.live.worker import Worker
from topologies.commands.run.metrics import WorkerCollector

log = logging.getLogger(__name__)

DEFAULT_PORT = 6066


class Probes:
    """They answer from the start, while kernels compile and before there is a worker."""

    def __init__(self) -> None:
        self._worker: Worker | None = None
        self._registry = CollectorRegistry()
        ProcessCollector(registry=self._registry)

    def watch(self, worker: Worker) -> None:
        self._worker = worker
        self._registry.register(WorkerCollector(worker))

    async def serve(self, host: str, port: int | None) -> None:
        app = web.Application()
        app.router.add_get("/healthz", self._health)
        app.router.add_get("/readyz", self._readiness)
        app.router.add_get("/metrics", self._metrics)
        runner = web.AppRunner(app, access_log=None)
        await runner.setup()
        site = web.SockSite(runner, _listen(host, port))
        await site.start()
        log.info("Serving /healthz, /readyz and /metrics on %s", site.name)

    async def _health(self, request: web.Request) -> web.Response:
        stuck = self._worker.watchdog.stuck() if self._worker else None
        return web.Response(status=503 if stuck else 200, text=f"{stuck or 'ok'}\n")

    async def _readiness(self, request: web.Request) -> web.Response:
        if self._worker and not self._worker.unready():
            return web.Response(text="ready\n")
        return web.Response(status=503, text="starting, rebalancing or restoring\n")

    async def _metrics(self, request: web.Request) -> web.Response:
        headers = {"Content-Type": CONTENT_TYPE_LATEST}
        return web.Response(body=generate_latest(self._registry), headers=headers)


def _listen(host: str, port: int | None) -> socket.socket:
    """With no port chosen: the default one, or any if another worker has that."""
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    if port is None:
        with suppress(OSError):
            return socket.create_server((host, DEFAULT_PORT), family=family)
    try:
        return socket.create_server((host, port or 0), family=family)
    except OSError as error:
        raise InputError(
            f"Cannot listen on {host}:{port}: {error.strerror}. Choose another --port or --host."
        ) from None
