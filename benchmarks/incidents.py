"""What asking a server's keys to agree does to the pages, on labelled telemetry.

    python -m benchmarks.incidents SERIES.csv LABELS.json

The series are keyed `server/metric`, and `auto` watches them with its defaults. The labels give,
for each server, its incident `windows` as pairs of observation numbers, and `scored_from`.

An incident counts once, at the observation at which it opens. It catches a window if that is from
the window's first observation to 3 after its last. It is false unless it opens or began from 2
before a window to 5 after it, which excuses the way back.
"""

import json
import subprocess
import sys
from contextlib import closing
from pathlib import Path

from benchmarks.tables import show
from streams.incidents.history import PastIncidents
from streams.incidents.rules import Rules

Page = tuple[int, int]
"""The observations at which an incident opened and began."""


def alarms_of(series: str) -> list[dict]:
    command = [sys.executable, "-m", "topologies", "replay", "--file", series]
    lines = subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout.splitlines()
    alarms = [json.loads(line) for line in lines]
    return [alarm | {"labels": {"server": alarm["key"].partition("/")[0]}} for alarm in alarms]


def pages(alarms: list[dict], rules: Rules) -> list[Page]:
    """Of one server, whose keys are all observed at the same times."""
    n_at = {part["time"]: part["n"] for alarm in alarms for part in (alarm, alarm["change"])}
    with closing(PastIncidents(rules)) as past:
        past.add(alarms)
        return [(n_at[one["opened"]], n_at[one["started"]]) for one in past.incidents()]


def judge(server: dict, paged: list[Page]) -> tuple[int, int]:
    """The windows caught, and the false pages."""
    windows = server["windows"]
    caught = sum(any(first <= n <= last + 3 for n, _ in paged) for first, last in windows)
    scored = [page for page in paged if page[0] >= server["scored_from"]]
    excused = [p for p in scored if any(a - 2 <= n <= b + 5 for a, b in windows for n in p)]
    return caught, len(scored) - len(excused)


def row(labels: dict, alarms: list[dict], minutes: int, min_keys: int) -> list[object]:
    rules = Rules(group_by=("server",), within=60.0 * minutes, min_keys=min_keys)
    verdicts = [
        judge(server, pages([a for a in alarms if a["labels"]["server"] == name], rules))
        for name, server in labels.items()
    ]
    caught, false = map(sum, zip(*verdicts, strict=True))
    windows = sum(len(server["windows"]) for server in labels.values())
    f1 = 2 * caught / (windows + caught + false)
    return [f"{minutes}m", min_keys, f"{caught} of {windows}", false, f"{f1:.2f}"]


if __name__ == "__main__":
    raised, marked = alarms_of(sys.argv[1]), json.loads(Path(sys.argv[2]).read_text())
    show(
        "Agreement among a server's keys",
        ["`within`", "`min_keys`", "Caught", "False pages", "F1"],
        (row(marked, raised, minutes, keys) for minutes in (5, 15) for keys in (1, 2, 3, 4)),
    )
