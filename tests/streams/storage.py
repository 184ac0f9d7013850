"""A worker's partition with no broker behind it."""

from streams.engine.engine import Output
from streams.engine.totals import Totals
from streams.kafka.cluster import Topic
from streams.live.partition import Storage
from streams.live.source_partition import SourcePartition
from streams.records import Source
from streams.state.database import Database


def open_table(folder, released=None):
    """`released` is a folder that format 1 wrote."""
    return Database(folder / "all.db", lambda _: released or folder / "none").table(0)


def storage(table):
    return Storage(table, Source("changelog", 0), "changelog-id")


def open_partition(table, *monitors, commit=None, totals=None):
    topic, totals = Topic("telemetry", 1, "topic-id"), totals or Totals()
    partition = SourcePartition(Source("telemetry", 0), topic, monitors, storage(table), totals)
    partition.resume(commit, 0)
    return partition


def process(partition, batch):
    whole = Output(partition.source, [])
    for output in partition.process(batch):
        whole.alarms += output.alarms
        whole.snapshots += output.snapshots
        whole.rejects += output.rejects
    return whole


def save(partition):
    """Returns what its changelog would get."""
    changes = partition.take_changes()
    changes.write_table(0)
    return [entry for entries in changes.entries() for entry in entries]
