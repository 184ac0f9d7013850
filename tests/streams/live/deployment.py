"""A config, its topics and real worker processes, with ways to see what they have done."""

import json
import os
import re
import signal
import subprocess
import threading
import urllib.error
import urllib.request
from contextlib import closing, contextmanager, suppress

from confluent_kafka import Consumer, TopicPartition
from confluent_kafka.admin import AdminClient, NewTopic
from prometheus_client.parser import text_string_to_metric_families

from streams.engine.replay import Replay
from streams.engine.rows import DETECTOR
from streams.kafka import reader
from streams.kafka.writer import Writer
from streams.state import format
from tests import reference
from tests.brokers import if_answered
from tests.commands import CUSUMER, wait_for
from topologies.commands.replay.topics import topic_history
from topologies.config import loading as config

THRESHOLD = 5.0
CUSUM = {"kind": "cusum", "mean": 0, "sd": 1}
# The load must outlast any outage, and turn from a frozen broker soon.
PERSISTENT = {"message.timeout.ms": 900_000, "socket.timeout.ms": 5000, "request.timeout.ms": 4000}
LOOPBACK = urllib.request.build_opener(urllib.request.ProxyHandler({}))


class WorkerProcess:
    def __init__(self, command, log_path, **options):
        self._log_path = log_path
        # Or a crash in compiled code would leave nothing in the log.
        options["env"] = {**options.get("env", os.environ), "PYTHONFAULTHANDLER": "1"}
        with log_path.open("w") as log:
            self.process = subprocess.Popen(command, stderr=log, **options)

    @property
    def log(self):
        return self._log_path.read_text()

    def assert_running(self):
        status = self.process.poll()
        assert status is None, f"the worker has exited with {status}:\n{self.log}"

    def get(self, route):
        """(status, text), or (None, "") while nothing listens."""
        self.assert_running()
        try:
            if url := re.search(r"http://[\d.:]+", self.log):
                with LOOPBACK.open(url.group() + route, timeout=10) as response:
                    return response.status, response.read().decode()
        except urllib.error.HTTPError as error:
            return error.code, error.read().decode()
        except OSError:
            pass
        return None, ""

    def metric(self, name, **labels):
        # Tests poll this, and parsing every line would take time from the workers.
        lines = re.findall(rf"^cusumer_{name}\b.*\n", self.get("/metrics")[1], re.MULTILINE)
        families = text_string_to_metric_families("".join(lines))
        samples = (sample for family in families for sample in family.samples)
        named = (sample for sample in samples if sample.name == f"cusumer_{name}")
        return sum(sample.value for sample in named if labels.items() <= sample.labels.items())

    def await_ready(self):
        wait_for(lambda: self.get("/readyz")[0] == 200, "a ready worker")
        return self

    def await_log(self, text):
        wait_for(lambda: text in self.log or self.process.poll() is not None, f"{text!r} in a log")
        assert text in self.log

    def exit_status(self):
        return self.process.wait(120)

    def stop(self):
        self.process.terminate()
        assert self.exit_status() == 0, self.log

    def kill(self):
        self.process.kill()
        self.process.wait()

    def freeze(self):
        self.process.send_signal(signal.SIGSTOP)

    def assert_survives(self, seconds):
        """For a fault whose length is the point."""
        with suppress(subprocess.TimeoutExpired):
            self.process.wait(seconds)
        self.assert_running()

    def logged(self, level, word):
        lines = self.log.splitlines()
        return [line for line in lines if level in line.lower().split()[:2] and word in line]

    def thaw(self):
        self.process.send_signal(signal.SIGCONT)


class Deployment:
    def __init__(self, broker, name, folder, partitions=4, **source):
        self.broker, self.name, self.folder = broker, name, folder
        self.topic = f"{name}-source"
        self.changelog = f"{name}-{self.topic}-changelog"
        self.path = folder / "config.toml"
        self.workers = []
        self.defaults = {"session_timeout": 3, "checkpoint_interval": 0.2, "port": 0}
        self.renew_writer()
        self.admin = AdminClient(broker.connection.for_librdkafka())
        if source:
            self.create(self.topic, partitions, **source)
        else:
            broker.cluster.ensure(self.topic, partitions)
        self.configure()

    def create(self, topic, partitions=4, **shape):
        """As an operator would. `shape` is replication_factor, replica_assignment or config."""
        self.admin.create_topics([NewTopic(topic, partitions, **shape)])[topic].result()
        wait_for(lambda: self.broker.cluster.find(topic), topic)

    def renew_writer(self):
        """A producer is slow to learn that its topic has changed."""
        self.writer = Writer(self.broker.connection, PERSISTENT)

    def close(self):
        for worker in self.workers:
            worker.kill()
            print(worker.log)

    def monitor(self, name="level", **settings):
        limit = {} if "arl" in settings else {"threshold": THRESHOLD}
        return {"name": name, "topic": self.topic, "detector": CUSUM, **limit, **settings}

    def configure(self, *monitors, kafka=None, **worker):
        worker = self.defaults | worker
        tables = [("[kafka]", kafka or {"brokers": self.broker.address}), ("[worker]", worker)]
        for monitor in monitors or [self.monitor()]:
            own = {name: value for name, value in monitor.items() if name != "detector"}
            tables += [("[[monitor]]", own), ("[monitor.detector]", monitor["detector"])]
        lines = [f'name = "{self.name}"']
        for header, table in tables:
            lines += [header, *(f"{name} = {json.dumps(value)}" for name, value in table.items())]
        self.path.write_text("\n".join(lines))

    def start(self, state="a", launcher=CUSUMER, **options):
        command = [*launcher, "run", self.path, "--state-dir", self.folder / state]
        log_path = self.folder / f"worker-{len(self.workers)}.log"
        self.workers.append(WorkerProcess(command, log_path, **options))
        return self.workers[-1]

    def produce(self, readings, topic=None):
        for key, value in readings:
            self.writer.send(topic or self.topic, *reference.as_record(key, value))
        self.writer.flush()

    def flowing(self, seed, keys=400):
        """About 2,000 readings a second, tombstones among them, for at most 500,000."""

        def send(reading):
            self.writer.send(self.topic, *reference.as_record(*reading))

        return self.sending(reference.readings(seed, 500_000, keys, 0.001), send, rate=2000)

    @contextmanager
    def sending(self, records, send, rate):
        """In the background, at about `rate` a second."""
        done = threading.Event()

        def flow():
            for count, record in enumerate(records, 1):
                send(record)
                if count % (rate // 20) == 0 and done.wait(0.05):
                    return

        thread = threading.Thread(target=flow)
        thread.start()
        try:
            yield
        finally:
            done.set()
            thread.join()
        self.writer.flush()

    def records(self, topic):
        """(partition, key, value) of every committed record."""
        sources = self.broker.cluster.require(topic).sources
        first = self.broker.cluster.first_offsets(sources)
        end = self.broker.cluster.end_offsets(sources)
        ranges = {source: range(first[source], end[source]) for source in sources}
        return [
            (batch.source.partition, key, value)
            for batch in reader.read(self.broker.connection, ranges)
            for key, value in zip(batch.keys, batch.values, strict=True)
        ]

    def alarms(self):
        """The committed alarms, having checked that none is there twice."""
        by_id = {}
        for _, key, value in self.records(f"{self.name}-alarms"):
            alarm = json.loads(value)
            assert alarm["id"] not in by_id, f"wrong alarms: {alarm['id']} is repeated"
            assert key.decode() == alarm["key"]
            by_id[alarm["id"]] = alarm
        return [by_id[name] for name in sorted(by_id)]

    def stored_rows(self):
        """What a worker with no local state would restore, less headers and last zeros."""
        latest = {(partition, key): row for partition, key, row in self.records(self.changelog)}
        return {
            at: _trimmed(reference.unpacked(row))
            for at, row in latest.items()
            if row and at[1] != format.PROGRESS_KEY
        }

    def await_saved(self, rows, prefix=b"", timeout=60):
        """State is saved apart from the published offset, soon after a worker falls idle."""

        def own(rows):
            return {at: row for at, row in rows.items() if at[1].startswith(prefix)}

        wait_for(lambda: own(self.stored_rows()) == own(rows), "the wrong state to mend", timeout)

    def await_checkpointed(self, topic=None, timeout=120):
        """Until the alarms of every record so far are published."""
        sources = self.broker.cluster.require(topic or self.topic).sources

        def caught_up():
            running = [worker for worker in self.workers if worker.process.poll() is None]
            assert running, "every worker has exited"
            # Asked each time, as a transaction's marker is written after its producer has returned.
            end = self.broker.cluster.end_offsets(sources, committed=False)
            return if_answered(group.group_offsets, sources) == end

        with closing(reader.Reader(self.broker.connection, self.name)) as group:
            wait_for(caught_up, "the workers to checkpoint everything", timeout)

    def move_group(self, offset):
        sources = self.broker.cluster.require(self.topic).sources
        offsets = [TopicPartition(*source, offset) for source in sources]
        settings = {**self.broker.connection.for_librdkafka(), "group.id": self.name}
        with closing(Consumer(settings)) as group:
            group.commit(offsets=offsets, asynchronous=False)

    def replayed(self):
        """The alarms and final rows of an undisturbed replay."""
        brokers = self.broker.connection.brokers
        history = topic_history(config.load(self.path, brokers=brokers), None, None)
        replay = Replay(history.monitors)
        alarms = [alarm for piece, _ in history.read() for alarm in replay.process(piece).alarms]
        rows = {
            (source.partition, format.prefix(keyed.monitor.name) + key): _trimmed(row.tobytes())
            for source, engine in replay.engines.items()
            for keyed in engine.keyed_monitors
            for key, row in zip(keyed.rows.keys, keyed.rows.array, strict=False)
            if row[DETECTOR] and source.topic == self.topic
        }
        return sorted(alarms, key=lambda alarm: alarm["id"]), rows

    def assert_undisturbed(self):
        """The promise: the alarms and every key's state are those of a replay."""
        self.await_checkpointed()
        alarms, rows = self.replayed()
        assert alarms, "the load raised no alarms, so it proves nothing"
        assert_same_alarms(self.alarms(), alarms)
        self.await_saved(rows)


def _trimmed(row):
    """A packed row does not say how many zeros end it."""
    return row.rstrip(b"\0")


def assert_same_alarms(live, replayed):
    ours, theirs = ({alarm["id"]: alarm for alarm in alarms} for alarms in (live, replayed))
    faults = {
        "lost": sorted(theirs.keys() - ours.keys()),
        "invented": sorted(ours.keys() - theirs.keys()),
        "altered": [name for name, alarm in ours.items() if theirs.get(name, alarm) != alarm],
    }
    found = [f"{len(ids)} {fault}, such as {ids[0]}" for fault, ids in faults.items() if ids]
    assert not found, f"wrong alarms: of {len(replayed)}, {'; '.join(found)}"
    assert len(live) == len(replayed), "wrong alarms: some share an id"


def await_progress(worker, records=500):
    """Until it has taken in some more of a flowing load."""
    before = worker.await_ready().metric("records_total")
    wait_for(lambda: worker.metric("records_total") >= before + records, "more records")
