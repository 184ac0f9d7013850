"""Results as Markdown."""

from collections.abc import Iterable, Sequence
from dataclasses import astuple
from statistics import median

from benchmarks.harness import Measurement
from topologies.terminal import figure


def median_of(measurements: Iterable[Measurement]) -> Measurement:
    return Measurement(*map(median, zip(*map(astuple, measurements), strict=True)))


def show(title: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    print(f"\n### {title}\n\n| {' | '.join(header)} |\n|{'---|' * len(header)}")
    for row in rows:
        print(f"| {' | '.join(map(_cell, row))} |", flush=True)


def _cell(value: object) -> str:
    return figure(value) if isinstance(value, float) else str(value)
