"""Keeps Redis in step with the forecasts: whatever lacks sound, fitting values gets trained."""

import asyncio
import logging
import time
import zlib
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from prometheus_client import Counter, Gauge, Histogram

from stormswitch_schemas import DeadLetter, Forecast
from stormswitch_services.common.kafka import dead_letter
from stormswitch_services.common.publisher import Publisher
from stormswitch_services.common.registry import Packed, Registry
from stormswitch_services.common.runtime import Monitor, run_together
from stormswitch_services.common.settings import Settings
from stormswitch_services.common.store import StoreUnavailableError, ValueStore
from stormswitch_services.common.worker_process import (
    CallFailedError,
    WorkerLostError,
    WorkerProcess,
)
from stormswitch_services.trainer import training_calls
from stormswitch_services.trainer.acceptance import (
    Judge,
    Publication,
    Subject,
    needs_training,
    offer,
)

log = logging.getLogger(__name__)

_AUDIT_EVERY_S = 2.0
_AUDIT_REST = 20  # times as long as the last audit took, so that a large fleet spares Redis
_RETRY_S, _LONGEST_RETRY_S = 1.0, 900.0
_START_UP_S = 900.0  # the first run on a machine compiles


@dataclass
class _Assignment:
    subject: Subject
    forecast: Packed
    has_storm: bool
    sent_again: bool = False
    failures: int = 0
    retry_at: float = 0.0


def _assignment(forecast: Forecast, packed: Packed) -> _Assignment:
    case = forecast.case
    subject = Subject(forecast.feeder, case.storm.name, case.fingerprint(), forecast.id)
    return _Assignment(subject, packed, bool(case.storm.periods))


class Trainer:
    """Trains the feeders that it `owns`, each in a process that it can replace."""

    def __init__(
        self,
        settings: Settings,
        store: ValueStore,
        publisher: Publisher,
        monitor: Monitor,
        owns: Callable[[str], bool],
    ) -> None:
        self._letters: asyncio.Queue[DeadLetter] = asyncio.Queue()
        self.registry = Registry(_assignment, self._letters.put_nowait)
        self._settings = settings
        self._owns = owns
        self._store = store
        self._store_answers: bool | None = None  # until it has been asked
        self._refused: set[str] = set()  # feeders whose values Redis will not take
        self._publisher = publisher
        self._queue: asyncio.Queue[str] = asyncio.Queue()
        self._claimed: set[str] = set()  # queued, or in training
        metric = monitor.metric
        self._dead_letters = monitor.dead_letters(("invalid", "failed", "unreadable", "superseded"))
        self._trainings = monitor.counter_by(
            "trainings_total", "Trainings ended.", "outcome", ("published", "rejected", "failed")
        )
        self._seconds = metric(
            Histogram,
            "training_seconds",
            "From the start of a training to its publication.",
            buckets=(1, 3, 10, 30, 100, 300, 1000, 3000),
        )
        self._progress = metric(
            Gauge, "training_progress_ratio", "Of the present or last training.", ["process"]
        )
        self._refusals = metric(
            Counter, "value_store_refusals_total", "Attempts to publish that Redis did not take."
        )
        store_up = metric(Gauge, "value_store_up", "Whether Redis answers, and takes new values.")
        store_up.set_function(self._store_works)
        monitor.checks["store"] = lambda: bool(self._store_answers) and self._store_works()
        waiting = metric(Gauge, "training_queue", "Feeders that wait for training or are in it.")
        waiting.set_function(lambda: len(self._claimed))

    def _store_works(self) -> bool:
        return self._store_answers is not False and not self._refused

    def _consider(self, feeder: str) -> None:
        if feeder not in self._claimed and self._owns(feeder):
            self._claimed.add(feeder)
            self._queue.put_nowait(feeder)

    async def run(self) -> None:
        """Train for ever, on the feeders that this trainer owns."""
        self.registry.on_change = self._consider
        workers = [self._work(number) for number in range(self._settings.processes)]
        await run_together(*workers, self._audit(), self._send_dead_letters())

    async def _audit(self) -> None:
        """Finds what a flush of Redis, a damaged key or a failed training has left undone."""
        while True:
            started = time.monotonic()
            try:
                await self._store.ping()
                self._store_answers = True
                for feeder in self.registry.names():
                    if feeder not in self._claimed and await self._due(feeder):
                        self._consider(feeder)
                rest_s = _AUDIT_REST * (time.monotonic() - started)
            except StoreUnavailableError as error:
                log.warning("%s", error)
                self._store_answers = False
                rest_s = 0
            await asyncio.sleep(min(60, max(_AUDIT_EVERY_S, rest_s)))

    async def _due(self, feeder: str) -> _Assignment | None:
        assignment = await self.registry.get(feeder) if self._owns(feeder) else None
        if assignment is None:
            return None
        await self._keep_on_the_topic(assignment)
        if not assignment.has_storm or time.monotonic() < assignment.retry_at:
            return None
        return assignment if await needs_training(self._store, assignment.subject) else None

    async def _keep_on_the_topic(self, assignment: _Assignment) -> None:
        """Compaction keeps the last record of a feeder, so the forecast in force must be that."""
        feeder, packed = assignment.subject.feeder, assignment.forecast
        if not assignment.sent_again and self.registry.is_overwritten(feeder, packed):
            assignment.sent_again = True
            log.warning(
                "a late or invalid forecast followed the one in force", extra={"feeder": feeder}
            )
            data = zlib.decompress(packed.data)
            await self._publisher.send(Forecast, feeder, data, packed.origin.partition)

    async def _work(self, number: int) -> None:
        progress = self._progress.labels(number)
        process = await WorkerProcess.start()
        try:
            while True:
                feeder = await self._queue.get()
                try:
                    while assignment := await self._due(feeder):  # a newer one may come meanwhile
                        process = process if process.alive else await WorkerProcess.start()
                        await self._attempt(assignment, process, progress)
                except StoreUnavailableError:
                    pass  # the audit brings the feeder back when Redis is
                self._claimed.discard(feeder)
        finally:
            await process.kill()

    async def _attempt(
        self, assignment: _Assignment, process: WorkerProcess, progress: Gauge
    ) -> None:
        subject, started = assignment.subject, time.monotonic()
        facts = {"feeder": subject.feeder, "event_id": subject.forecast}
        log.info("training", extra=facts)
        try:
            result = await self._train_and_offer(assignment, process, progress)
        except (CallFailedError, WorkerLostError) as error:
            log.error("training failed: %s", error, extra=facts)
            self._failed(assignment, error)
            return
        outcome = "published" if result.accepted else "rejected"
        assignment.failures, assignment.retry_at = 0, time.monotonic() + _RETRY_S
        self._trainings.labels(outcome).inc()
        self._seconds.observe(time.monotonic() - started)
        log.info("values %s: %s", outcome, result.detail, extra=facts | {"version": result.version})

    async def _train_and_offer(
        self, assignment: _Assignment, process: WorkerProcess, progress: Gauge
    ) -> Publication:
        limit_s = self._settings.training_limit_s
        call = partial(process.call, timeout_s=2 * limit_s + _START_UP_S)
        progress.set(0)
        data = await call(
            training_calls.train,
            assignment.forecast,
            limit_s,
            progress=lambda done, total: progress.set(done / max(total, 1)),
        )
        progress.set(1)
        judged: dict[bytes, tuple[bool, str]] = {}

        async def judge(new: bytes, old: bytes) -> tuple[bool, str]:
            if old not in judged:
                judged[old] = await call(training_calls.judge, assignment.forecast, new, old)
            return judged[old]

        return await self._offer_until_taken(assignment.subject, data, judge)

    async def _offer_until_taken(self, subject: Subject, data: bytes, judge: Judge) -> Publication:
        """Minutes of work are worth the wait, as when Redis is full. But it has to show."""
        try:
            while True:
                try:
                    return await offer(self._store, subject, data, judge)
                except StoreUnavailableError as error:
                    if subject.feeder not in self._refused:
                        log.error(
                            "values cannot be published: %s",
                            error,
                            extra={"feeder": subject.feeder},
                        )
                    self._refused.add(subject.feeder)
                    self._refusals.inc()
                    await asyncio.sleep(_RETRY_S)
        finally:
            self._refused.discard(subject.feeder)

    def _failed(self, assignment: _Assignment, error: Exception) -> None:
        self._trainings.labels("failed").inc()
        assignment.failures += 1
        delay_s = _RETRY_S * 4 ** min(assignment.failures - 1, 10)
        assignment.retry_at = time.monotonic() + min(delay_s, _LONGEST_RETRY_S)
        if assignment.failures == 2:  # once may be a killed process
            origin, feeder = assignment.forecast.origin, assignment.subject.feeder
            cause = str(error).strip().splitlines()[-1]
            self._letters.put_nowait(dead_letter(origin, "failed", cause, feeder=feeder))

    async def _send_dead_letters(self) -> None:
        while True:
            letter = await self._letters.get()
            if not self._owns(letter.feeder or ""):  # every trainer reads every forecast
                continue
            await self._publisher.publish(letter)
            self._dead_letters.labels(letter.reason).inc()
            log.warning("dead letter: %s", letter.detail, extra={"feeder": letter.feeder})
