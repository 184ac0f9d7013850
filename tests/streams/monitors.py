"""Monitors and replays in one line each."""

from detectors import Cusum
from streams.engine.replay import Replay
from streams.monitor import Monitor
from streams.series.decoding import decode


def monitor(**settings):
    given = {"name": "level", "topic": "telemetry", "threshold": 5.0, **settings}
    return Monitor(**{"detector": Cusum(mean=0, sd=1), **given})


def replay(monitors, *batches):
    """The replay as it ends, with all its alarms and snapshots."""
    run = Replay(monitors)
    outputs = [run.process(decode(batch, monitors)) for batch in batches]
    alarms = [alarm for output in outputs for alarm in output.alarms]
    return run, alarms, [snapshot for output in outputs for snapshot in output.snapshots]
