"""From a control room's report to the problem that it poses: its time, locks and trips."""

import math
from collections.abc import Iterator

import numpy as np

from stormswitch.errors import InputError
from stormswitch.model.case import Case
from stormswitch.model.damage import Damage, Restrictions
from stormswitch.model.kernels import Flags
from stormswitch.model.network import Network, network_of
from stormswitch.model.problem import Model, Problem, model_of
from stormswitch.model.recovery import Recovery
from stormswitch.model.state import State, Trip
from stormswitch.model.storm import Storm
from stormswitch.model.zones import suspect_zones, zones_of


def _clock_period(storm: Storm, state: State) -> int | None:
    if state.time is None or storm.start_time is None:
        return None
    elapsed = (state.time - storm.start_time).total_seconds() / 3600 / storm.period_hours
    return min(max(math.floor(round(elapsed, 9)) + 1, 0), storm.periods + 1)


def period_of(storm: Storm, state: State) -> int:
    """Counted from 1. It is 0 before the storm, and past its last after it."""
    clock = _clock_period(storm, state)
    return state.period or (storm.periods + 1 if clock is None else clock)


def _time_errors(storm: Storm, state: State) -> Iterator[str]:
    if storm.periods and state.period is None and _clock_period(storm, state) is None:
        undated = "time: the storm has no start_time to count periods from; give period"
        yield undated if state.time else "period: is required, or else time"


def _is_fuse(network: Network, line: int) -> bool:
    """Under zone isolation, the breaker at a source counts as one."""
    return bool((network.clears_itself if network.zoned else network.is_fuse)[line])


def _switch_errors(network: Network, place: str, names: tuple[str, ...]) -> Iterator[str]:
    for name in names:
        if name not in network.line_index:
            yield f"{place}: unknown switch {name!r}"
        elif name not in network.switch_index and not _is_fuse(network, network.line_index[name]):
            yield f"{place}: line {name!r} is not a switch"


def _trip_errors(network: Network, trip: Trip) -> Iterator[str]:
    yield from _switch_errors(network, "open_switches", trip.open_switches)
    yield from (
        f"running: unknown generator {n!r}"
        for n in trip.running
        if n not in network.generator_index
    )
    yield from (
        f"indicators: unknown device {n!r}" for n in trip.indicators if n not in network.line_index
    )
    if (line := network.line_index.get(trip.device)) is None:
        yield "device: unknown"
    elif not (network.is_switch[line] or network.clears_itself[line]):
        yield "device: is not a switch, a fuse or a line that leaves a source"
    elif network.is_source[network.ends[line]].all():
        yield "device: joins two sources, so no zone lies beyond it"


def _field_errors(case: Case, state: State) -> Iterator[str]:
    network = network_of(case.feeder)
    yield from (
        f"failed: unknown line {n!r}" for n in state.failed if n not in network.reported_line
    )
    yield from _switch_errors(network, "open_switches", state.open_switches)
    locked = tuple(name for name in state.locked if name not in network.generator_index)
    yield from _switch_errors(network, "locked", locked)
    yield from _time_errors(case.storm, state)
    if state.trips and not network.zoned:
        yield 'trips: need "isolation": "zone"; under line isolation, report the failed line'
    for trip in state.trips if network.zoned else ():
        yield from (f"trips[{trip.device!r}].{error}" for error in _trip_errors(network, trip))
    stores = {unit.id: unit.energy_kwh for unit in case.feeder.generators}
    for place, names in (("running", state.running), ("energy_kwh", state.energy_kwh)):
        yield from (f"{place}: unknown generator {name!r}" for name in names if name not in stores)
    for name, left_kwh in state.energy_kwh.items():
        if (full_kwh := stores.get(name, math.inf)) is None:
            yield f"energy_kwh: {name!r} has no limit on its energy in the case"
        elif left_kwh > full_kwh * (1 + 1e-9):
            yield f"energy_kwh: {name!r} has {left_kwh:g}, but its store holds {full_kwh:g}"


def _blown_fuse_trips(network: Network, state: State) -> Iterator[Trip]:
    """A fuse that is listed as open with no damage behind it has cleared a fault not yet found."""
    tripped = {trip.device for trip in state.trips if not trip.reset}
    fuses = [n for n in state.open_switches if n not in network.switch_index and n not in tripped]
    if not fuses:
        return
    zones, damage = (
        zones_of(network),
        Damage(network, np.flatnonzero(network.line_flags(state.failed))),
    )
    now = zones.tree(zones.conducting(network.closed(state.open_switches, state.running)))
    for name in fuses:
        line = network.line_index[name]
        if damage.fixed[line] or not damage.dead_bus[network.ends[line]].any():
            feeds = now.beyond([line]) and not now.looped
            closed = (
                network.closed(state.open_switches, state.running)
                if feeds
                else network.normally_closed
            )
            yield Trip(
                device=name,
                open_switches=network.open_switches(closed),
                running=network.running(closed),
            )


def located_trips(network: Network, state: State) -> Iterator[tuple[Trip, set[int], list[str]]]:
    """Each trip, those of blown fuses included, with its suspect zones and its alarms."""
    index = network.line_index
    for trip in (*state.trips, *_blown_fuse_trips(network, state)) if network.zoned else ():
        conducts = zones_of(network).conducting(network.closed((), trip.running))
        conducts[[index[name] for name in trip.open_switches]] = False
        indicators = {index[name]: saw for name, saw in trip.indicators.items()}
        yield trip, *suspect_zones(network, index[trip.device], conducts, indicators)


def _restrictions(network: Network, state: State, closed: Flags) -> tuple[Restrictions, list[str]]:
    locked, index = network.always_locked.copy(), network.line_index
    locked |= np.isin(network.switch_ids, state.locked) if state.locked else False
    known = Restrictions.of_locks(network, locked, closed)
    suspects, alarms, fuses = set[int](), list[str](), list[Trip]()
    for trip, zones, doubts in located_trips(network, state):
        suspects |= zones
        alarms += doubts
        fuses += [trip] if trip.device not in network.switch_index else []
    stay_open = [index[t.device] for t in fuses if not t.reset and t.device in state.locked]
    return known._replace(
        locked_open=(*known.locked_open, *stay_open),
        suspect_zones=tuple(sorted(suspects)),
        tripped=tuple(sorted({index[trip.device] for trip in fuses})),
        to_reset=tuple(sorted({index[trip.device] for trip in fuses if not trip.reset})),
    ), alarms


def _model_at(case: Case, number: int) -> tuple[Model, int]:
    model, prices = model_of(case), case.costs.lost_load_per_kwh
    if 1 <= number <= model.periods:
        return model, number - 1
    nearest = prices[-1 if number else 0] if isinstance(prices, tuple) else prices
    return model.in_calm(number, (case.recovery or Recovery()).repair_hours, nearest), 0


def _lock_errors(damage: Damage) -> Iterator[str]:
    network = damage.network
    held = ", ".join(repr(network.line_ids[line]) for line in damage.known.locked_closed)
    for line, hazard in damage.unsafe_locks:
        others = f" (locked closed: {held})" if len(damage.known.locked_closed) > 1 else ""
        yield f"locked: no decision is safe, as switch {network.line_ids[line]!r} {hazard}{others}"
    if damage.short_from[network.graph.sources].any():
        cause = (
            f"locked: no decision is safe, as {held}" if held else "feeder: a line with no switch"
        )
        yield f"{cause} leaves a bus short of a phase"


def _without_unsafe_resets(damage: Damage) -> tuple[Restrictions, list[str]]:
    """A tripped fuse or breaker stays open where switches locked closed make its reset unsafe."""
    network, known, failed = damage.network, damage.known, np.flatnonzero(damage.failed)

    def holding(lines: set[int]) -> Restrictions:
        return known._replace(locked_open=(*known.locked_open, *sorted(lines)))

    held = {line for line in known.to_reset if damage.fixed[line]}
    for line in sorted(held):
        if not any(_lock_errors(Damage(network, failed, holding(held - {line})))):
            held.remove(line)
    locks = ", ".join(network.line_ids[line] for line in known.locked_closed)
    return holding(held), [
        f"Do not reset {network.line_ids[line]}: that is unsafe with {locks} locked closed."
        for line in sorted(held)
    ]


def problem_of(case: Case, state: State, source: object = "state") -> Problem:
    """Raises InputError, naming `source`, if the state does not fit or has no safe decision."""
    check_state(case, state, source)
    network, number = network_of(case.feeder), period_of(case.storm, state)
    model, period = _model_at(case, number)
    closed, failed = network.closed(state.open_switches, state.running), state.failed
    if not network.zoned:  # there a blown fuse is simply a line that is out
        failed = dict.fromkeys(set(state.open_switches) - network.switch_index.keys()) | failed
    known, alarms = _restrictions(network, state, closed)
    if (clock := _clock_period(case.storm, state)) not in (
        None,
        min(number, case.storm.periods + 1),
    ):
        when = (
            f"in period {clock}" if 0 < (clock or 0) <= case.storm.periods else "outside the storm"
        )
        alarms.append(
            f"The state says period {number}, but its time is {when}. The period was used."
        )
    energy_kwh = model.full_kwh.copy()
    for name, left_kwh in state.energy_kwh.items():
        energy_kwh[network.generator_index[name]] = left_kwh
    outages = model.outages(period, failed)
    problem = model.knowing(known).problem(period, outages, closed, energy_kwh)
    if known.to_reset and any(_lock_errors(problem.damage)):
        known, warnings = _without_unsafe_resets(problem.damage)
        problem = model.knowing(known).problem(period, outages, closed, energy_kwh)
        alarms += warnings
    if errors := list(_lock_errors(problem.damage)):
        raise InputError(source, errors)
    problem.alarms = tuple(alarms)  # a copy would work out its damage again
    return problem


def check_state(case: Case, state: State, source: object = "state") -> None:
    """Raise InputError if the state's fields do not fit the case. It solves nothing."""
    if errors := list(_field_errors(case, state)):
        raise InputError(source, errors)
