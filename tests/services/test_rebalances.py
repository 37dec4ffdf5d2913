"""Records that arrive while partitions change hands, on real Kafka."""

import asyncio
import random
from contextlib import asynccontextmanager, suppress
from unittest.mock import MagicMock

import pytest
from aiokafka import AIOKafkaConsumer, AIOKafkaProducer

from stormswitch_schemas import LineState
from stormswitch_services.policy.ledger import Ledger
from stormswitch_services.policy.stream import Stream
from tests.services.support import Deployment

PARTITIONS = 10
PATIENCE_S = 30


class Recorder:
    """Stands for the dispatcher: it finishes each record at once."""

    def __init__(self):
        self.ledger, self.partitions, self.seen = Ledger(), set(), set()
        self.failure = asyncio.Future()

    def accept(self, origin, *_):
        if self.ledger.open(origin.partition, origin.offset):
            self.seen.add((origin.partition, origin.offset))
            self.ledger.close(origin.partition, origin.offset)

    async def drain(self, timeout_s):
        positions, self.ledger, self.partitions = self.ledger.positions(), Ledger(), set()
        return positions

    async def has_room(self):
        await asyncio.sleep(0.001)  # so that a rebalance finds records in Faust's queue

    def take_over(self, commands): ...
    def forget_others(self): ...


class Worker:
    def __init__(self, settings, producer):
        self.recorder, self.sent = Recorder(), set()
        self.stream = Stream(settings, self.recorder, MagicMock())
        self._producer, self._topic = producer, settings.topics[LineState]
        self.assigned = asyncio.Event()
        self.stream._app.on_partitions_assigned.connect(self._note_assignment)

    async def _note_assignment(self, *_, **__):
        self.assigned.set()

    async def rebalance(self):
        """Returns when the broker has given out the partitions, before records flow again."""
        self.assigned.clear()
        self.stream._app.consumer._thread._consumer._coordinator.request_rejoin()
        await asyncio.wait_for(self.assigned.wait(), PATIENCE_S)

    async def send(self, partition):
        stored = await self._producer.send_and_wait(self._topic, b"", b"key", partition)
        self.sent.add((partition, stored.offset))

    async def lost(self):
        with suppress(TimeoutError):
            async with asyncio.timeout(PATIENCE_S):
                while self.sent - self.recorder.seen:
                    await asyncio.sleep(0.02)
        return self.sent - self.recorder.seen


@pytest.fixture
def worker(tmp_path, kafka_bootstrap, monkeypatch):
    """A broker that is slow to tell offsets draws out each rebalance, as a busy one does."""
    deployment = Deployment(tmp_path, kafka_bootstrap, "redis://127.0.0.1", partitions=PARTITIONS)
    committed = AIOKafkaConsumer.committed

    async def slowly(client, partition):
        await asyncio.sleep(0.01)
        return await committed(client, partition)

    monkeypatch.setattr(AIOKafkaConsumer, "committed", slowly)

    @asynccontextmanager
    async def running():
        async with AIOKafkaProducer(bootstrap_servers=kafka_bootstrap) as producer:
            made = Worker(deployment.settings, producer)
            task = asyncio.create_task(made.stream.run())
            async with asyncio.timeout(6 * PATIENCE_S):
                while not made.stream.joined:
                    await asyncio.sleep(0.02)
            try:
                yield made
            finally:
                task.cancel()
                await asyncio.wait([task])

    return running


def test_a_partitions_first_record_is_read_whenever_in_a_rebalance_it_comes(worker):
    async def work():
        async with worker() as made:
            for partition in range(PARTITIONS):
                await asyncio.sleep(0.3)
                await made.rebalance()
                await asyncio.sleep(0.03 * partition)
                await made.send(partition)
                assert await made.lost() == set()

    asyncio.run(work())


def test_no_record_of_a_steady_stream_is_lost_in_rebalances_that_overlap(worker):
    async def keep_sending(made):
        chance = random.Random(1)
        while True:
            await asyncio.gather(*map(made.send, chance.choices(range(PARTITIONS), k=20)))
            await asyncio.sleep(0.02)

    async def work():
        async with worker() as made:
            made.stream._app.tables.recovery.recovery_delay = 0.03  # as on a busy loop
            chance = random.Random(0)
            sending = asyncio.create_task(keep_sending(made))
            for _ in range(40):
                await made.rebalance()
                await asyncio.sleep(chance.choice([0, 0.002, 0.05, 0.15, 0.3]) * chance.random())
            sending.cancel()
            assert len(made.sent) > 40
            assert await made.lost() == set()

    asyncio.run(work())


def test_the_late_end_of_a_rebalance_lets_no_record_flow_during_the_next(worker):
    async def work():
        async with worker() as made:
            consumer = made.stream._app.consumer
            coordinator = consumer._thread._consumer._coordinator
            rejoin = coordinator._do_rejoin_group
            flowed = []

            async def end_the_last_rebalance_first(subscription):
                consumer.resume_flow()  # as Faust's recovery does when it ends
                flowed.append(consumer.flow_active)
                return await rejoin(subscription)

            coordinator._do_rejoin_group = end_the_last_rebalance_first
            await made.rebalance()
            assert set(flowed) == {False}
            await made.send(0)
            assert await made.lost() == set()

    asyncio.run(work())
