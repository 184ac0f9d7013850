"""Faust's RocksDB tables, opened a partition at a time for bulk reads and writes."""

import shutil
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import faust
from faust.stores import rocksdb
from faust.tables import TableManager
from faust.types import TP

from streams.records import Source
from streams.state.table import DiskError, Table, on_disk, open_database


class Store(rocksdb.Store):
    def _open_for_partition(self, partition: int) -> Any:
        return open_database(self.partition_path(partition))

    async def stop(self) -> None:
        """The worker closes each partition, once it has stopped using it."""


class StateTable(faust.Table[bytes, bytes]):
    def _new_store(self) -> Store:
        return Store("rocksdb://", self.app, self, table_name=self.name, loop=self.loop)


class WithoutRecovery(TableManager):
    """It leaves recovery to the worker, which restores each partition before it fetches it."""

    async def on_start(self) -> None:
        await self._update_channels()

    async def on_rebalance(
        self, assigned: set[TP], revoked: set[TP], newly_assigned: set[TP], generation_id: int = 0
    ) -> None:
        app: Any = self.app
        app.flow_control.resume()
        app.consumer.resume_flow()
        await app._fetcher.maybe_start()
        app.on_rebalance_end()


class FaustTables:
    def __init__(self, by_source_topic: Mapping[str, Any]) -> None:
        self._tables = by_source_topic

    def open(self, source: Source) -> Table:
        return Table(self._tables[source.topic].data._db_for_partition(source.partition))

    def close(self, source: Source) -> None:
        database = self._tables[source.topic].data._dbs.pop(source.partition, None)
        if database is not None:
            with on_disk(database.path()):
                database.close()

    def discard(self, source: Source) -> None:
        with suppress(DiskError):
            self.close(source)
        path = self._tables[source.topic].data.partition_path(source.partition)
        aside = path.with_suffix(".discarded")
        with on_disk(path):
            shutil.rmtree(aside, ignore_errors=True)
            if path.exists():
                path.rename(aside)
