"""Alarms written by hand, as workers publish them."""

from datetime import UTC, datetime

MARCH = 1_772_323_200  # 2026-03-01T00:00Z


def iso(seconds):
    return datetime.fromtimestamp(seconds, UTC).isoformat(timespec="milliseconds")[:-6] + "Z"


def alarm(key, at, before=10.0, after=20.0, *, monitor="level", n=None, start=MARCH, **fields):
    """`at` is in seconds from `start`. The change began 30 seconds earlier."""
    n = int(at) + 100 if n is None else n
    return {
        "version": 1,
        "id": f"{monitor}/{key}/{fields.get('labels')}/{fields.get('type')}/{at}",
        "monitor": monitor,
        "key": key,
        "detector": "auto",
        "type": "change",
        "direction": "up" if after is None or after > before else "down",
        "time": iso(start + at),
        "n": n,
        "value": after,
        "statistic": 20.0,
        "threshold": 15.0,
        "change": {"time": iso(start + at - 30), "n": n, "before": before, "after": after},
        "source": {"topic": "t", "partition": 0, "offset": n},
    } | fields


def recovery(of, at, **fields):
    change = of["change"]
    own = {name: of[name] for name in ("monitor", "labels", "type") if name in of}
    return alarm(of["key"], at, change["after"], change["before"], recovers=of["n"], **own | fields)


def silence(key, at, **fields):
    return alarm(key, at, None, None, type="silence", direction=None, statistic=None, **fields)


def host(number, at, rack="b", site="paris", **fields):
    labels = {"site": site, "rack": rack, "host": f"h{number}"}
    return alarm("/".join(labels.values()), at, labels=labels, **fields)
