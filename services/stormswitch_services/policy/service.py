"""Puts the policy service together."""

import gc
import sys

from stormswitch_schemas import Forecast
from stormswitch_services.common import kafka
from stormswitch_services.common.registry import Follower, Registry
from stormswitch_services.common.runtime import Monitor, run_together
from stormswitch_services.common.settings import Settings
from stormswitch_services.common.store import ValueStore
from stormswitch_services.policy.adviser import Adviser, registration, warm_up_fallback
from stormswitch_services.policy.dispatcher import Dispatcher
from stormswitch_services.policy.lookup import ValuesLookup
from stormswitch_services.policy.metrics import PolicyMetrics
from stormswitch_services.policy.solvers import SolverPool
from stormswitch_services.policy.stream import Stream
from stormswitch_services.policy.switches import follow_switches

_STORE_TIMEOUT_S = 2.0


async def serve_policy(settings: Settings) -> None:
    """Answer line states with commands, until cancelled."""
    monitor = Monitor("policy")
    metrics = PolicyMetrics(monitor, settings.metric_feeders)
    async with monitor.serving(settings):
        await kafka.ensure_topics(settings, settings.kafka_wait_s)
        async with (
            kafka.producer(settings) as publisher,
            kafka.reader(settings, Forecast) as forecasts,
            ValueStore(settings) as store,
            follow_switches(settings) as (switches, checkpoints),
        ):
            registry = Registry(registration)
            follower = Follower(forecasts, registry)
            values = ValuesLookup(store, min(_STORE_TIMEOUT_S, settings.deadline_s / 2))
            solvers = SolverPool(settings, metrics.restarts.inc, metrics.solve_seconds.observe)
            monitor.watch_kafka(lambda: follower.connected)
            metrics.registered.set_function(lambda: len(registry))
            metrics.store_up.set_function(lambda: values.store_up)
            metrics.unavailable.set_function(lambda: len(switches))
            adviser = Adviser(settings, registry, follower, values, solvers, switches, metrics)
            answering = _answer(adviser, publisher, monitor)
            await run_together(
                answering,
                solvers.run(),
                values.watch(),
                switches.keep(publisher, checkpoints),
                switches.follower.follow(),
                follower.follow(),
            )


async def _answer(adviser: Adviser, publisher: kafka.Publisher, monitor: Monitor) -> None:
    """Takes partitions only once it can answer for them. Redis is not needed for that."""
    await adviser.follower.caught_up()
    await adviser.switches.follower.caught_up()
    await adviser.solvers.at_full_strength()
    await warm_up_fallback()
    gc.freeze()  # or each full collection walks every imported object, and stalls an event
    sys.setswitchinterval(0.0005)  # or each step of an event may wait 5 ms for a new forecast
    dispatcher = Dispatcher(adviser, publisher)
    adviser.registry.on_change = adviser.switches.on_change = dispatcher.review
    adviser.switches.on_receipt = dispatcher.hear
    stream = Stream(adviser.settings, dispatcher, adviser.metrics)
    monitor.checks |= {
        "group": lambda: stream.joined,
        "solver": lambda: adviser.solvers.ready,
    }
    monitor.started()
    await stream.run()
