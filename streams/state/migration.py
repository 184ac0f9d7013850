"""Bringing what an older release stored up to today's format, wherever it was read from.

A changelog is copied into its table byte for byte, so the table is the one place that rows are
read from. A row is migrated when its key is next loaded, and saved in the new format from then on.
"""

from typing import Any

import numpy as np

from streams.engine.rows import DETECTOR
from streams.monitor import Monitor
from streams.records import Floats
from streams.series import clock


def progress(fields: dict[str, Any], version: int) -> dict[str, Any]:
    if version == 1:
        now = fields["clock"][0]  # The rest were the nine keys that it went by.
        restarted = clock.started_at(now) if now else np.zeros(clock.SIZE)
        fields = fields | {"clock": restarted.tolist(), "widths": {"1": fields["width"]}}
    return fields


def rows(monitor: Monitor, stored: Floats, version: int) -> Floats:
    """Raises ValueError if they cannot be this monitor's. No format has changed the header."""
    states = monitor.detector.migrate(np.array(stored[:, DETECTOR:]), version)
    if states.shape[1] != monitor.chain.size:
        raise ValueError
    return np.hstack([stored[:, :DETECTOR], states])
