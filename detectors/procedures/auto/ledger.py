"""What the user has been told: the changes that still stand, and one that is being held back."""

from typing import Annotated

from detectors.procedures.auto.records import Single
from detectors.runtime.compiler import inner
from detectors.runtime.stage import LEVEL, Change, Row

ENTRIES = 3
NEARLY = 0.4
"""A change undoes another if it leaves less than this share of the way back."""


class Ledger:
    # Oldest first. An empty entry has no direction.
    counts: Annotated[Row, "f8", ENTRIES]
    """Each one's n, negative if it was not reported."""
    befores: Annotated[Row, "f8", ENTRIES]
    scales: Annotated[Row, "f4", ENTRIES]
    directions: Annotated[Row, "f4", ENTRIES]
    aspects: Annotated[Row, "u1", ENTRIES]


class Held:
    """A change that was too small to report, or that seemed to be a job. It may yet matter."""

    before: float
    time: float
    length: Single
    """0 if none is held."""
    is_job: bool


@inner
def undone_by(ledger: Ledger, change: Change, shape: float, scale: float) -> int:
    """The oldest entry that this change undoes, or -1."""
    for i in range(ENTRIES):
        if ledger.aspects[i] == change.aspect and ledger.directions[i] == -change.direction:
            home = ledger.befores[i]
            if change.aspect == LEVEL:
                home += (ledger.scales[i] / scale - 1) * shape
            if abs(change.after - home) <= NEARLY * abs(change.before - home):
                return i
    return -1


@inner
def close(ledger: Ledger, entry: int) -> None:
    """Later changes of the same aspect are undone with it."""
    aspect = ledger.aspects[entry]
    for i in range(entry, ENTRIES):
        if ledger.aspects[i] == aspect:
            ledger.directions[i] = 0.0


@inner
def enter(ledger: Ledger, change: Change, n: float, scale: float) -> None:
    dropped = 0
    for i in range(ENTRIES):
        if not ledger.directions[i]:
            dropped = i
    for i in range(dropped, ENTRIES - 1):
        ledger.counts[i], ledger.befores[i] = ledger.counts[i + 1], ledger.befores[i + 1]
        ledger.scales[i], ledger.directions[i] = ledger.scales[i + 1], ledger.directions[i + 1]
        ledger.aspects[i] = ledger.aspects[i + 1]
    ledger.counts[-1], ledger.befores[-1] = -n if change.muted else n, change.before
    ledger.scales[-1], ledger.directions[-1] = scale, change.direction
    ledger.aspects[-1] = change.aspect
