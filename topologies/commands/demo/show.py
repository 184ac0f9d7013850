"""The demo as its viewer sees it."""

import signal
import time
from contextlib import ExitStack, suppress

from detectors.bases.detector import DEFAULT_ARL
from topologies.commands.demo.fleet import Fleet
from topologies.commands.demo.pipeline import Pipeline, running
from topologies.commands.demo.scorecard import HEADING, Scorecard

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
        pipeline = stack.enter_context(running())
        if ui_port is not None:
            from topologies.commands.ui.server import serving

            url = stack.enter_context(serving(pipeline.config, "127.0.0.1", ui_port))
        pipeline.await_checkpoint()
        if ui_port is not None:
            _print(f"Until you press Ctrl-C, the live page is at {url}")
        _print(
            f"{len(fleet.keys)} pumps report their temperature. Some will shift by 1 to 3 times "
            "their noise;\nthe worker is told nothing about any of them.\n",
            HEADING,
        )
        _feed(pipeline, fleet, scorecard, CHANGING_TICKS, TICKS_A_SECOND)
        while ui_port is not None:
            _feed(pipeline, fleet, scorecard, TICKS_AT_ONCE, TICKS_A_SECOND_BEHIND_UI)
        _feed(pipeline, fleet, scorecard, QUIET_TICKS, TICKS_A_SECOND, may_change=False)
        pipeline.await_checkpoint()
        _print(*map(scorecard.judge, pipeline.new_alarms()))
    _print("", *scorecard.summary(DEFAULT_ARL), "")
    _print("Next, on your own data: cusumer replay --file readings.csv --report report.html")


def _feed(
    pipeline: Pipeline,
    fleet: Fleet,
    scorecard: Scorecard,
    ticks: int,
    pace: int,
    may_change: bool = True,
) -> None:
    for _ in range(ticks // TICKS_AT_ONCE):
        for _ in range(TICKS_AT_ONCE):
            pipeline.send(fleet.tick(may_change=may_change))
            time.sleep(1 / pace)
        _print(*map(scorecard.judge, pipeline.new_alarms()))


def _print(*lines: str) -> None:
    for line in lines:
        print(line, flush=True)
