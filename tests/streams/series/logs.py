"""Records with no broker behind them, and what pandas makes of them."""

import json
import random
from itertools import pairwise

import numpy as np
import orjson
import pandas as pd

from streams.engine.replay import Replay
from streams.records import Source
from streams.series.decoding import decode
from streams.series.in_memory import derive
from tests.reference import batch
from topologies.config.loading import from_table

MARCH = 1_772_323_200  # 2026-03-01T00:00Z
CUSUM = {"kind": "cusum", "mean": 0, "sd": 1}


def monitor_of(**settings):
    """Unless told otherwise it never alarms, and shows every observation as a snapshot."""
    table = {"name": "m", "topic": "telemetry", "time": "ts", "snapshot_every": 1, **settings}
    quiet = {} if "detector" in settings else {"detector": CUSUM, "threshold": 1e200}
    (monitor,) = from_table({"monitor": [quiet | table]}).monitors()
    return monitor


def access_log(seed, count=3000, minutes=30, start=MARCH, grace=30):
    """In order of arrival, up to `grace` out of order. /pay fails more in the last third."""
    rng = random.Random(seed)
    times = sorted(
        round(start + rng.uniform(0, 60 * minutes - 1), rng.choice([0, 3])) for _ in range(count)
    )
    log = []
    for i, time in enumerate(times):
        route = rng.choices(["/pay", "/home", "/rare"], [50, 50, 1])[0]
        fails = rng.random() < (0.4 if route == "/pay" and 3 * i > 2 * count else 0.05)
        latency = round(rng.lognormvariate(3, 1), 2)
        log.append({"ts": time, "route": route, "status": 503 if fails else 200, "ms": latency})
    return sorted(log, key=lambda record: record["ts"] + rng.uniform(0, grace))


def windows_by_pandas(log, field, aggregate, every="60s", key="route"):
    """By (key, the window's end). Counts and sums run on to the end of the log."""
    frame = pd.DataFrame(log)
    frame.index = pd.to_datetime((frame["ts"] * 1000).round().astype("int64"), unit="ms", utc=True)
    last, expected = frame.index.max().floor(every), {}
    for name, own in frame.sort_index().groupby(key):
        windows = own[field].resample(every, origin="epoch")
        if aggregate.startswith("p"):
            values = windows.quantile(float(aggregate[1:]) / 100)
        else:
            values = windows.agg(aggregate)
        if aggregate in ("count", "sum"):
            values = values.reindex(pd.date_range(values.index[0], last, freq=every), fill_value=0)
        for start, value in values.dropna().items():
            expected[name, (start + pd.Timedelta(every)).timestamp()] = value
    return expected


def seconds(event):
    return pd.Timestamp(event["time"]).timestamp()


def observed(snapshots):
    values = {(event["key"], seconds(event)): event["value"] for event in snapshots}
    assert len(values) == len(snapshots)
    return values


def spread(log, partitions, seed=0, key=None):
    """As (key, payload) pairs by partition: at random, or by the field that is their key."""
    rng, records, homes = random.Random(seed), [[] for _ in range(partitions)], {}
    for record in log:
        home = rng.randrange(partitions)
        name = key and record[key].encode()
        records[homes.setdefault(name, home) if key else home].append(
            (name, json.dumps(record).encode())
        )
    return records


def interleaved(records, rng, pieces=6):
    """Batches cut at random, in any order that keeps each partition's own."""
    queues = []
    for partition, own in enumerate(records):
        cuts = sorted({0, len(own), *(rng.randint(0, len(own)) for _ in range(pieces - 1))})
        source = Source("telemetry", partition)
        queues.append([batch(own[a:b], a, source=source) for a, b in pairwise(cuts)])
    while queues := [queue for queue in queues if queue]:
        yield rng.choice(queues).pop(0)


class Watched:
    """A replay of records by partition."""

    def __init__(self, monitor, records, seed=0, pieces=6, batches=None):
        ranges = {Source("telemetry", p): range(len(own)) for p, own in enumerate(records)}
        batches = batches or interleaved(records, random.Random(seed), pieces)
        replay = Replay([monitor])
        decoded = derive((decode(one, [monitor]) for one in batches), [monitor], ranges)
        outputs = list(map(replay.process, decoded))
        self.alarms, self.snapshots, self.rejects = (
            [event for output in outputs for event in getattr(output, kind)]
            for kind in ("alarms", "snapshots", "rejects")
        )
        self.replay, self.totals = replay, replay.totals.monitors[monitor.name]

    def values(self, key):
        return [event["value"] for event in self.snapshots if event["key"] == key]


def watch(log, partitions=1, keyed_by=None, **settings):
    return Watched(monitor_of(**settings), spread(log, partitions, key=keyed_by))


def canonical(events):
    """As they are published, in one order."""
    events = orjson.loads(orjson.dumps(list(events)))
    return sorted(
        events, key=lambda event: (event["key"], event["time"], event["n"], event.get("id", ""))
    )


def fleet(devices, minutes, start=MARCH, seed=0):
    """Each reports noise once a minute, at a second of its own."""
    rng = np.random.default_rng(seed)
    return [
        {"ts": start + 60 * minute + i % 60, "id": device, "value": round(rng.normal(), 3)}
        for minute in range(minutes)
        for i, device in sorted(enumerate(devices), key=lambda pair: pair[0] % 60)
    ]
