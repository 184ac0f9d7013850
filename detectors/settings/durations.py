"""Lengths of time as people write them."""

import math
import re
from contextlib import suppress

from detectors.settings.parameters import ParameterError

SECONDS = {"ms": 0.001, "s": 1, "m": 60, "min": 60, "h": 3600, "d": 86400, "w": 604800}
_TERM = r"\s*(\d+(?:\.\d+)?)\s*(ms|min|[smhdw])\s*"


def parse_duration(name: str, setting: object) -> float:
    """Seconds, from a number of them or from text such as "10s", "1d" or "1h30m"."""
    seconds = math.nan
    if isinstance(setting, str) and re.fullmatch(f"(?:{_TERM})+", setting):
        seconds = sum(float(count) * SECONDS[unit] for count, unit in re.findall(_TERM, setting))
    elif isinstance(setting, str | int | float) and not isinstance(setting, bool):
        with suppress(ValueError):
            seconds = float(setting)
    if not 0 < seconds < math.inf:
        raise ParameterError(
            f'{name} must be a positive duration such as "30s", "15m", "12h", "1d" or "2w", '
            f"not {setting!r}."
        )
    return seconds
