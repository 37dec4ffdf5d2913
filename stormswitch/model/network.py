"""A feeder as arrays."""

import weakref
from collections.abc import Callable, Iterable
from functools import cached_property, wraps
from typing import TypeVar

import numpy as np

from stormswitch.model.feeder import Bus, Feeder, Line
from stormswitch.model.kernels import Flags, Floats, Ints
from stormswitch.model.kernels.flow import Physics
from stormswitch.model.kernels.trees import Graph, label_blocks

Key = TypeVar("Key")
Built = TypeVar("Built")


def built_once(build: Callable[[Key], Built]) -> Callable[[Key], Built]:
    """Keep a result for as long as its immutable argument lives. It must not refer to it."""
    built: dict[int, Built] = {}

    @wraps(build)
    def get(key: Key) -> Built:
        if id(key) not in built:
            built[id(key)] = build(key)
            weakref.finalize(key, built.pop, id(key), None)
        return built[id(key)]

    return get


class Network:
    """Buses, lines and switches are numbered in the feeder's order.

    After them comes one of each for every generator, which is a source behind a switch of its own.
    The `_index` tables hold only the feeder's own.
    """

    def __init__(self, feeder: Feeder) -> None:
        buses, lines, generators = list(feeder.buses), list(feeder.lines), feeder.generators
        self.bus_index = {bus.id: index for index, bus in enumerate(buses)}
        self.line_index = {line.id: index for index, line in enumerate(lines)}
        self.switch_index = {line.id: index for index, line in enumerate(feeder.switches)}
        self.generator_index = {unit.id: index for index, unit in enumerate(generators)}
        ends = [self.bus_index[end] for line in lines for end in (line.from_bus, line.to_bus)]
        for unit in generators:
            ends += [len(buses), self.bus_index[unit.bus]]
            buses.append(Bus(id=unit.id, source=True))
            link = {"from_bus": unit.id, "to_bus": unit.bus, "r_ohm": 0.0, "x_ohm": 0.0}
            lines.append(
                Line.model_validate(link | {"id": unit.id, "switch": True, "closed": False})
            )
        self.bus_ids = [bus.id for bus in buses]
        self.line_ids = [line.id for line in lines]
        tail, is_source = np.array(ends, np.int64), np.array([bus.source for bus in buses], bool)
        self.lay_out(tail, is_source, np.array([line.switch for line in lines], bool))
        self.switch_ids = [self.line_ids[line] for line in self.switch_lines]
        self.is_generator = self.switch_lines >= len(feeder.lines)  # by switch
        self.normally_closed = np.array([line.closed for line in lines if line.switch], bool)
        self.always_locked = np.array([line.locked for line in lines if line.switch], bool)

        self.physics = _physics(feeder, buses, lines, _short_of_a_phase(buses, lines, tail))
        self.phased = bool(self.physics.short_of_a_phase.any())

        self.zoned = feeder.isolation == "zone"
        self.is_fuse = is_fuse = np.array([line.fuse for line in lines], bool)
        at_source = self.is_source[self.ends].any(axis=1)
        self.is_device = self.is_switch | is_fuse
        # A breaker at the source clears a fault as a fuse does.
        self.clears_itself = (is_fuse | at_source) & ~self.is_switch
        self.zone_of = label_blocks(self.graph, ~(self.is_device | at_source))
        self.reported_line = _reported_lines(feeder, self.line_index)

    def lay_out(self, tail: Ints, is_source: Flags, is_switch: Flags) -> None:
        """Set the graph, from the bus at which each arc starts."""
        self.ends, self.is_source, self.is_switch = tail.reshape(-1, 2), is_source, is_switch
        self.switch_lines = np.flatnonzero(is_switch)
        self.switch_of = np.where(is_switch, np.cumsum(is_switch) - 1, -1)
        leaving = np.argsort(tail, kind="stable")
        first = np.searchsorted(tail[leaving], np.arange(len(is_source) + 1))
        self.graph = Graph(tail, first, leaving, np.flatnonzero(is_source))

    def closed(self, open_switches: Iterable[str], running: Iterable[str] = ()) -> Flags:
        """Blown fuses among the open switches are passed over."""
        closed, switches = ~self.is_generator, self.switch_index
        closed[[switches[name] for name in open_switches if name in switches]] = False
        closed[[len(switches) + self.generator_index[name] for name in running]] = True
        return closed

    def line_flags(self, names: Iterable[str]) -> Flags:
        flags = np.zeros(len(self.line_ids), bool)
        flags[[self.reported_line[name] for name in names]] = True
        return flags

    def open_switches(self, closed: Flags) -> tuple[str, ...]:
        return tuple(self.switch_ids[s] for s in np.flatnonzero(~closed & ~self.is_generator))

    def running(self, closed: Flags) -> tuple[str, ...]:
        return tuple(self.switch_ids[s] for s in np.flatnonzero(closed & self.is_generator))

    @cached_property
    def exposure_of_line(self) -> Ints:
        """An exposure is what fails as one: a line, or under zone isolation a zone."""
        return self.zone_of[self.ends].max(axis=1) if self.zoned else np.arange(len(self.ends))

    @cached_property
    def exposure_of_arc(self) -> Ints:
        """The exposure that a supply path takes on by this arc, or -1."""
        if not self.zoned:
            return np.arange(self.ends.size) // 2
        entered = self.zone_of[self.ends[:, ::-1].ravel()]
        return np.where(entered != self.zone_of[self.graph.tail], entered, -1)

    def arcs_hold(self, failure_chance: Floats) -> Floats:
        """From each line's chance to fail, each arc's chance to keep its supply."""
        holds = np.ones(max(len(self.bus_ids), len(self.line_ids)) + 1)
        np.multiply.at(holds, self.exposure_of_line, 1 - failure_chance)
        return holds[self.exposure_of_arc]


def _reported_lines(feeder: Feeder, index: dict[str, int]) -> dict[str, int]:
    """The line that each id means in a report of damage.

    An import splits a fused or switched line into the device, which keeps the id, and its span.
    """
    meant = {alias: index[line.id] for line in feeder.lines for alias in line.aliases} | index
    for line in feeder.lines if feeder.isolation == "zone" else ():
        if (line.switch or line.fuse) and f"{line.id}:span" in index:
            meant[line.id] = index[f"{line.id}:span"]
    return meant


def _short_of_a_phase(buses: list[Bus], lines: list[Line], tail: Ints) -> Flags:
    """By arc: the bus that it feeds has a phase that the line, or the bus before it, lacks."""

    def bits(phases: str | None, unknown: int) -> int:
        return sum(1 << "abc".index(phase) for phase in phases) if phases else unknown

    has, needs = (np.array([bits(bus.phases, unknown) for bus in buses]) for unknown in (7, 0))
    carries = np.array([bits(line.phases, 7) for line in lines], np.int64).repeat(2)
    return needs[tail.reshape(-1, 2)[:, ::-1].ravel()] & ~(has[tail] & carries) != 0


def _physics(feeder: Feeder, buses: list[Bus], lines: list[Line], short: Flags) -> Physics:
    ratings = [
        (unit.max_kw, 0.0, *[unit.max_kw if unit.max_kvar is None else unit.max_kvar] * 2)
        for unit in feeder.generators
    ]
    drop_per_ohm = 2 / (1000 * feeder.base_kv**2)
    return Physics(
        p_kw=np.array([bus.p_kw for bus in buses], float),
        q_kvar=np.array([bus.q_kvar for bus in buses], float),
        drop_per_kw=np.array([line.r_ohm for line in lines], float) * drop_per_ohm,
        drop_per_kvar=np.array([line.x_ohm for line in lines], float) * drop_per_ohm,
        rating_kva=np.array([line.rating_kva or np.inf for line in lines], float),
        source_v2=np.array([bus.source_pu for bus in buses], float) ** 2,
        held_v2=np.array([v for line in lines for v in (line.regulated_pu or 0, 0)], float) ** 2,
        min_v2=float(feeder.v_min_pu) ** 2,
        max_v2=float(feeder.v_max_pu) ** 2,
        generator_limits=np.array(ratings, float).reshape(-1, 4),
        short_of_a_phase=short,
        by_switch=feeder.shedding == "switch",
    )


network_of = built_once(Network)
