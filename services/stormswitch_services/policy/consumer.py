"""Faust's consumer, changed where it has no setting: where it runs, what it reads, its commits."""

import asyncio
import logging
from collections.abc import Callable, Mapping
from typing import Any

from aiokafka import TopicPartition
from aiokafka.errors import KafkaError
from faust.transport.drivers import aiokafka as driver
from faust.types import TP
from mode.utils.futures import maybe_async

from stormswitch_services.common.batches import read_past_bad_batches

log = logging.getLogger(__name__)


class _Thread(driver.AIOKafkaConsumerThread):
    """It runs on the service's own loop, which no solver blocks.

    A thread would keep up the heartbeats of a blocked loop, for a tenth more CPU at each event.
    """

    logger = logging.getLogger("faust")

    async def start(self) -> None:
        self._thread_started.set()
        self._thread_running = self.loop.create_future()
        self._serving = asyncio.create_task(self._serve())
        try:
            await self._thread_running
        finally:
            self._thread_running = None

    async def call_thread(self, fun: Callable[..., Any], *args: Any, **kwargs: Any) -> Any:
        return await maybe_async(fun(*args, **kwargs))

    async def _gather_remaining_tasks(self) -> None:
        """Faust would cancel every task on the loop."""

    def _create_worker_consumer(self, transport: Any) -> Any:
        consumer = super()._create_worker_consumer(transport)
        consumer._isolation_level = "read_committed"  # Faust ties this to its own transactions
        return consumer

    async def on_start(self) -> None:
        await super().on_start()
        read_past_bad_batches(self._ensure_consumer())

    async def _commit(self, offsets: Mapping[Any, int]) -> bool:
        """Faust would crash on a failed commit, which only means that some work is repeated."""
        own = {TopicPartition(*tp): at for tp, at in offsets.items() if tp in self.assignment()}
        try:
            await self._ensure_consumer().commit(own)
        except KafkaError as error:
            log.warning("a commit failed: %r", error)
            return False
        return True


class _Consumer(driver.Consumer):
    """Takes no record from the fetcher until a rebalance is over.

    Faust drops what it fetches meanwhile and then seeks back, which loses the records that come
    during the seek, and all that it dropped where no offset was ever committed.
    """

    logger = logging.getLogger("faust")
    awaiting_partitions = True

    def _new_consumer_thread(self) -> Any:
        return _Thread(self, loop=self.loop, thread_loop=self.loop, beacon=self.beacon)

    async def on_partitions_revoked(self, revoked: set[TP]) -> None:
        self.awaiting_partitions = True
        self.stop_flow()  # Faust would not, if it had no partitions
        await super().on_partitions_revoked(revoked)

    async def on_partitions_assigned(self, assigned: set[TP], generation_id: int = 0) -> None:
        self.awaiting_partitions = False
        await super().on_partitions_assigned(assigned, generation_id)

    async def perform_seek(self) -> None:
        """aiokafka starts each assignment at the committed offsets, and nothing has moved it."""
        self._read_offset.clear()  # Faust would drop records below these

    def resume_flow(self) -> None:
        if not self.awaiting_partitions:  # or this is the end of a rebalance that was overtaken
            super().resume_flow()

    async def _getmany(self, active_partitions: set[TP] | None, timeout: float) -> Any:
        records = await super()._getmany(active_partitions, timeout)
        if self.flow_active:
            return records
        for partition, (first, *_) in records.items():  # of a fetch that outlasted its assignment
            self._thread.seek(partition, first.offset)
        return None


class Transport(driver.Transport):
    """Reads committed records only, and reads past a batch that cannot be unpacked."""

    Consumer = _Consumer
