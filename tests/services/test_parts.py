"""The parts of the services that need no server."""

import asyncio
import json
import logging
import os
import random
import subprocess
import sys
import time

import pytest
from prometheus_client import CollectorRegistry, generate_latest

from stormswitch.errors import InputError
from stormswitch_schemas import Origin
from stormswitch_services.common.logs import JsonFormatter, RepeatFilter
from stormswitch_services.common.runtime import Monitor
from stormswitch_services.common.settings import load_settings
from stormswitch_services.common.worker_process import (
    CallFailedError,
    WorkerLostError,
    WorkerProcess,
)
from stormswitch_services.policy.handler import Terms, handle
from stormswitch_services.policy.ledger import Ledger
from stormswitch_services.policy.mailbox import Backlogs
from stormswitch_services.policy.metrics import FeederGauges
from stormswitch_services.trainer.worker import Trainer
from tests.schemas.samples import TRANSFER, command, decision, event, ring


def test_the_ledger_never_passes_an_open_offset():
    rng, ledger = random.Random(0), Ledger()
    offsets = sorted(rng.sample(range(300), 100))  # gaps, as transactions leave them
    assert all(ledger.open(0, offset) for offset in offsets)
    assert not ledger.open(0, offsets[3])
    remaining = set(offsets)
    for offset in rng.sample(offsets, 100):
        assert ledger.positions() == {0: min(remaining)}
        ledger.close(0, offset)
        remaining.remove(offset)
    assert ledger.positions() == {0: offsets[-1] + 1}


def test_a_hold_ends_at_the_backlog_that_it_began_with_or_at_a_marker():
    async def work():
        released = asyncio.Queue()
        backlogs = Backlogs(released.put_nowait)
        for offset in range(5):  # the end runs ahead as fast as we read
            assert released.empty()
            backlogs.passed(Origin(topic="t", partition=0, offset=offset), offset + 5, "flood")
        assert released.get_nowait() == "flood"
        backlogs.passed(Origin(topic="t", partition=1, offset=0), 2, "transactional")
        assert await released.get() == "transactional"

    asyncio.run(work())


def test_unsafe_advice_is_replaced_by_the_fallback():
    class Reckless:
        def decide(self, state, deadline_s):
            return decision("close b-c", opened=[])

    sent = handle(ring(), Reckless(), event(), Terms(60, values_version="v"))
    assert (sent.degraded.reason, sent.values_version) == ("unsafe_advice", None)
    assert sent.decision.steps == ()


def test_a_worker_process_outlives_an_error_but_not_a_hang_or_an_exit():
    async def work():
        hanging, dying = await WorkerProcess.start(), await WorkerProcess.start()
        assert await hanging.call(print, "noise on standard output") is None
        with pytest.raises(CallFailedError, match="ZeroDivisionError"):
            await hanging.call(divmod, 1, 0)
        assert await hanging.call(divmod, 7, 2) == (3, 1)
        with pytest.raises(WorkerLostError, match="hung"):
            await hanging.call(time.sleep, 600, timeout_s=0.1)
        with pytest.raises(WorkerLostError, match="died"):
            await dying.call(os._exit, 1)
        assert not hanging.alive and not dying.alive

    asyncio.run(work())


def test_a_trainer_is_not_ready_before_redis_has_answered():
    monitor = Monitor("trainer")
    Trainer(load_settings(), None, None, monitor, lambda feeder: True)
    assert not monitor.checks["store"]()
    assert monitor.registry.get_sample_value("stormswitch_value_store_up") == 1  # so no alert yet


def test_feeders_beyond_the_limit_share_one_label():
    gauges, registry = FeederGauges(limit=2), CollectorRegistry()
    registry.register(gauges)
    advice = TRANSFER.model_copy(update={"unserved_kw": 10})
    for number in range(50):
        gauges.note(command(event(feeder=f'"{number}"\n'), advice), ring(), None)
    assert generate_latest(registry).count(b"\nstormswitch_unserved_kw{") == 3
    assert registry.get_sample_value("stormswitch_unserved_kw", {"feeder": "(other)"}) == 480


@pytest.mark.parametrize(
    ("flags", "mistake"),
    [
        ({"redis": "redis://:hunter2@127.0.0.1:port"}, "STORMSWITCH_REDIS: must be redis://"),
        ({"kafka": "ada:hunter2@127.0.0.1:9092"}, "STORMSWITCH_KAFKA: must be host:port"),
        ({"kafka_password": "hunter2"}, "all or none"),
        ({"kafka_ca_file": "ca.pem"}, "STORMSWITCH_KAFKA_TLS"),
        ({"redis_ca_file": "ca.pem"}, "rediss://"),
        ({"deadline_s": "nan"}, "STORMSWITCH_DEADLINE_S"),
        ({"prefix": "a*"}, "STORMSWITCH_PREFIX"),
    ],
)
def test_a_bad_setting_is_named_and_no_secret_is_shown(flags, mistake):
    with pytest.raises(InputError, match=mistake) as refusal:
        load_settings(**flags)
    assert "hunter2" not in str(refusal.value)


def test_flags_win_over_the_environment(monkeypatch):
    monkeypatch.setenv("STORMSWITCH_PREFIX", "east")
    assert (load_settings(prefix=None).prefix, load_settings(prefix="w").prefix) == ("east", "w")


@pytest.mark.parametrize(("logger", "passed"), [("aiokafka", 2), ("stormswitch_services", 20)])
def test_only_a_client_s_repeated_lines_are_thinned(logger, passed):
    records = [logging.makeLogRecord({"name": logger, "created": 100 + n}) for n in range(20)]
    assert sum(map(RepeatFilter().filter, records)) == passed


def test_logs_are_json_with_the_event_id_and_without_secrets():
    settings = load_settings(redis="redis://:hunter2@127.0.0.1", redis_password='sw"ordfish')
    record = logging.makeLogRecord({"msg": 'hunter2 and sw"ordfish', "event_id": "ring/r/1"})
    entry = json.loads(JsonFormatter("policy", settings.secrets()).format(record))
    assert (entry["message"], entry["event_id"]) == ("*** and ***", "ring/r/1")
    assert "hunter2" not in repr(settings) + settings.redis_address


CRASH = """
import asyncio, threading, time
from stormswitch_services.common import runtime

async def service():
    threading.Thread(target=time.sleep, args=(600,)).start()  # as Faust's consumer is
    {}

runtime._LINGER_S = 0.2
runtime.run_until_signalled(service())
"""


@pytest.mark.parametrize("end", ["raise asyncio.CancelledError", "1 / 0", "return"])
def test_any_crash_ends_the_process_although_a_thread_lingers(end):
    command = [sys.executable, "-c", CRASH.format(end)]
    assert subprocess.run(command, capture_output=True, timeout=120, check=False).returncode == 1


def test_advice_with_no_steps_needs_no_approval_and_line_isolation_is_spelt_out():
    class Fixed:
        def __init__(self, advice):
            self.decide = lambda state, deadline_s: advice

    idle, busy = (
        handle(ring(), Fixed(advice), event(), Terms(60, advisory=True))
        for advice in (decision(opened=["b-c"]), TRANSFER)
    )
    assert (idle.requires_approval, busy.requires_approval) == (False, True)
    assert "cut clear at both ends" in busy.notes[0]
    zoned = ring().replace(feeder={"isolation": "zone"})
    assert handle(zoned, Fixed(TRANSFER), event(), Terms(60)).notes == ()


def test_a_running_battery_shows_its_output_and_the_hours_that_it_will_last():
    gauges, registry = FeederGauges(limit=2), CollectorRegistry()
    registry.register(gauges)
    battery = {"id": "battery", "bus": "c", "max_kw": 150, "energy_kwh": 400}
    asked = event(energy_kwh={"battery": 250})
    advice = TRANSFER.model_copy(update={"running": ["battery"], "generation_kw": {"battery": 100}})
    gauges.note(command(asked, advice), ring().replace(feeder={"generators": [battery]}), None)
    names = ("islands", "generation_kw", "stored_energy_kwh", "island_hours_left")
    found = [registry.get_sample_value(f"stormswitch_{x}", {"feeder": "ring"}) for x in names]
    assert found == [1, 100, 250, 2.5]
