"""Writing no faster than a quota or a slow link allows.

A broker answers a client that is over its quota at once, and then does not listen to it for a
while. librdkafka sends on regardless and times out, and so do this user's other producers.
"""

import time
from typing import Any

FIRST_BYTES, FEWEST_BYTES, BYTES_A_RECORD = 64 << 10, 8 << 10, 16
GROWTH = 1.5
"""A quota allows a burst of about 10 s. Going over that by half earns a pause of 5 s."""
SLOW_SECONDS = 2.0


class Pace:
    """How much may be sent before waiting for it to be delivered."""

    def __init__(self, most_bytes: int) -> None:
        self._most, self._throttled_until = most_bytes, 0.0
        self.restart()

    def restart(self) -> None:
        self._room = self._window = FIRST_BYTES
        self.moved_at = time.monotonic()

    def on_throttle(self, event: Any) -> None:
        if event.throttle_time:
            until = time.monotonic() + event.throttle_time
            self._throttled_until = max(self._throttled_until, until)

    @property
    def is_full(self) -> bool:
        return self._room < 0

    def note_sent(self, key: bytes | None, value: bytes | None) -> None:
        self._room -= len(key or b"") + len(value or b"") + BYTES_A_RECORD

    def note_delivered(self, waited_since: float) -> None:
        """It sits out any pause that the broker has asked for."""
        now = time.monotonic()
        if self._throttled_until > self.moved_at or now - waited_since > SLOW_SECONDS:
            self._window = max(self._window // 2, FEWEST_BYTES)
        elif self.is_full:
            self._window = min(round(GROWTH * self._window), self._most)
        time.sleep(max(self._throttled_until - now, 0))
        self._room, self.moved_at = self._window, time.monotonic()
