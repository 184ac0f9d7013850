"""What a worker is waiting for, and since when."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import NamedTuple

UNREADY, STUCK, STALLED, PATIENT = 3, 6, 18, 60
"""In session time-outs: when a wait makes a worker unready, and unhealthy; and when it exits if the
fault seems its own, or if it seems the cluster's."""


class _Wait(NamedTuple):
    since: float
    complaint: str
    sessions_to_live: float
    allowance: float = 0.0
    moved_at: Callable[[], float] | None = None

    @property
    def still_since(self) -> float:
        return max(self.since, self.moved_at()) if self.moved_at else self.since


class Watchdog:
    """Each wait has a sentence that says what is wrong once it has gone on too long."""

    def __init__(self, session_timeout: float) -> None:
        self._session = session_timeout
        self._waits: dict[object, _Wait] = {}

    def begin(
        self,
        subject: object,
        complaint: str,
        sessions_to_live: float = PATIENT,
        allowance: float = 0.0,
        moved_at: Callable[[], float] | None = None,
    ) -> None:
        """`complaint` has {} for the seconds. Beginning again changes only the words.

        The first `allowance` seconds are no cause for alarm. While the wait makes headway, as
        `moved_at` tells, a restart would only begin it again.
        """
        since = self._waits[subject].since if subject in self._waits else time.monotonic()
        self._waits[subject] = _Wait(since, complaint, sessions_to_live, allowance, moved_at)

    def end(self, subject: object) -> None:
        self._waits.pop(subject, None)

    def excuse(self, subject: object, seconds: float) -> None:
        if wait := self._waits.get(subject):
            self._waits[subject] = wait._replace(since=min(wait.since + seconds, time.monotonic()))

    @contextmanager
    def waiting_for(
        self,
        what: str,
        sessions_to_live: float = PATIENT,
        allowance: float = 0.0,
        moved_at: Callable[[], float] | None = None,
    ) -> Iterator[None]:
        complaint, subject = f"It has waited {{}} s for {what}.", object()
        self.begin(subject, complaint, sessions_to_live, allowance, moved_at)
        try:
            yield
        finally:
            self.end(subject)

    def unready(self) -> str | None:
        return self._longest(lambda wait: wait.since + UNREADY * self._session)

    def stuck(self) -> str | None:
        return self._longest(lambda wait: wait.still_since + STUCK * self._session)

    def hopeless(self) -> str | None:
        return self._longest(lambda wait: wait.still_since + wait.sessions_to_live * self._session)

    def _longest(self, deadline: Callable[[_Wait], float]) -> str | None:
        now = time.monotonic()
        overdue = [w for w in self._waits.values() if now > deadline(w) + w.allowance]
        return (
            " ".join(
                dict.fromkeys(
                    w.complaint.replace("{}", f"{now - w.since:.0f}")
                    for w in sorted(overdue, key=lambda w: w.since)[:3]
                )
            )
            or None
        )
