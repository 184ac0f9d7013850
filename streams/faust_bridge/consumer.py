"""Faust's aiokafka consumer, made to deliver one message for each partition's fetch."""

import asyncio
import time
from collections.abc import AsyncIterator, Coroutine
from typing import Any, TypeVar

import aiokafka
from aiokafka.consumer.fetcher import FetchError
from aiokafka.errors import OffsetOutOfRangeError
from faust.transport.drivers import aiokafka as driver
from faust.types import TP, ConsumerMessage

from streams.faust_bridge.fetch import Fetch, committed_records
from streams.records import Source

Result = TypeVar("Result")

# A fetch has a fixed cost, so a worker that has caught up lets records gather for this long.
GATHER_SECONDS = 0.05


class Thread(driver.AIOKafkaConsumerThread):
    """It does no work for each record, so heartbeats keep their time."""

    caught_up = False

    def _create_worker_consumer(self, transport: Any) -> Any:
        app: Any = self.app
        return aiokafka.AIOKafkaConsumer(
            **app.consumer_settings,
            group_id=app.conf.id,
            partition_assignment_strategy=[app.assignor],
            enable_auto_commit=False,
            auto_offset_reset="none",
            isolation_level="read_committed",
            fetch_max_bytes=8 << 20,
        )

    async def on_partitions_assigned(self, assigned: set[TP], generation_id: int = 0) -> None:
        consumer = self._ensure_consumer()
        for partition in consumer.assignment():
            consumer.pause(partition)
            consumer.seek(partition, 0)  # Any position, lest aiokafka go looking for one.
        await super().on_partitions_assigned(assigned, generation_id)

    async def take(self, timeout: float) -> dict[TP, Fetch | Source]:
        """What has been fetched, by partition. A bare source is one whose offset does not exist."""
        fetcher = self._ensure_consumer()._fetcher
        fetcher._notify(fetcher._wait_consume_future)
        with fetcher._subscriptions.fetch_context():
            if not fetcher._records:
                waiter = fetcher._create_fetch_waiter()
                await asyncio.wait([waiter], timeout=timeout)
                waiter.cancel()
        self.caught_up = True
        taken: dict[TP, Fetch | Source] = {}
        while fetcher._records:
            partition, result = fetcher._records.popitem(last=False)
            if found := self._accept(partition, result):
                taken[TP(*partition)] = found
        if not self.caught_up:  # Otherwise, what is fetched ahead would only grow stale.
            fetcher._notify(fetcher._wait_consume_future)
        return taken

    def _accept(self, partition: Any, result: Any) -> Fetch | Source | None:
        consumer, source = self._ensure_consumer(), Source(*partition)
        if isinstance(result, FetchError):
            try:
                result.check_raise()
            except OffsetOutOfRangeError:
                if partition in consumer.assignment():
                    consumer.pause(partition)
            return source
        if not result.check_assignment(partition):
            return None
        fetch = committed_records(source, result._partition_records)
        state = result._assignment.state_value(partition)
        state.consumed_to(fetch.end)
        self.caught_up &= fetch.end >= state.lso
        return fetch


class Consumer(driver.Consumer):
    _thread: Thread

    def _new_consumer_thread(self) -> Thread:
        return Thread(self, loop=self.loop, beacon=self.beacon)

    @property
    def client(self) -> Any:
        """The AIOKafkaConsumer. Change it only through `in_thread`."""
        return self._thread._consumer

    async def in_thread(self, work: Coroutine[Any, Any, Result]) -> Result:
        future = asyncio.run_coroutine_threadsafe(work, self._thread.thread_loop)
        return await asyncio.wrap_future(future)

    async def getmany(self, timeout: float) -> AsyncIterator[tuple[TP, Any]]:
        if not self.flow_active:
            await self.can_resume_flow.wait()
        taken = await self.in_thread(self._thread.take(timeout))
        gathered_at = time.monotonic() + GATHER_SECONDS
        generation = self.app.consumer_generation_id
        for tp, found in taken.items():
            if not self.flow_active or self.app.consumer_generation_id != generation:
                return  # The worker seeks again after every rebalance.
            yield tp, _message(tp, found, generation)
        if taken and self._thread.caught_up:
            await asyncio.sleep(gathered_at - time.monotonic())

    def verify_event_path(self, now: float, tp: TP) -> None:
        """Faust's alerts on slow partitions take paused ones for stuck."""


def _message(tp: TP, content: Any, generation: int) -> ConsumerMessage:
    return ConsumerMessage(
        *tp,
        offset=0,  # Faust drops a message whose offset is below the last, as after a seek back.
        timestamp=0.0,
        timestamp_type=0,
        headers=None,
        key=None,
        value=content,
        checksum=None,
        serialized_value_size=0,
        generation_id=generation,
    )


class Transport(driver.Transport):
    Consumer = Consumer
