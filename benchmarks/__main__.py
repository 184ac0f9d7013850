"""python -m benchmarks [PART ...] [--repeats N]"""

import argparse
import logging

from benchmarks import kernels, latency, scaling, state, throughput
from benchmarks.harness import local_harness

PARTS = {m.__name__.partition(".")[2]: m for m in (throughput, kernels, state, latency, scaling)}

parser = argparse.ArgumentParser(description="Run on a local Apache Kafka, and print Markdown.")
parser.add_argument("parts", nargs="*", metavar="PART", help=f"of {', '.join(PARTS)}; else all")
parser.add_argument("--repeats", type=int, default=3)
arguments = parser.parse_args()
if unknown := set(arguments.parts) - PARTS.keys():
    parser.error(f"no part {unknown.pop()!r}; choose from {', '.join(PARTS)}")
logging.getLogger("librdkafka").setLevel(logging.ERROR)
with local_harness() as harness:
    for name in arguments.parts or PARTS:
        PARTS[name].benchmark(harness, arguments.repeats)
