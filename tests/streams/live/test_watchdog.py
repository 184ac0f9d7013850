from unittest.mock import patch

from streams.live.watchdog import Watchdog


def test_a_long_wait_that_makes_headway_is_told_of_and_is_not_taken_for_a_hang():
    watchdog, moved_at = Watchdog(session_timeout=10), 995.0
    with patch("streams.live.watchdog.time") as clock:
        clock.monotonic.return_value = 0.0
        with watchdog.waiting_for("a checkpoint", moved_at=lambda: moved_at):
            clock.monotonic.return_value = 1000.0
            assert watchdog.unready() == "It has waited 1000 s for a checkpoint."
            assert (watchdog.stuck(), watchdog.hopeless()) == (None, None)

            clock.monotonic.return_value = 1100.0
            assert watchdog.stuck() == "It has waited 1100 s for a checkpoint."
            assert watchdog.hopeless() is None

            clock.monotonic.return_value = 1600.0
            assert watchdog.hopeless() == "It has waited 1600 s for a checkpoint."
