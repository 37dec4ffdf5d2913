"""The Faust application: group membership, fetching, and committing what the ledger allows."""

import asyncio
import logging
from contextlib import suppress
from itertools import chain
from typing import Any

import faust
from aiokafka.errors import KafkaError
from faust.app.base import BootStrategy
from faust.types import TP

from stormswitch.errors import InputError
from stormswitch_schemas import Command, LineState, decode
from stormswitch_services.common.batches import why_unreadable
from stormswitch_services.common.history import latest_records
from stormswitch_services.common.kafka import KafkaUnavailableError, origin_of
from stormswitch_services.common.runtime import CrashError, run_together
from stormswitch_services.common.settings import Settings
from stormswitch_services.policy.consumer import Transport
from stormswitch_services.policy.dispatcher import Dispatcher
from stormswitch_services.policy.metrics import PolicyMetrics

log = logging.getLogger(__name__)

_COMMIT_EVERY_S = 0.5
_DRAIN_S = 5.0
_RECALLED = 4  # commands of each feeder: a repeated copy may follow the highest revision


class _ConsumerOnly(BootStrategy):
    enable_kafka_producer = False  # it is not idempotent, so we bring our own
    enable_web = False


class _App(faust.App):
    BootStrategy = _ConsumerOnly
    logger = logging.getLogger("faust")

    async def on_first_start(self) -> None:
        """Faust would make a data folder for tables here. There are none."""

    def _new_transport(self) -> Any:
        return Transport(self.conf.broker_consumer, self)


def _credentials(settings: Settings) -> Any:
    context = settings.kafka_ssl_context()
    if settings.kafka_password is None:
        return context and faust.SSLCredentials(context)
    return faust.SASLCredentials(
        username=settings.kafka_username,
        password=settings.kafka_password.get_secret_value(),
        mechanism=settings.kafka_sasl_mechanism,
        ssl_context=context,  # without it here, the login goes in plain text
    )


def _make_app(settings: Settings) -> Any:
    return _App(
        f"{settings.prefix}.policy",
        broker=[f"kafka://{broker}" for broker in settings.kafka.split(",")],
        broker_credentials=_credentials(settings),
        broker_session_timeout=settings.session_timeout_s,
        broker_heartbeat_interval=min(1.0, settings.session_timeout_s / 4),
        broker_request_timeout=max(40.0, settings.session_timeout_s),
        broker_rebalance_timeout=30,
        consumer_auto_offset_reset="earliest",
        key_serializer="raw",
        value_serializer="raw",
        stream_recovery_delay=0,
        stream_wait_empty=False,
        table_standby_replicas=0,
        topic_allow_declare=False,
        topic_disable_leader=True,
        web_enabled=False,
        loop=asyncio.get_running_loop(),
    )


class Stream:
    """Faust's own acknowledgements are off.

    It would commit past the first event in flight when later ones are acknowledged, and it
    acknowledges events that it skips during a rebalance. Either loses an event.
    """

    def __init__(self, settings: Settings, dispatcher: Dispatcher, metrics: PolicyMetrics) -> None:
        self.joined = False
        self._dispatcher = dispatcher
        self._metrics = metrics
        self._topic = settings.topics[LineState]
        self._settings = settings
        self._reassigned = asyncio.Event()
        self._committed: dict[int, int] = {}
        self._accepting = False
        self._stopping = False
        self._app = app = _make_app(settings)
        topic = app.topic(self._topic, acks=False, allow_empty=True)
        app.agent(topic, name="line-states")(self._consume)
        app.on_partitions_revoked.connect(self._revoked)
        app.on_rebalance_complete.connect(self._assigned)

    async def run(self) -> None:
        try:
            await run_together(self._commit_regularly(), self._recall(), self._start_and_watch())
        finally:
            self._stopping, self.joined = True, False
            try:
                await self._hand_over()
            finally:
                await asyncio.wait([asyncio.create_task(self._app.stop())], timeout=_DRAIN_S)

    async def _start_and_watch(self) -> None:
        await self._app.start()
        while not (self._app.crashed or self._app.should_stop):
            if (await asyncio.wait([self._dispatcher.failure], timeout=0.5))[0]:
                self._dispatcher.failure.result()
        raise CrashError(f"the Kafka consumer stopped: {self._app.crash_reason!r}")

    async def _consume(self, stream: Any) -> None:
        try:
            async for event in stream.events():
                record = event.message
                if self._accepting:
                    origin, end = origin_of(record), self._end_offset(record.partition)
                    if cause := why_unreadable(record):
                        self._dispatcher.accept_unreadable(origin, cause, end)
                    else:
                        self._dispatcher.accept(origin, record.key, record.value, end)
                    await self._dispatcher.has_room()
        except Exception as error:  # restarting the agent, as Faust would, skips the record
            self._accepting = False
            await self._app.crash(error)

    async def _assigned(self, *_: Any, **__: Any) -> None:
        """Runs just before Faust lets records flow."""
        consumer = self._app.consumer
        if consumer.awaiting_partitions:  # a newer rebalance has begun
            return
        self._dispatcher.partitions = partitions = {tp.partition for tp in consumer.assignment()}
        self._reassigned.set()
        self._accepting = self.joined = not self._stopping
        log.info("partitions assigned", extra={"partitions": sorted(partitions)})

    async def _recall(self) -> None:
        """Reads the commands that have not expired. New events do not wait for this."""
        settings = self._settings
        while True:
            await self._reassigned.wait()
            self._reassigned.clear()
            try:
                stored = await latest_records(settings, Command, settings.command_ttl_s, _RECALLED)
            except (KafkaError, KafkaUnavailableError, TimeoutError) as error:
                log.warning("could not read the last commands: %s", error)
                self._reassigned.set()
                await asyncio.sleep(1)
                continue
            commands = []
            for data in chain.from_iterable(stored.values()):
                with suppress(InputError):
                    commands.append(decode(Command, data))
                await asyncio.sleep(0)
            self._dispatcher.take_over(commands)

    async def _revoked(self, *_: Any, **__: Any) -> None:
        await self._hand_over()

    async def _hand_over(self) -> None:
        self._accepting = False
        positions = await self._dispatcher.drain(_DRAIN_S)
        with suppress(TimeoutError):  # the next owner then repeats some work, which is harmless
            await asyncio.wait_for(self._commit(positions), _DRAIN_S)
        self._committed = {}

    async def _commit_regularly(self) -> None:
        while True:
            await asyncio.sleep(_COMMIT_EVERY_S)
            if self._accepting:
                positions = self._dispatcher.ledger.positions()
                self._measure_lag(positions)
                self._dispatcher.forget_others()
                await self._commit(positions)

    async def _commit(self, positions: dict[int, int]) -> None:
        moved = {p: offset for p, offset in positions.items() if self._committed.get(p) != offset}
        offsets = {TP(self._topic, partition): offset for partition, offset in moved.items()}
        if not offsets or self._app.crashed:
            return
        # Faust has no public way to commit given offsets. It cancels the call if it crashes.
        call = asyncio.create_task(self._app.consumer._commit(offsets))
        await asyncio.wait([call])
        if not call.cancelled() and call.result():
            self._committed |= moved

    def _end_offset(self, partition: int) -> int:
        try:
            return self._app.consumer.highwater(TP(self._topic, partition)) or 0
        except AssertionError:  # a rebalance has just taken it
            return 0

    def _measure_lag(self, positions: dict[int, int]) -> None:
        self._metrics.lag.clear()
        for partition in self._dispatcher.partitions:
            end = self._end_offset(partition)
            self._metrics.lag.labels(partition).set(max(0, end - positions.get(partition, end)))
