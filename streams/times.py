"""Times as records carry them, and as events show them. Inside, a time is seconds since 1970."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from streams.errors import quoted

EARLIEST, LATEST = -62_135_596_800.0, 253_402_300_799.0  # The years 1 to 9999.


@dataclass(frozen=True)
class TimeFormat:
    """`date_order` settles dates such as 01/02/2026. A time with no zone is in UTC."""

    date_order: Literal["dmy", "mdy"] | None = None

    def parse(self, value: object) -> float:
        """Raises ValueError, whose message continues "the time ..."."""
        if isinstance(value, str):
            try:
                moment = datetime.fromisoformat(value)
                return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
            except ValueError:
                pass
        elif isinstance(value, int | float) and not isinstance(value, bool):
            seconds = float(value)
            while 1e11 <= abs(seconds) < 1e20:
                seconds /= 1000
            if EARLIEST <= seconds <= LATEST:
                return seconds
        raise ValueError(f"{quoted(value)} is neither ISO 8601 nor a count since 1970")

    def parse_many(self, values: Sequence[object]) -> NDArray[np.float64]:
        """Exactly what `parse` gives for each value, and NaN where it raises."""
        seconds = np.full(len(values), math.nan)
        for i, value in enumerate(values):
            try:
                seconds[i] = self.parse(value)
            except ValueError:
                continue
        return seconds


def format_times(seconds: NDArray[np.float64]) -> list[str]:
    """ISO 8601 in UTC, to the millisecond."""
    moments = np.rint(seconds * 1000).astype(np.int64).view("datetime64[ms]")
    return list(np.datetime_as_string(moments, timezone="UTC").tolist())
