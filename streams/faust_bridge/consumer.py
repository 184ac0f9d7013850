"""Faust's consumer on our own wire, delivering one message for each partition's fetch."""

import asyncio
import time
from collections.abc import AsyncIterator, Callable, Coroutine, Iterable
from typing import Any, TypeVar

from faust.transport.drivers import aiokafka as driver
from faust.types import TP, ConsumerMessage

from streams.kafka.transactions import Generation
from streams.kafka.wire.brokers import Brokers
from streams.kafka.wire.fetcher import Fetcher
from streams.kafka.wire.membership import Listener, Membership

Result = TypeVar("Result")

# A fetch has a fixed cost, so a worker that has caught up lets records gather for this long.
GATHER_SECONDS = 0.18


class Thread(driver.AIOKafkaConsumerThread):
    """It does no work for each record, so heartbeats keep their time."""

    def __post_init__(self) -> None:
        super().__post_init__()
        app: Any = self.app
        self.brokers = Brokers(app.cluster.connection)
        # The embedded broker answers a waiting fetch only when its time is up.
        self.fetcher = Fetcher(self.brokers, 0.05 if app.cluster.embedded else 0.5)
        self.membership = Membership(
            self.brokers,
            app.conf.id,
            app.conf.broker_session_timeout,
            app.assignor,
            Listener(self._on_revoked, self._on_assigned),
        )
        self.generation = Generation(app.conf.id, "", -1)
        self.joining: asyncio.Task[None] | None = None
        self._partitions: set[TP] = set()

    async def on_start(self) -> None:
        self.joining = asyncio.create_task(self.membership.run())

    async def on_thread_stop(self) -> None:
        if self.joining:
            self.joining.cancel()
        self.fetcher.clear()
        await self.membership.leave()
        self.brokers.close()

    async def subscribe(self, topics: Iterable[str]) -> None:
        self.thread_loop.call_soon_threadsafe(self.membership.subscribe, set(topics))

    def assignment(self) -> set[TP]:
        return self._partitions

    def close(self) -> None:
        """`on_thread_stop` does it all."""

    async def _on_revoked(self) -> None:
        self.fetcher.clear()
        self.app.on_rebalance_start()
        await self.on_partitions_revoked(self._partitions)

    async def _on_assigned(self, generation: Generation) -> None:
        self.fetcher.clear()
        self.generation, self._partitions = generation, self.app.assignor.assigned_actives()
        self.app.consumer_generation_id = generation.number
        await self.on_partitions_assigned(self._partitions, generation.number)


class Consumer(driver.Consumer):
    def _new_consumer_thread(self) -> Thread:
        self.wire = Thread(self, loop=self.loop, beacon=self.beacon)
        return self.wire

    def soon(self, call: Callable[..., object], *arguments: object) -> None:
        """What is on the wire may be changed only from its own thread."""
        self.wire.thread_loop.call_soon_threadsafe(call, *arguments)

    async def in_thread(self, work: Coroutine[Any, Any, Result]) -> Result:
        future = asyncio.run_coroutine_threadsafe(work, self.wire.thread_loop)
        return await asyncio.wrap_future(future)

    async def getmany(self, timeout: float) -> AsyncIterator[tuple[TP, Any]]:
        if not self.flow_active:
            await self.can_resume_flow.wait()
        taken = await self.in_thread(self.wire.fetcher.take(timeout))
        gathered_at = time.monotonic() + GATHER_SECONDS
        for found in taken:
            if not self.flow_active:
                return  # The worker seeks again after every rebalance.
            yield TP(*found.source), _message(found, self.app.consumer_generation_id)
        if taken and self.wire.fetcher.caught_up:
            await asyncio.sleep(gathered_at - time.monotonic())

    def verify_event_path(self, now: float, tp: TP) -> None:
        """Faust's alerts on slow partitions take paused ones for stuck."""


def _message(found: Any, generation: int) -> ConsumerMessage:
    return ConsumerMessage(
        found.source.topic,
        found.source.partition,
        offset=0,  # Faust drops a message whose offset is below the last, as after a seek back.
        timestamp=0.0,
        timestamp_type=0,
        headers=None,
        key=None,
        value=found,
        checksum=None,
        serialized_value_size=0,
        generation_id=generation,
    )


class Transport(driver.Transport):
    Consumer = Consumer
