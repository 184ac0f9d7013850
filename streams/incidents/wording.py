"""An incident in words that a person can act on."""

import math
from typing import Any

from streams.incidents.alarm import Event, size_of_move

MOVES_TOLD = 3
NAMES_TOLD = 5
LONGEST_NAME = 100


def summary(incident: Event) -> str:
    """What, where, since when, and from what to what. Users' text is shortened, not escaped."""
    keys, monitors = incident["keys"], incident["monitors"]
    alarms = incident["alarms"][:keys]  # Beyond them is the first alarm of a key already there.
    subject = _listed([_short(monitor) for monitor in monitors])
    if incident["started"]:
        since = f"since {incident['started'][:19].replace('T', ' ')} UTC"
    else:
        since = f"by observation {min(alarm['n'] for alarm in incident['alarms']):,}"
    if keys == 1:
        return f"{subject}: {_move(alarms[0])}, {since}."
    shared = [
        f"{_short(name)}={_short(text)}"
        for name, text in incident["labels"].items()
        if name != "monitor"
    ]
    silent = all(alarm["type"] == "silence" for alarm in alarms) and len(alarms) == keys
    where = f"; {'both' if keys == 2 else f'all {keys:,}'} have {_listed(shared)}" if shared else ""
    moves = [_move(alarm, named=len(monitors) > 1) for alarm in alarms[:MOVES_TOLD]]
    return (
        f"{subject}: {keys:,} keys {'went silent' if silent else 'alarmed'} {since}{where}. "
        f"{'Largest: ' if keys > MOVES_TOLD else ''}{'; '.join(moves)}."
    )


def outcome(incident: Event) -> str:
    """Why a resolved incident is over, since running out of time mends nothing."""
    if left := incident["unrecovered"]:
        which = "it has" if incident["keys"] == 1 else f"{left:,} of {incident['keys']:,} keys have"
        return f"No further alarm came, but {which} not been seen to recover."
    return "It is back to normal." if incident["keys"] == 1 else "All keys are back to normal."


def _move(alarm: Event, *, named: bool = False) -> str:
    key = _short(alarm["key"]) or "the series"
    key = f"{_short(alarm['monitor'])} of {key}" if named else key
    before, after = alarm["change"]["before"], alarm["change"]["after"]
    if alarm["type"] == "silence":
        return f"{key} went silent"
    if alarm.get("aspect") == "stuck":
        return f"{key} is stuck{f' at {after:.6g}' if _is_number(after) else ''}"
    if not (_is_number(before) and _is_number(after)):
        size = size_of_move(before, after)
        return f"{key} moved by {size:.3g}" if 0 < size < math.inf else f"{key} changed"
    verb = "rose" if after > before else "fell"
    if alarm["type"] == "spike":
        verb = "spiked" if after > before else "dipped"
    if alarm.get("aspect") == "spread":
        verb = f"became {'less' if alarm['direction'] == 'down' else 'more'} erratic,"
    return f"{key} {verb} from {_figure(before, after)} to {_figure(after, before)}"


def _is_number(level: Any) -> bool:
    return isinstance(level, int | float)


def _figure(level: float, other: float) -> str:
    """With enough digits to tell it from the other."""
    ratio = abs(level / (level - other)) if level != other else 0.0
    digits = min(15, 3 + int(math.log10(max(ratio, 1.0))))
    rounded = float(f"{level:.{digits}g}")
    return f"{rounded:,.15g}" if 1e-4 <= abs(rounded) < 1e15 else f"{rounded:.{digits}g}"


def _short(name: str) -> str:
    """Long names often differ only at their ends."""
    half = LONGEST_NAME // 2
    return name if len(name) <= LONGEST_NAME else f"{name[:half]}…{name[1 - half :]}"


def _listed(names: list[str]) -> str:
    more = len(names) - NAMES_TOLD
    return ", ".join(names[:NAMES_TOLD]) + (f" and {more:,} more" if more > 0 else "")
