"""Records a second on a backlog, for cusumer and its peers."""

import json
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import astuple
from functools import partial
from itertools import product
from statistics import median
from typing import NamedTuple

from benchmarks import peers
from benchmarks.backlog import Backlog
from benchmarks.contenders import ours
from benchmarks.contenders.job import OUTLIER, SNAPSHOT_SECONDS, Job
from benchmarks.harness import Harness, check_alarms, python
from benchmarks.processes import BenchmarkError, Mark, Measurement, Process, running
from benchmarks.tables import show

SMALL_RECORDS, REALISTIC_RECORDS, CEILING_ROUNDS = 14_000_000, 8_000_000, 4
HEADER = ["A CPU-second", "A second", "Peak MB", "Timed, s", "First row is, by CPU", "By the clock"]


class Contender(NamedTuple):
    name: str
    measure: Callable[[Harness, Backlog], Measurement]
    records: int | None = None
    """A shorter backlog, for one that would take minutes."""
    snapshots_by_the_clock: bool = False


def live(harness: Harness, backlog: Backlog, workers: int = 1) -> Measurement:
    with harness.job(backlog) as job:
        measured = ours.live(job, count=workers)
        check_alarms(harness.alarms(job), backlog.alarms)
    return measured


def replay(harness: Harness, backlog: Backlog, jobs: int = 1) -> Measurement:
    with harness.job(backlog) as job:
        measured, alarms = ours.replay(job, jobs)
    check_alarms(alarms, backlog.alarms)
    return measured


def peer(command: Callable[[], Sequence[str]], harness: Harness, backlog: Backlog) -> Measurement:
    with harness.job(backlog) as job, _timed(command(), job) as (measured, _):
        harness.await_alarms(job, backlog.alarms)
    return measured


def bare_loop(harness: Harness, backlog: Backlog) -> Measurement:
    with harness.job(backlog) as job, _timed(python("bare_loop"), job) as (measured, process):
        if int(process.popen.stdout.readline()) != (backlog.readings[1] > OUTLIER / 2).sum():
            raise BenchmarkError("It did not find the backlog's outliers.")
    return measured


def ceiling(harness: Harness, backlog: Backlog) -> Measurement:
    with harness.job(backlog) as job:
        rounds = job._replace(records=CEILING_ROUNDS * job.records)
        with _timed(python("ceiling"), rounds) as (measured, process):
            if int(process.popen.stdout.readline()) != backlog.records:
                raise BenchmarkError("It did not end where the backlog does.")
    return measured


@contextmanager
def _timed(command: Sequence[str], job: Job) -> Iterator[tuple[Measurement, Process]]:
    def next_mark() -> Mark:
        for line in process.popen.stdout:
            if line.startswith("MARK"):
                return process.mark(int(line.split()[1]))
        raise process.failure("ended before its mark")

    with running(command, BENCH_JOB=json.dumps(job)) as process:
        yield Measurement.between(next_mark(), next_mark(), process.peak_mb()), process


def _python_peer(module: str) -> Callable[[Harness, Backlog], Measurement]:
    return partial(peer, lambda: python(module, interpreter=peers.interpreter()))


LIVE = Contender("cusumer, one worker", live)
KAFKA_STREAMS = Contender("Kafka Streams", partial(peer, peers.kafka_streams), None, True)
FASTEST = [
    LIVE,
    KAFKA_STREAMS,
    Contender("bare confluent-kafka and orjson", bare_loop, 4_000_000),
    Contender("cusumer, topic replay", replay),
    Contender("cusumer, two workers", partial(live, workers=2)),
    Contender("fetching and decompressing alone", ceiling),
]
PYTHON_PEERS = [
    LIVE,
    Contender("Bytewax", _python_peer("bytewax_flow"), 1_500_000, True),
    Contender("Quix Streams", _python_peer("quix"), 300_000, True),
    Contender("plain Faust", partial(peer, lambda: python("plain_faust")), 16_000),
]


def backlog_of(harness: Harness, keys: int, realistic: bool, records: int | None = None) -> Backlog:
    usual = REALISTIC_RECORDS if realistic else SMALL_RECORDS
    return Backlog(harness.scaled(records or usual), keys, realistic)


def compare(
    harness: Harness, title: str, field: Sequence[Contender], backlogs: Sequence[Backlog]
) -> None:
    """Each beside the first. One that fails gets no figures, and the rest still run.

    Repeats take turns, so that a machine whose speed drifts favours no one.
    """
    failed: list[str] = []
    runs: dict[Contender, list[tuple[float, ...]]] = {contender: [] for contender in field}
    for _, (contender, backlog) in product(
        range(harness.repeats), zip(field, backlogs, strict=True)
    ):
        try:
            if contender in runs:
                runs[contender].append(astuple(contender.measure(harness, backlog)))
        except BenchmarkError as error:
            failed.append(contender.name)
            del runs[contender]
            print(f"{contender.name}: {error}", file=sys.stderr)

    def rows() -> Iterator[Sequence[object]]:
        first = None
        for contender, measured in runs.items():
            own, name = Measurement(*map(median, zip(*measured, strict=True))), contender.name
            if contender.snapshots_by_the_clock and own.seconds < SNAPSHOT_SECONDS:
                name += " (too brief to include a snapshot: raise --scale)"
            first = first or own
            ratios = first.per_cpu_second / own.per_cpu_second, first.per_second / own.per_second
            yield name, *astuple(own), *ratios

    show(title, ["", *HEADER], rows())
    if failed:
        raise BenchmarkError(f"No figures for {'; '.join(failed)}.")


class Race(NamedTuple):
    field: Sequence[Contender]
    keys: int
    realistic: bool

    def backlogs(self, harness: Harness) -> list[Backlog]:
        return [backlog_of(harness, self.keys, self.realistic, c.records) for c in self.field]

    def benchmark(self, harness: Harness) -> None:
        title = f"{'Realistic' if self.realistic else 'Small'} records, {self.keys:,} keys"
        compare(harness, title, self.field, self.backlogs(harness))
