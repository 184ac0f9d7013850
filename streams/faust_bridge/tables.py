"""Faust's RocksDB tables, each one database for all its partitions, read and written in bulk."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import faust
from faust.stores import rocksdb
from faust.tables import TableManager
from faust.types import TP

from streams.records import Source
from streams.state.database import Database
from streams.state.table import Table


class Store(rocksdb.Store):
    @cached_property
    def database(self) -> Database:
        return Database(self.path / f"{self.table_name}-all.db", self.partition_path)

    async def stop(self) -> None:
        """The worker closes the database, once it has stopped using it."""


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
        return self._database(source.topic).table(source.partition)

    def discard(self, topic: str) -> None:
        self._database(topic).discard()

    def close(self) -> None:
        for topic in self._tables:
            self._database(topic).close()

    def _database(self, topic: str) -> Database:
        database: Database = self._tables[topic].data.database
        return database
