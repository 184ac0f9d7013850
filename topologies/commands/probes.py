"""/healthz, /readyz and /metrics."""

import logging
import socket
from abc import abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from typing import Any

from aiohttp import web
from prometheus_client import (
    CONTENT_TYPE_LATEST,
    CollectorRegistry,
    ProcessCollector,
    generate_latest,
)
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from streams.errors import InputError

log = logging.getLogger(__name__)

Complaint = Callable[[], str | None]
"""Says what is wrong, if anything is."""


class SampledCollector(Collector):
    """`metrics` has each one's help and labels. A name that ends in _total is a counter."""

    def __init__(self, metrics: Mapping[str, tuple[str, Sequence[str]]]) -> None:
        self._metrics = metrics

    @abstractmethod
    def samples(self) -> dict[str, Mapping[Any, float]]:
        """By metric, then by the values of its labels."""

    def collect(self) -> Iterator[Metric]:
        for name, samples in self.samples().items():
            description, labels = self._metrics[name]
            family = CounterMetricFamily if name.endswith("_total") else GaugeMetricFamily
            metric = family(f"cusumer_{name}", description, labels=labels)
            for values, number in samples.items():
                metric.add_metric([values] if isinstance(values, str) else values, number)
            yield metric


class ProbeServer:
    """Until `report` is called, the process is healthy and not ready."""

    def __init__(self, default_port: int) -> None:
        self._default_port = default_port
        self._stuck: Complaint = lambda: None
        self._unready: Complaint = lambda: "It is starting."
        self._registry = CollectorRegistry()
        ProcessCollector(registry=self._registry)

    def report(self, metrics: Collector, stuck: Complaint, unready: Complaint) -> None:
        self._stuck, self._unready = stuck, unready
        self._registry.register(metrics)

    async def serve(self, host: str, port: int | None) -> None:
        app = web.Application()
        app.router.add_get("/healthz", self._health)
        app.router.add_get("/readyz", self._readiness)
        app.router.add_get("/metrics", self._metrics)
        runner = web.AppRunner(app, access_log=None)
        await runner.setup()
        site = web.SockSite(runner, _listen(host, port, self._default_port))
        await site.start()
        log.info("Serving /healthz, /readyz and /metrics on %s", site.name)

    async def _health(self, request: web.Request) -> web.Response:
        stuck = self._stuck()
        return web.Response(status=503 if stuck else 200, text=f"{stuck or 'ok'}\n")

    async def _readiness(self, request: web.Request) -> web.Response:
        unready = self._unready()
        return web.Response(status=503 if unready else 200, text=f"{unready or 'ready'}\n")

    async def _metrics(self, request: web.Request) -> web.Response:
        headers = {"Content-Type": CONTENT_TYPE_LATEST}
        return web.Response(body=generate_latest(self._registry), headers=headers)


def _listen(host: str, port: int | None, default_port: int) -> socket.socket:
    """With no port chosen: the default one, or any if another process has that."""
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    if port is None:
        with suppress(OSError):
            return socket.create_server((host, default_port), family=family)
    try:
        return socket.create_server((host, port or 0), family=family)
    except OSError as error:
        raise InputError(
            f"Cannot listen on {host}:{port}: {error.strerror}. Choose another --port or --host."
        ) from None
