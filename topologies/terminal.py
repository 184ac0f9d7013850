"""Text meant for people."""

import re
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager

REJECTS_SHOWN = 10
_CONTROLS = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069]")


def plain(text: str) -> str:
    """Users' text, with nothing left in it that a terminal or a log reader would act on."""
    return _CONTROLS.sub(lambda match: ascii(match.group())[1:-1], text)


def say(line: str) -> None:
    print(plain(line), file=sys.stderr, flush=True)


@contextmanager
def progress_bar(label: str, total: float | None) -> Iterator[Callable[[float], None]]:
    """Yields a function that takes the amount done so far. It shows only on a terminal."""
    if not sys.stderr.isatty():
        yield lambda done: None
        return
    from rich.console import Console
    from rich.markup import escape
    from rich.progress import Progress

    # Where both streams are the terminal, rich must see the output to keep it above the bar.
    console = Console(stderr=True, soft_wrap=True)
    with Progress(console=console, transient=True, redirect_stdout=sys.stdout.isatty()) as bar:
        task = bar.add_task(escape(plain(label)), total=total)
        yield lambda done: bar.update(task, completed=done)


def print_table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    """To standard output, as Markdown that also lines up. The first column is the rows' names."""
    lines = [list(header), *([plain(cell) for cell in row] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    lines.insert(1, ["-" * width for width in widths])
    for name, *cells in lines:
        padded = [name.ljust(widths[0]), *map(str.rjust, cells, widths[1:])]
        print(f"| {' | '.join(padded)} |")


def figure(number: float) -> str:
    """To three significant digits."""
    rounded = float(f"{number:.3g}")
    return f"{rounded:,.10g}" if 1e-4 <= abs(rounded) < 1e10 else f"{rounded:g}"


def count(n: int, noun: str) -> str:
    return f"{n:,} {noun}{'' if n == 1 else 's'}"
