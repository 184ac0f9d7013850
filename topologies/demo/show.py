"""The demo as its viewer sees it."""

import signal
import time
from contextlib import ExitStack, suppress

from detectors.detector import DEFAULT_ARL
from topologies.demo import rig as demo_rig
from topologies.demo.fleet import Fleet
from topologies.demo.rig import Rig
from topologies.demo.scorecard import HEADING, Scorecard

CHANGING_TICKS, QUIET_TICKS = 400, 120
TICKS_AT_ONCE = 10
TICKS_A_SECOND, TICKS_A_SECOND_BEHIND_UI = 50, 10


def show(ui_port: int | None) -> None:
    """With a port for the ui, the fleet runs on until Ctrl-C."""
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    fleet = Fleet()
    scorecard = Scorecard(fleet)
    _print("Starting an embedded Kafka broker and a worker. The first start compiles its kernels.")
    with suppress(KeyboardInterrupt), ExitStack() as stack:
        rig = stack.enter_context(demo_rig.running())
        if ui_port is not None:
            from topologies.ui.server import serving

            url = stack.enter_context(serving(rig.config, "127.0.0.1", ui_port))
        rig.await_checkpoint()
        if ui_port is not None:
            _print(f"Until you press Ctrl-C, the live page is at {url}")
        _print(
            f"{len(fleet.keys)} pumps report their temperature. Some will shift by 1 to 3 times "
            "their noise;\nthe worker is told nothing about any of them.\n",
            HEADING,
        )
        _feed(rig, fleet, scorecard, CHANGING_TICKS, TICKS_A_SECOND)
        while ui_port is not None:
            _feed(rig, fleet, scorecard, TICKS_AT_ONCE, TICKS_A_SECOND_BEHIND_UI)
        _feed(rig, fleet, scorecard, QUIET_TICKS, TICKS_A_SECOND, may_change=False)
        rig.await_checkpoint()
        _print(*map(scorecard.judge, rig.new_alarms()))
    _print("", *scorecard.summary(DEFAULT_ARL), "")
    _print("Next, on your own data: cusumer replay --file readings.csv --report report.html")


def _feed(
    rig: Rig, fleet: Fleet, scorecard: Scorecard, ticks: int, pace: int, may_change: bool = True
) -> None:
    for _ in range(ticks // TICKS_AT_ONCE):
        for _ in range(TICKS_AT_ONCE):
            rig.send(fleet.tick(may_change=may_change))
            time.sleep(1 / pace)
        _print(*map(scorecard.judge, rig.new_alarms()))


def _print(*lines: str) -> None:
    for line in lines:
        print(line, flush=True)
