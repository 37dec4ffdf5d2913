"""A feeder's circuit, with elements for all that the feeder has and the circuit lacks.

That is its grid-forming units, and any tie, bus or load that was added after the import.
"""

import math
from collections import defaultdict
from typing import Any

from stormswitch.errors import InputError
from stormswitch.model.circuit import Circuit, CircuitBus, Element, ElementType, Kind, bus_of
from stormswitch.model.feeder import Bus, Feeder, Line

_LEAST_IMPEDANCE_PU = 1e-7  # on 1 MVA
_ANY_VOLTAGE = {"vminpu": 0.7, "vmaxpu": 1.3}


class Completed:
    """`addresses` has the engine's bus for each bus of the feeder that has one."""

    def __init__(self, feeder: Feeder, circuit: Circuit) -> None:
        self.types, self.elements = list(circuit.types), list(circuit.elements)
        self.buses = {bus.id: bus for bus in circuit.buses}
        self.addresses = {bus.id: str(number) for number, bus in enumerate(circuit.buses)}
        self._feeder = feeder
        self._stated_kw: dict[str | None, float] = defaultdict(float)
        for element in self.elements:
            sign = -1 if self.types[element.type].kind == "generator" else 1
            self._stated_kw[element.bus] += sign * (element.kw or 0.0)
        self._add_lines()
        for bus in feeder.buses:
            if bus.id not in self._stated_kw and (bus.p_kw or bus.q_kvar):
                self._add_load(bus)
        self._add_sources()

    def edited_by(self, bus: Bus) -> float:
        """The factor by which its `p_kw` has changed since the import."""
        stated_kw = self._stated_kw.get(bus.id)
        return round(bus.p_kw / stated_kw, 4) if stated_kw else 1.0

    def _add(self, kind: Kind, settings: dict[str, Any], **fields: Any) -> None:
        self.elements.append(Element.model_construct(type=len(self.types), **fields))
        self.types.append(ElementType(kind=kind, settings=settings))

    def _bus(self, name: str) -> CircuitBus:
        if name not in self.buses:
            cause = f"has no place for bus {name!r}; put its load or generator on a neighbour"
            raise InputError(f"feeder {self._feeder.name!r}", f"circuit: {cause}")
        return self.buses[name]

    def _add_lines(self) -> None:
        covered = {line for element in self.elements for line in element.lines}
        on_paper = self._stated_kw.keys() - self.buses.keys()  # such as 675:capacitor
        pending = [
            line
            for line in self._feeder.lines
            if line.id not in covered and not on_paper & {line.from_bus, line.to_bus}
        ]
        while ready := [x for x in pending if self.buses.keys() & {x.from_bus, x.to_bus}]:
            for line in ready:
                self._add_line(line)
                covered.add(line.id)
            pending = [line for line in pending if line.id not in covered]

    def _add_line(self, line: Line) -> None:
        ends = (line.from_bus, line.to_bus)
        known = [self.buses[end] for end in ends if end in self.buses]
        nodes = tuple(
            node
            for node in known[0].nodes
            if node in known[-1].nodes and "abc"[node - 1] in (line.phases or "abc")
        )
        for end in ends:
            if end not in self.buses:
                self.addresses[end] = f"added{len(self.buses)}"
                self.buses[end] = known[0].model_copy(update={"id": end, "nodes": nodes})
        if not nodes:
            return
        z_pu = complex(line.r_ohm, line.x_ohm) / self._feeder.base_kv**2 or _LEAST_IMPEDANCE_PU
        z_ohm, size = z_pu * known[0].kv ** 2 * len(nodes) / 3, len(nodes)
        unit = [float(row == column) for row in range(size) for column in range(row + 1)]
        matrices = {"rmatrix": z_ohm.real, "xmatrix": z_ohm.imag, "cmatrix": 0.0}
        settings = {name: [value * one for one in unit] for name, value in matrices.items()}
        terminals = tuple(self._terminal(end, nodes) for end in ends)
        self._add("line", {"phases": size, **settings}, terminals=terminals, lines=(line.id,))

    def _terminal(self, bus: str, nodes: tuple[int, ...]) -> str:
        return ".".join([self.addresses[bus], *map(str, nodes)])

    def _add_load(self, bus: Bus) -> None:
        own = self._bus(bus.id)
        for node in own.nodes:
            self._add(
                "load",
                {"phases": 1, "kv": own.kv / math.sqrt(3), **_ANY_VOLTAGE},
                terminals=(self._terminal(bus.id, (node, 0)),),
                bus=bus.id,
                kw=bus.p_kw / len(own.nodes),
                kvar=bus.q_kvar / len(own.nodes),
            )

    def _add_sources(self) -> None:
        held = {bus_of(e.terminals[0]) for e in self.elements if self._is_source(e)}
        for bus in self._feeder.buses:
            if bus.source and self.addresses.get(bus.id) not in held:
                self._add_source(bus.id, bus.source_pu, ())
        for unit in self._feeder.generators:
            self._add_source(unit.bus, 1.0, (unit.id,))

    def _is_source(self, element: Element) -> bool:
        return self.types[element.type].kind == "vsource"

    def _add_source(self, bus: str, pu: float, lines: tuple[str, ...]) -> None:
        own = self._bus(bus)
        stiff = {"r1": 0, "r0": 0} | dict.fromkeys(("x1", "x0"), _LEAST_IMPEDANCE_PU * own.kv**2)
        for node in own.nodes:
            voltage = {"basekv": own.kv / math.sqrt(3), "pu": pu, "angle": -120 * (node - 1)}
            terminals = (self._terminal(bus, (node,)),)
            self._add(
                "vsource", {"phases": 1, **voltage, **stiff}, terminals=terminals, lines=lines
            )
