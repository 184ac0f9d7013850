"""A worker's Prometheus metrics, read when scraped. No label names a key."""

import time
from collections import Counter
from collections.abc import Mapping
from typing import Any, get_args

from streams.live.worker import Worker
from streams.records import Reason, Remark
from topologies.commands.probes import SampledCollector

METRICS = {
    "records_total": ("Records read.", ["topic"]),
    "observations_total": ("Observations taken in.", ["monitor"]),
    "skipped_total": ("Records that lack the monitored field.", ["monitor"]),
    "late_total": ("Readings that came out of time order.", ["monitor"]),
    "filtered_total": ("Records that `where` left out.", ["monitor"]),
    "dropped_total": ("Readings that no detector could have.", ["monitor", "reason"]),
    "wrong_clock_total": ("Readings that were given the stream's time.", ["monitor"]),
    "rejects_total": ("Records sent to the rejected topic.", ["reason"]),
    "alarms_total": ("Alarms raised.", ["monitor", "type"]),
    "lost_offsets_total": ("Offsets deleted before they were read, or cut from the log after.", []),
    "keys": ("Keys with state in this worker's partitions.", ["monitor", "phase"]),
    "lag_records": (
        "Offsets not yet processed, by the broker's word; NaN if it gives none.",
        ["topic", "partition"],
    ),
    "stream_time_spread_seconds": (
        "How far the slowest source partition holds the others back.",
        ["monitor"],
    ),
    "partitions": ("Partitions held.", ["role"]),
    "checkpoint_age_seconds": ("Time since the last checkpoint began.", []),
    "restore_remaining_records": ("Changelog offsets left to read.", []),
    "cache_bytes": ("Memory held by cached rows.", []),
    "ready": ("1 while the worker is watching all its partitions.", []),
}
DROPS: tuple[Remark, ...] = ("closed", "over_limit", "unfit")


class WorkerCollector(SampledCollector):
    def __init__(self, worker: Worker) -> None:
        super().__init__(METRICS)
        self._worker = worker

    def samples(self) -> dict[str, Mapping[Any, float]]:
        worker, ownership = self._worker, self._worker.ownership
        totals = ownership.totals
        counts = {monitor.name: totals.monitors[monitor.name] for monitor in worker.monitors}
        return {
            "records_total": {m.topic: totals.records[m.topic] for m in worker.monitors},
            "observations_total": {name: c.observations for name, c in counts.items()},
            "skipped_total": {name: c.skipped for name, c in counts.items()},
            "late_total": {name: c.late for name, c in counts.items()},
            "filtered_total": {name: c.remarks["filtered"] for name, c in counts.items()},
            "dropped_total": {
                (name, reason): c.remarks[reason] for name, c in counts.items() for reason in DROPS
            },
            "wrong_clock_total": {name: c.remarks["wrong_clock"] for name, c in counts.items()},
            "rejects_total": {reason: totals.rejects[reason] for reason in get_args(Reason)},
            "alarms_total": {
                (name, kind): c.alarms[kind]
                for name, c in counts.items()
                for kind in ("change", "spike", "silence")
            },
            "lost_offsets_total": {(): totals.lost_offsets},
            "keys": self._keys(),
            "lag_records": {
                (source.topic, str(source.partition)): lag
                for source, lag in worker.lag.lags().items()
            },
            "stream_time_spread_seconds": {
                name: seconds for name, (seconds, _) in ownership.spreads().items()
            },
            "partitions": {"active": len(ownership.active), "standby": len(ownership.standby)},
            "checkpoint_age_seconds": {(): time.monotonic() - worker.writing.schedule.saved_at},
            "restore_remaining_records": {(): ownership.restorer.offsets_left},
            "cache_bytes": {(): ownership.bytes_held},
            "ready": {(): not worker.unready()},
        }

    def _keys(self) -> Counter[tuple[str, str]]:
        keys: Counter[tuple[str, str]] = Counter()
        for partition in self._worker.ownership.active.values():
            for keyed in partition.keyed:
                for phase, count in keyed.keys_by_phase().items():
                    keys[keyed.monitor.name, phase] += count
        return keys
