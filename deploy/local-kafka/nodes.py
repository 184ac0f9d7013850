"""Several Apache Kafka nodes on loopback, and the faults that befall them. Run by `start 3`.

It prints the bootstrap addresses, then takes orders on standard input, such as `kill 2` or
`move 1 2 3`. KAFKA_PROPERTIES names a file of settings that override those below.
"""

import os
import random
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import cache
from pathlib import Path

ORDERS = ["start", "stop", "kill", "freeze", "thaw", "restart", "move"]
START_SECONDS = 180
LIGHT_JVM = ["-XX:+UseSerialGC", "-XX:TieredStopAtLevel=1", "-Xms96m", "-Xmx384m"]
LOGGING = [
    "-Dlog4j2.level=OFF",
    "-Dorg.slf4j.simpleLogger.defaultLogLevel=warn",
    "-Dorg.slf4j.simpleLogger.log.kafka.server.KafkaRaftServer=info",
]
# Light, and quick to notice a lost node. How topics are replicated is left as Kafka ships it.
SETTINGS = """
process.roles=broker,controller
controller.listener.names=CONTROLLER
inter.broker.listener.name=PEERS
listener.security.protocol.map=CONTROLLER:PLAINTEXT,PEERS:PLAINTEXT,BOOT:PLAINTEXT,MAIN:PLAINTEXT
broker.heartbeat.interval.ms=500
broker.session.timeout.ms=4000
replica.lag.time.max.ms=4000
replica.socket.timeout.ms=4000
replica.fetch.backoff.ms=200
controller.socket.timeout.ms=4000
request.timeout.ms=5000
leader.imbalance.check.interval.seconds=5
offsets.topic.num.partitions=3
transaction.state.log.num.partitions=3
group.initial.rebalance.delay.ms=0
group.min.session.timeout.ms=1000
group.coordinator.threads=1
num.network.threads=1
num.io.threads=2
background.threads=2
log.cleaner.dedupe.buffer.size=8388608
"""


@cache
def classpath() -> str:
    command = [str(Path(__file__).with_name("start")), "classpath"]
    return subprocess.run(command, stdout=subprocess.PIPE, text=True, check=True).stdout.strip()


def _free_ports() -> Iterator[int]:
    """Below those of outgoing connections, one of which could take a stopped node's port."""
    for port in random.SystemRandom().sample(range(15_000, 32_000), 17_000):
        try:
            socket.create_server(("127.0.0.1", port)).close()
        except OSError:
            continue
        yield port


class Node:
    """A broker and controller. Clients call at BOOT, which stays, and are sent on to MAIN."""

    def __init__(self, folder: Path, ports: Iterator[int]) -> None:
        self.ports = {name: next(ports) for name in ("BOOT", "MAIN", "PEERS", "CONTROLLER")}
        self.data, self.log, self.settings = folder / "data", folder / "log", folder / "properties"
        self.process: subprocess.Popen[bytes] | None = None
        self.frozen = False
        self.overrides: dict[str, object] = {}
        folder.mkdir()

    @property
    def alive(self) -> bool:
        return self.process is not None and self.process.poll() is None

    def address(self, listener: str = "BOOT") -> str:
        return f"127.0.0.1:{self.ports[listener]}"

    def launch(self, command: list[str]) -> None:
        with self.log.open("w") as log:
            self.process = subprocess.Popen(
                command, stdin=subprocess.DEVNULL, stdout=log, stderr=log
            )

    def send(self, number: signal.Signals) -> None:
        if self.process:
            self.process.send_signal(number)
        self.frozen = number == signal.SIGSTOP and self.alive

    def await_exit(self) -> int:
        return self.process.wait(START_SECONDS) if self.process else 0

    def await_started(self) -> None:
        deadline = time.monotonic() + START_SECONDS
        while "Kafka Server started" not in self.log.read_text():
            if not self.alive or time.monotonic() > deadline:
                raise RuntimeError(f"Kafka did not start:\n{self.log.read_text()[-3000:]}")
            time.sleep(0.1)


class Nodes:
    """Numbered from 1. An order applies to all its nodes at once, and returns when it is done."""

    def __init__(
        self, count: int, settings: Mapping[str, object] | None = None, plugins: Path | None = None
    ) -> None:
        """`plugins` is a folder of classes for the brokers, such as a policy."""
        jars = classpath() + (f":{plugins}" if plugins else "")
        self._java = ["java", "-cp", jars, *LIGHT_JVM, *LOGGING]
        self._overrides = dict(settings or {})
        self._folder, self._ports = Path(tempfile.mkdtemp(prefix="kafka-")), _free_ports()
        self.nodes = {n: Node(self._folder / str(n), self._ports) for n in range(1, count + 1)}
        self.address = ",".join(node.address() for node in self.nodes.values())

    def __enter__(self) -> "Nodes":
        try:
            self._format()
            self.start(*self.nodes)
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        self.kill(*self.nodes)
        shutil.rmtree(self._folder)

    def start(self, *numbers: int) -> None:
        """A node finishes starting only once most of the nodes are running."""
        for number in numbers:
            if not self.nodes[number].alive:
                self.nodes[number].launch([*self._java, "kafka.Kafka", self._configure(number)])
        running = [node for node in self.nodes.values() if node.alive and not node.frozen]
        if 2 * len(running) > len(self.nodes):
            for node in running:
                node.await_started()

    def stop(self, *numbers: int) -> None:
        self.thaw(*numbers)
        self._end(numbers, signal.SIGTERM)

    def kill(self, *numbers: int) -> None:
        self._end(numbers, signal.SIGKILL)

    def freeze(self, *numbers: int) -> None:
        for number in numbers:
            self.nodes[number].send(signal.SIGSTOP)

    def thaw(self, *numbers: int) -> None:
        for number in numbers:
            self.nodes[number].send(signal.SIGCONT)

    def restart(self, *numbers: int) -> None:
        self.stop(*numbers)
        self.start(*numbers)

    def move(self, *numbers: int) -> None:
        """To a new advertised port, behind the same bootstrap address."""
        self.stop(*numbers)
        for number in numbers:
            self.nodes[number].ports["MAIN"] = next(self._ports)
        self.start(*numbers)

    def _end(self, numbers: tuple[int, ...], how: signal.Signals) -> None:
        for number in numbers:
            self.nodes[number].send(how)
        for number in numbers:
            self.nodes[number].await_exit()

    def _format(self) -> None:
        tool = [*self._java, "kafka.tools.StorageTool", "format"]
        tool += ["--cluster-id", "Y3VzdW1lci1sb2NhbC1rYQ", "--config"]
        for number, node in self.nodes.items():
            node.launch([*tool, self._configure(number)])
        for node in self.nodes.values():
            if node.await_exit():
                raise RuntimeError(f"Cannot format Kafka's storage:\n{node.log.read_text()}")

    def _configure(self, number: int) -> str:
        node, replicas = self.nodes[number], min(3, len(self.nodes))
        voters = (f"{n}@{voter.address('CONTROLLER')}" for n, voter in self.nodes.items())
        advertised = {"BOOT": "MAIN", "MAIN": "MAIN", "PEERS": "PEERS"}
        own = {
            "node.id": number,
            "log.dirs": node.data,
            "controller.quorum.voters": ",".join(voters),
            "listeners": ",".join(f"{name}://{node.address(name)}" for name in node.ports),
            "advertised.listeners": ",".join(
                f"{name}://{node.address(target)}" for name, target in advertised.items()
            ),
            "offsets.topic.replication.factor": replicas,
            "transaction.state.log.replication.factor": replicas,
            "transaction.state.log.min.isr": min(2, replicas),
        }
        own |= self._overrides | node.overrides
        lines = [f"{name}={value}" for name, value in own.items()]
        yours = Path(os.environ.get("KAFKA_PROPERTIES", os.devnull)).read_text()
        node.settings.write_text("\n".join([SETTINGS, *lines, yours]))
        return str(node.settings)


def main() -> None:
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with suppress(KeyboardInterrupt), Nodes(int(sys.argv[1])) as cluster:
        print(cluster.address, flush=True)
        for order, *numbers in filter(None, map(str.split, sys.stdin)):
            if order in ORDERS and numbers and set(numbers) <= set(map(str, cluster.nodes)):
                getattr(cluster, order)(*map(int, numbers))
                print("done", flush=True)
            else:
                print(f"Say one of {', '.join(ORDERS)}, then the nodes' numbers.", flush=True)
        signal.pause()


if __name__ == "__main__":
    main()
