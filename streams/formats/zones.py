"""Time zones: what their abbreviations mean, and when a local clock showed a given time."""

from datetime import datetime, timedelta, timezone
from functools import lru_cache
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

EPOCH = datetime(1970, 1, 1)
DAY = 86_400
NAMES_BY_HOURS_AHEAD = (
    *((-11, "SST"), (-10, "HST"), (-9, "AKST HDT"), (-8, "PST AKDT"), (-7, "MST PDT")),
    *((-6, "CST MDT"), (-5, "EST CDT COT PET"), (-4, "AST AMT EDT CLT VET BOT"), (-3.5, "NST")),
    *((-3, "ADT BRT ART CLST UYT"), (-2.5, "NDT"), (-2, "BRST"), (0, "UT WET")),
    *((1, "CET MET MEZ BST IST WEST WAT"), (2, "CEST MEST MESZ EET IST SAST CAT")),
    *((3, "AST EEST MSK EAT IDT TRT"), (3.5, "IRST"), (4, "AMT GST"), (5, "PKT"), (5.5, "IST")),
    *((5.75, "NPT"), (6, "BDT"), (7, "ICT WIB"), (8, "CST HKT SGT SST MYT PHT AWST WITA")),
    *((9, "JST KST WIT"), (9.5, "ACST"), (10, "AEST CHST"), (10.5, "ACDT"), (11, "AEDT")),
    *((12, "NZST"), (13, "NZDT")),
)

Seconds = NDArray[np.float64]


class AmbiguousZoneError(ValueError):
    """The abbreviation, which is the argument, stands for several zones."""


def named_zone(name: str, clock: datetime, home: ZoneInfo | None) -> timezone | ZoneInfo:
    """From CET or Europe/Paris. An abbreviation that `home` uses means what it does there."""
    if "/" in name:
        try:
            return ZoneInfo(name)
        except (LookupError, OSError):
            raise ValueError from None
    name = name.upper()
    meanings = _meanings(name)
    if home:
        for moment in (clock, datetime(clock.year, 1, 15), datetime(clock.year, 7, 15)):
            own, ahead = home.tzname(moment) or "", home.utcoffset(moment) or timedelta()
            # The tz database gives many zones a number for a name, such as +03.
            if own.upper() == name or (not own.isalpha() and ahead in meanings):
                return timezone(ahead)
    if len(meanings) > 1:
        raise AmbiguousZoneError(name)
    if not meanings:
        raise ValueError
    return timezone(meanings[0])


@lru_cache(maxsize=256)
def _meanings(name: str) -> list[timedelta]:
    return [timedelta(hours=h) for h, names in NAMES_BY_HOURS_AHEAD if name in names.split()]


def moments_shown(clocks: Seconds, zone: ZoneInfo) -> tuple[Seconds, Seconds]:
    """The first and last time that the zone's clocks showed each reading, given as if in UTC.

    The two differ only in the hour that is repeated when summer time ends.
    """
    days, day_of = np.unique(clocks // DAY * DAY, return_inverse=True)
    ends = np.array([_ahead(day, zone) + _ahead(day + DAY - 1, zone) for day in days.tolist()])
    ahead = ends[day_of, :2]
    if (changing := (np.ptp(ends, axis=1) > 0)[day_of]).any():
        seconds, second_of = np.unique(np.floor(clocks[changing]), return_inverse=True)
        ahead[changing] = np.array([_ahead(s, zone) for s in seconds.tolist()])[second_of]
    return clocks - ahead[:, 0], clocks - ahead.min(axis=1)


@lru_cache(maxsize=4096)
def _ahead(clock: float, zone: ZoneInfo) -> tuple[float, ...]:
    moment = EPOCH + timedelta(seconds=clock)
    offsets = zone.utcoffset(moment), zone.utcoffset(moment.replace(fold=1))
    return tuple((offset or timedelta()).total_seconds() for offset in offsets)
