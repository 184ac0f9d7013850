"""Results as Markdown, each row printed as soon as it is had."""

from collections.abc import Iterable, Sequence

from topologies.terminal import figure


def show(title: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    print(f"\n### {title}\n\n| {' | '.join(header)} |\n|{'---|' * len(header)}", flush=True)
    for row in rows:
        print(f"| {' | '.join(map(_cell, row))} |", flush=True)


def _cell(value: object) -> str:
    return figure(value) if isinstance(value, float) else str(value)
