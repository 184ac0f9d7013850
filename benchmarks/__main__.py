"""python -m benchmarks [PART ...] [--scale X] [--repeats N]"""

import argparse
import logging
import sys
import time
from functools import partial

from benchmarks import fleets, kernels, latency, scaling, series, throughput
from benchmarks.harness import Harness, local_broker
from benchmarks.processes import BenchmarkError
from benchmarks.throughput import FASTEST, KAFKA_STREAMS, LIVE, PYTHON_PEERS

PARTS = {
    "realistic": partial(throughput.benchmark, FASTEST, 1000, True),
    "small": partial(throughput.benchmark, FASTEST, 1000, False),
    "million": fleets.auto,
    "latency": latency.benchmark,
    "series": series.benchmark,
    "ten-million": fleets.cusum,
    "peers": partial(throughput.benchmark, PYTHON_PEERS, 1000, True),
    "wide": partial(throughput.benchmark, [LIVE, KAFKA_STREAMS], 100_000, False),
    "scaling": scaling.benchmark,
    "kernels": kernels.benchmark,
}

parser = argparse.ArgumentParser(description="Run on a local Apache Kafka, and print Markdown.")
parser.add_argument("parts", nargs="*", metavar="PART", help=f"of {', '.join(PARTS)}; else all")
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
            PARTS[name](harness)
        except BenchmarkError as error:
            failed.append(name)
            print(f"\nFAILED: {error}", flush=True)
        print(f"\n`{name}` took {time.monotonic() - began:.0f} s.", flush=True)
sys.exit(f"These failed: {', '.join(failed)}." if failed else 0)
