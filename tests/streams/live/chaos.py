"""The faults that the soak draws from. Each returns once what it harmed is running again."""

import signal
from contextlib import closing
from typing import NamedTuple

from streams.kafka.reader import Reader
from tests.brokers import if_answered
from tests.commands import wait_for
from tests.streams.live import faults, saboteur

PARTITIONS = 8  # The source's and the series topic's.


class BrokerFault(NamedTuple):
    kind: str
    nodes: tuple[int, ...]

    @classmethod
    def draw(cls, rng):
        of_one = {"stop": 4, "kill": 5, "freeze": 8, "move": 4}
        of_all = {"rolling restart": 1, "outage": 1, "outage and move": 1, "freeze all": 1}
        odds = of_one | of_all
        (kind,) = rng.choices(list(odds), list(odds.values()))
        return cls(kind, tuple(rng.sample([1, 2, 3], 1 if kind in of_one else 3)))

    def __str__(self):
        return f"brokers {','.join(map(str, self.nodes))} {self.kind}"

    def inflict(self, cluster):
        match self.kind:
            case "stop" | "kill" | "freeze":
                getattr(cluster, self.kind)(*self.nodes)
                cluster.await_settled()
            case "move":
                cluster.move(*self.nodes)
            case "rolling restart":
                for node in self.nodes:
                    cluster.restart(node)
                    cluster.await_settled()
            case "outage":
                cluster.kill(*self.nodes)
            case "outage and move":
                cluster.kill(*self.nodes)
                cluster.move(*self.nodes)
            case "freeze all":
                cluster.freeze(*self.nodes)
                cluster.await_unanswered(seconds=6)
        cluster.heal()


class WorkerFault(NamedTuple):
    state: str
    kind: str
    """`strike` is the saboteur's: it kills or freezes at a point of a checkpoint."""
    folder: str

    @classmethod
    def draw(cls, rng):
        kind = rng.choice(["kill", "stop", "freeze", "strike", "strike"])
        folder = rng.choice(["keep", "wipe", "corrupt"]) if kind != "freeze" else "keep"
        return cls(rng.choice("ab"), kind, folder)

    def __str__(self):
        return f"worker {self.state} {self.kind}, {self.folder} its folder"


class Crew:
    """Two workers. Asking anything of one that has exited unbidden fails the test."""

    def __init__(self, deployment, rng):
        self._deployment, self._rng = deployment, rng
        self._workers, self._traps = {}, {}
        for state in "ab":
            self._start(state)
        first = self._workers["a"]
        wait_for(lambda: first.metric("ready"), "the kernels to compile", timeout=600)

    def _start(self, state):
        trap = self._rng.choice(["SIGKILL", "SIGSTOP"]), self._rng.choice(saboteur.POINTS)
        self._workers[state] = self._deployment.start(state, saboteur.launcher(":".join(trap)))
        self._traps[state] = trap

    def suffer(self, fault):
        victim, (how, point) = self._workers[fault.state], self._traps[fault.state]
        (survivor,) = (worker for worker in self._workers.values() if worker is not victim)
        victim.assert_running()
        if fault.kind == "strike":
            print(f"{how} {point}, ", end="", flush=True)
            self._strike(victim, point)
        else:
            getattr(victim, fault.kind)()
        if fault.kind == "freeze" or (fault.kind, how) == ("strike", "SIGSTOP"):
            faults.await_sharing(survivor, partitions=PARTITIONS)
            victim.thaw()
            if fault.folder == "keep":
                return
            faults.await_sharing(survivor, victim, partitions=PARTITIONS)
            victim.stop()
        elif fault.kind == "strike":
            assert victim.exit_status() == -signal.SIGKILL
        folder = self._deployment.folder / fault.state
        if fault.folder == "wipe":
            faults.wipe(folder)
        elif fault.folder == "corrupt":
            faults.corrupt(folder, self._rng, self._rng.choice(["*", "*.log", "MANIFEST*"]))
        self._start(fault.state)

    @staticmethod
    def _strike(victim, point):
        """It may have been struck before, and thawed."""
        strikes = victim.log.count(f"Struck {point}.")
        victim.process.send_signal(signal.SIGUSR1)
        wait_for(lambda: victim.log.count(f"Struck {point}.") > strikes, f"a strike {point}")

    def _restart_those_born_in_an_outage(self):
        """A worker that finds no broker at its start says so and exits, for its supervisor."""
        for state, worker in self._workers.items():
            wait_for(lambda w=worker: w.log, "a first line in the log")
            if "Cannot reach Kafka" in worker.log.partition("\n")[0]:
                assert worker.exit_status() == 1
                self._start(state)

    def await_working(self):
        """No worker and no partition is stuck: each publishes records that have yet to be sent."""
        self._restart_those_born_in_an_outage()
        deployment, workers = self._deployment, self._workers.values()
        faults.await_sharing(*workers, partitions=PARTITIONS)
        cluster = deployment.broker.cluster
        topics = deployment.topic, f"{deployment.name}-{deployment.topic}-series"
        source, series = (cluster.require(topic).sources for topic in topics)
        ends = cluster.end_offsets(source + series, committed=False)
        # Few keys fill the series topic, so some of its partitions may get nothing new.
        targets = {at: end + (at in source) for at, end in ends.items()}

        def passed():
            for worker in workers:
                worker.assert_running()
            published = if_answered(group.group_offsets, targets) or {}
            return all(published.get(at, 0) >= target for at, target in targets.items())

        with closing(Reader(deployment.broker.connection, deployment.name)) as group:
            wait_for(passed, "every partition to move on")

    def stop(self):
        for worker in self._workers.values():
            worker.stop()
