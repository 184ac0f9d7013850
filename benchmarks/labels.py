"""Alarms scored against labels, by each labelled set's rules. Readings are counted from 1."""

import math
from typing import NamedTuple

import numpy as np


class Raised(NamedTuple):
    n: int
    change_n: int
    type: str


Alarms = dict[str, list[Raised]]
"""By key."""

FALSE_ALARM_COST = 0.11
NEAR, LATEST = 2, 30
EARLY, LATE, RECOVERY, SAME = 2, 3, 5, 3


def worth(position: float) -> float:
    """Of an alarm, by its distance past the end of a window in window widths."""
    return 2 / (1 + math.exp(5 * position)) - 1 if position <= 3 else -1.0


def nab_score(labels: dict[str, dict], alarms: Alarms) -> tuple[float, float]:
    """By NAB's standard profile, and false alarms per 1,000. Its windows are counted from 0."""
    points, windows, false_alarms, quiet = 0.0, 0, 0, 0
    for key, label in labels.items():
        probation = min(int(0.15 * label["length"]), 750)
        is_quiet = np.arange(label["length"]) >= probation
        counted = np.array([alarm.n - 1 for alarm in alarms[key] if alarm.n > probation], int)
        for first, last in label["windows"]:
            is_quiet[first : last + 1] = False
            if last >= probation:
                hits, windows = counted[(first <= counted) & (counted <= last)], windows + 1
                position = (hits[0] - last - 1) / (last - first + 1) if len(hits) else None
                points += -1 if position is None else worth(position) / worth(-1)
        for index in counted[is_quiet[counted]]:
            first, last = max((w for w in label["windows"] if w[1] < index), default=(0, 0))
            points += FALSE_ALARM_COST * (worth((index - last) / (last - first)) if last else -1)
            false_alarms += 1
        quiet += int(is_quiet.sum())
    return 50 * (points / windows + 1), 1000 * false_alarms / quiet


def f1_score(labels: dict[str, dict], alarms: Alarms) -> tuple[float, float]:
    """F1, and false alarms per 1,000 unlabelled times. A group's keys are judged together."""
    events = caught = false_alarms = quiet = 0
    for group in labels.values():
        raised = sorted(alarm for key in group["keys"] for alarm in alarms[key])
        found, false = (_of_changes if "changes" in group else _of_incidents)(group, raised)
        events += len(group.get("changes") or group.get("windows", ()))
        caught, false_alarms = caught + found, false_alarms + false
        quiet += group["length"] - group.get("scored_from", 1) + 1
        quiet -= sum(last - first + 1 for first, last in group.get("windows", ()))
    return 2 * caught / (events + caught + false_alarms), 1000 * false_alarms / quiet


def _of_changes(group: dict, raised: list[Raised]) -> tuple[int, int]:
    """Each alarm of type change answers for one label: one that it dates, or one just before it."""
    spare, missed = [alarm for alarm in raised if alarm.type == "change"], list(group["changes"])
    for by_date in (True, False):
        for label in list(missed):
            for alarm in spare:
                if (
                    abs(alarm.change_n - label) <= NEAR
                    if by_date
                    else 0 <= alarm.n - label <= LATEST
                ):
                    spare.remove(alarm)
                    missed.remove(label)
                    break
    return len(group["changes"]) - len(missed), len(spare)


def _of_incidents(group: dict, raised: list[Raised]) -> tuple[int, int]:
    """An alarm about an incident's start or end is not false, and a cluster of them is one."""
    windows, false_alarms, last_false = group["windows"], 0, -math.inf
    caught = sum(any(a <= alarm.n <= b + LATE for alarm in raised) for a, b in windows)
    for alarm in raised:
        is_excused = any(a - EARLY <= n <= b + RECOVERY for a, b in windows for n in alarm[:2])
        if alarm.n >= group["scored_from"] and not is_excused and alarm.n - last_false > SAME:
            false_alarms, last_false = false_alarms + 1, alarm.n
    return caught, false_alarms
