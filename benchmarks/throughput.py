"""Records a second on a backlog, for cusumer and its peers."""

from collections.abc import Sequence
from typing import Literal, NamedTuple

from benchmarks import peers
from benchmarks.harness import Harness, Measurement, in_brief, python
from benchmarks.tables import median_of, show

OURS = "cusumer, live CUSUM"
# Backlogs are sized so that each contender runs for several seconds.
LARGE, MEDIUM, SMALL = 4_000_000, 500_000, 16_000


class Contender(NamedTuple):
    name: str
    command: Sequence[str]
    records: int
    alarms_in: Literal["topic", "stdout", None] = "topic"


def contenders() -> list[Contender]:
    peer = peers.interpreter()
    return [
        Contender(OURS, python("ours", "run", "cusum"), LARGE),
        Contender("cusumer, live auto", python("ours", "run", "auto"), LARGE, None),
        Contender("cusumer, topic replay", python("ours", "replay", "cusum"), LARGE, "stdout"),
        Contender("bare confluent-kafka and orjson", python("bare_loop"), LARGE, None),
        Contender("Kafka Streams", peers.kafka_streams(), LARGE),
        Contender("Bytewax", python("bytewax_flow", interpreter=peer), MEDIUM),
        Contender("Quix Streams", python("quix", interpreter=peer), MEDIUM),
        Contender("plain Faust", python("plain_faust"), SMALL),
    ]


def measure(harness: Harness, contender: Contender, keys: int) -> Measurement:
    backlog = harness.backlog(contender.records, keys)
    with harness.running(contender.command, backlog.topic, backlog.records) as run:
        measurement = run.measure()
        if contender.alarms_in == "topic":
            harness.check_alarms(run, backlog.alarms)
        elif (
            contender.alarms_in and in_brief([*run.printed, *run.process.stdout]) != backlog.alarms
        ):
            raise SystemExit(f"{contender.name} raised other alarms than the reference.")
    return measurement


def benchmark(harness: Harness, repeats: int) -> None:
    field = contenders()
    for keys in (1000, 100_000):
        # Round by round, so that a slow spell of the machine falls on all alike.
        rounds = [
            [measure(harness, contender, keys) for contender in field] for _ in range(repeats)
        ]
        results = list(map(median_of, zip(*rounds, strict=True)))
        ours = results[0].per_cpu_second
        show(
            f"{keys:,} keys",
            ["Contender", "Per CPU-second", "Per second", "Peak MB", "Live CUSUM is"],
            [
                (
                    c.name,
                    r.per_cpu_second,
                    r.per_second,
                    r.peak_mb,
                    f"{ours / r.per_cpu_second:.3g}x",
                )
                for c, r in zip(field, results, strict=True)
            ],
        )
