"""python -m benchmarks [PART ...] [--prepare] [--scale X] [--repeats N]"""

import argparse
import logging
import sys
import time
from collections.abc import Callable
from typing import NamedTuple

from benchmarks import fleets, kernels, latency, scaling, series
from benchmarks.backlog import Backlog
from benchmarks.harness import Harness, local_broker
from benchmarks.processes import BenchmarkError
from benchmarks.throughput import FASTEST, KAFKA_STREAMS, LIVE, PYTHON_PEERS, Race


class Part(NamedTuple):
    benchmark: Callable[[Harness], None]
    backlogs: Callable[[Harness], list[Backlog]] = lambda _: []


PARTS = {
    "realistic": Race(FASTEST, 1000, realistic=True),
    "small": Race(FASTEST, 1000, realistic=False),
    "million": Part(fleets.auto, fleets.auto_backlogs),
    "latency": Part(latency.benchmark),
    "series": Part(series.benchmark, series.backlogs),
    "ten-million": Part(fleets.cusum, fleets.cusum_backlogs),
    "peers": Race(PYTHON_PEERS, 1000, realistic=True),
    "wide": Race([LIVE, KAFKA_STREAMS], 100_000, realistic=False),
    "scaling": Part(scaling.benchmark, scaling.backlogs),
    "kernels": Part(kernels.benchmark),
}

parser = argparse.ArgumentParser(description="Run on a local Apache Kafka, and print Markdown.")
parser.add_argument("parts", nargs="*", metavar="PART", help=f"of {', '.join(PARTS)}; else all")
parser.add_argument("--prepare", action="store_true", help="only load their backlogs")
parser.add_argument("--scale", type=float, default=1.0, help="times the records and large fleets")
parser.add_argument("--repeats", type=int, default=1, help="runs to take a median of")
arguments = parser.parse_args()
if unknown := set(arguments.parts) - PARTS.keys():
    parser.error(f"no part {unknown.pop()!r}; choose from {', '.join(PARTS)}")
if arguments.scale <= 0 or arguments.repeats < 1:
    parser.error("--scale and --repeats must be above 0")
logging.getLogger("librdkafka").setLevel(logging.ERROR)
failed = []
with local_broker() as brokers:
    harness = Harness(brokers, arguments.scale, arguments.repeats)
    for name in arguments.parts or PARTS:
        began = time.monotonic()
        try:
            for backlog in PARTS[name].backlogs(harness):
                harness.loaded(backlog)
            if not arguments.prepare:
                PARTS[name].benchmark(harness)
        except BenchmarkError as error:
            failed.append(name)
            print(f"\nFAILED: {error}", flush=True)
        print(f"\n`{name}` took {time.monotonic() - began:.0f} s.", flush=True)
sys.exit(f"These failed: {', '.join(failed)}." if failed else 0)
