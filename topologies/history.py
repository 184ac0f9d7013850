"""What a replay reads: a topic or a file."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

from streams.monitor import Monitor
from streams.records import Decoded


@dataclass(frozen=True)
class History:
    label: str
    monitors: Sequence[Monitor]
    size: float | None
    """In the unit of `read`'s progress, such as offsets or bytes; None if it is not known."""
    read: Callable[[], Iterator[tuple[Decoded, float]]]
    """Yields each piece with the progress so far. It may be called only once."""
    is_file: bool = False
    shares: Sequence[Callable[[], "History"]] = ()
    """If it is split among processes: for each, how to make its part there."""
