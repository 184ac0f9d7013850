"""Writing no faster than a quota or a slow link allows.

A broker answers a client that is over its quota at once, and then does not listen to it for a
while. librdkafka sends on regardless and times out, and so do this user's other producers.
"""

import time
from typing import Any

FIRST_BYTES, FEWEST_BYTES, MOST_BYTES = 64 << 10, 8 << 10, 8 << 20
GROWTH = 1.5
"""A quota allows a burst of about 10 s. Going over that by half earns a pause of 5 s."""
SLOW_SECONDS = 2.0


class Pace:
    """How much may be sent before waiting for it to be delivered."""

    def __init__(self) -> None:
        self._throttled_until = 0.0
        self.restart()

    def restart(self) -> None:
        self.room = self._window = FIRST_BYTES
        self.moved_at = time.monotonic()

    def on_throttle(self, event: Any) -> None:
        if event.throttle_time:
            until = time.monotonic() + event.throttle_time
            self._throttled_until = max(self._throttled_until, until)

    def note_delivered(self) -> None:
        """It sits out any pause that the broker has asked for."""
        now = time.monotonic()
        is_slow = self._throttled_until > self.moved_at or now - self.moved_at > SLOW_SECONDS
        window = self._window // 2 if is_slow else round(GROWTH * self._window)
        time.sleep(max(self._throttled_until - now, 0))
        self.room = self._window = min(max(window, FEWEST_BYTES), MOST_BYTES)
        self.moved_at = time.monotonic()
