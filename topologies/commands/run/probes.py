"""A worker's /healthz, /readyz and /metrics."""

from streams.live.worker import Worker
from topologies.commands.probes import ProbeServer
from topologies.commands.run.metrics import WorkerCollector


class Probes(ProbeServer):
    """They answer from the start, while kernels compile and before there is a worker."""

    def __init__(self) -> None:
        super().__init__(default_port=6066)

    def watch(self, worker: Worker) -> None:
        self.report(WorkerCollector(worker), worker.watchdog.stuck, worker.unready)
