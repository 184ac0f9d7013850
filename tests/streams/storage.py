"""A worker's partition with no broker behind it."""

from streams.engine.totals import Totals
from streams.kafka.cluster import Topic
from streams.live.partition import Storage
from streams.live.source_partition import SourcePartition
from streams.records import Source
from streams.state import format
from streams.state.table import Table, open_database


class ListChangelog(list):
    def write(self, rows, progress):
        self.extend([*rows, (format.PROGRESS_KEY, progress)])
        return len(self)


def open_table(folder):
    return Table(open_database(folder))


def open_partition(table, *monitors):
    storage = Storage(table, ListChangelog(), "changelog-id")
    topic = Topic("telemetry", 1, "topic-id")
    partition = SourcePartition(Source("telemetry", 0), topic, monitors, storage, Totals())
    partition.resume(None, 0)
    return partition
