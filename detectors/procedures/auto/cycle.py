"""Finds whether a key has a daily or a weekly cycle, and says what that cycle expects.

Both profiles are always learned. Every half hour, each is scored on how well it foretold that
half hour, against no cycle at all, and one that is surely better is used.
"""

import math
from typing import Annotated

from detectors.procedures.auto import profile
from detectors.procedures.auto.profile import Cells, Profile
from detectors.procedures.auto.records import LARGEST_SINGLE, Single, layout
from detectors.runtime.compiler import inner
from detectors.runtime.stage import Row, clip

DAY, WEEK = 86_400.0, 604_800.0
NONE, DAILY, WEEKLY = range(3)
"""A given period takes the place of the day."""
DAILY_CELLS, WEEKLY_CELLS = 48, 84
SHORT_PERIOD_CELLS, LONG_PERIOD_CELLS = 96, 168

LEVEL_GAIN, SLOPE_GAIN = 0.23, 0.01
KEPT = 1 - 1 / 400
"""Of a score, each half hour, so that it spans a week."""
MARGIN, SURENESS = 3.0, 3.5
MOST_A_VISIT = 5.0


class Contest:
    weekly: Profile
    # For each choice: the half hour so far, a forecast of it, and how that has fared.
    totals: Annotated[Row, "f8", 3]
    levels: Annotated[Row, "f8", 3]
    losses: Annotated[Row, "f4", 3]
    doubts: Annotated[Row, "f4", 3]
    slope: Single
    usual_error: Single
    known: Single
    """The last choice that had a forecast for all of this half hour."""
    tracked: Single
    """How many choices have a level."""


CONTEST, CONTEST_AT = layout(Contest), DAILY_CELLS + WEEKLY_CELLS


class Cycle:
    daily: Profile
    cells: Annotated[Cells, "u4", CONTEST_AT + CONTEST.itemsize // 4]
    """The day's, the week's, and then the contest. A given period has all that room for cells."""
    chosen: Single
    scale: Single
    """How much larger the cycle has become through changes by a factor."""


@inner
def cells_of(cycle: Cycle, period: float, choice: int) -> Cells:
    if period:
        return cycle.cells[: LONG_PERIOD_CELLS if period > WEEK / 2 else SHORT_PERIOD_CELLS]
    first = DAILY_CELLS if choice == WEEKLY else 0
    return cycle.cells[first : first + (WEEKLY_CELLS if choice == WEEKLY else DAILY_CELLS)]


@inner
def follow(
    cycle: Cycle,
    period: float,
    time: float,
    value: float,
    noise: float,
    rho: float,
    learns: bool,
    may_switch: bool,
) -> tuple[float, float, int]:
    """What the chosen cycle adds at `time`, the scatter there, and the visits behind them."""
    cycle.scale = cycle.scale or 1.0
    day, week = cells_of(cycle, period, DAILY), cells_of(cycle, 0.0, WEEKLY)
    in_day, in_week = time * len(day) / (period or DAY), time * len(week) / WEEK
    contest, count = cycle.cells[CONTEST_AT:].view(CONTEST)[0], float(cycle.daily.count)
    if profile.turn(cycle.daily, day, in_day, noise, rho) and not period:
        _choose(cycle, contest, count, noise, may_switch)
    daily, weekly = profile.expect(cycle.daily, day, in_day), (0.0, 0.0, 0)
    if period:
        cycle.chosen = DAILY
    else:
        profile.turn(contest.weekly, week, in_week, noise, rho)
        weekly = profile.expect(contest.weekly, week, in_week)
    shape, scatter, visits = (0.0, 0.0, profile.GROWN)
    if cycle.chosen:
        shape, scatter, visits = daily if cycle.chosen == DAILY else weekly
    if learns:
        value -= (cycle.scale - 1) * shape
        count = float(cycle.daily.count)
        profile.add(cycle.daily, day, in_day, value, daily[0])
        if not period:
            profile.add(contest.weekly, week, in_week, value, weekly[0])
        if cycle.daily.count > count and not period:
            for choice, expected in enumerate((0.0, daily[0], weekly[0])):
                contest.totals[choice] += value - expected
            known = NONE if not daily[2] else DAILY if not weekly[2] else WEEKLY
            contest.known = min(contest.known, known) if count else known
    return cycle.scale * shape, max(cycle.scale, 1.0) * scatter, visits


@inner
def _choose(cycle: Cycle, contest: Contest, count: float, noise: float, may_switch: bool) -> None:
    # Errors within this are noise, and tell the choices apart no better than chance.
    slack = 3 * noise**2 / count + (contest.usual_error / 100) ** 2 + 1e-300
    chosen, error, plain, rival = int(min(max(cycle.chosen, NONE), WEEKLY)), 0.0, 0.0, 0.0
    for choice in range(3):
        if choice <= contest.known:  # Else it fares as the one before it.
            mean = contest.totals[choice] / count
            if choice >= contest.tracked:
                contest.tracked = choice + 1
                contest.levels[choice] = mean - error - contest.slope
            error = clip(mean - contest.levels[choice] - contest.slope, LARGEST_SINGLE)
            believed = clip(error, 10 * max(contest.usual_error, noise))
            contest.levels[choice] += contest.slope + LEVEL_GAIN * believed
            contest.slope += SLOPE_GAIN * believed * (choice == chosen)
            if choice == NONE:
                contest.usual_error += (abs(believed) - contest.usual_error) / 20
        loss = math.log(slack + error**2)
        if choice == NONE:
            plain = rival = loss
        contest.losses[choice] = KEPT * contest.losses[choice] + clip(loss - plain, MOST_A_VISIT)
        contest.doubts[choice] = (
            KEPT**2 * contest.doubts[choice] + clip(loss - rival, MOST_A_VISIT) ** 2
        )
        rival, contest.totals[choice] = loss if chosen else plain, 0.0
    contest.tracked = min(contest.tracked, contest.known + 1)
    for choice in range(3):
        needed = MARGIN + SURENESS * math.sqrt(contest.doubts[choice]) if choice > chosen else 0.0
        if contest.losses[choice] < contest.losses[chosen] - needed:
            chosen = choice
    if chosen != cycle.chosen and may_switch:
        cycle.chosen, cycle.scale = chosen, 1.0
