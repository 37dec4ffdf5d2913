"""A feeder's original files in OpenDSS, as the field in which advice is carried out.

None of it goes through the importer or the AC check. Each state is solved in a forked copy of the
solved normal state, so that nothing is left over from the one before.
"""

import math
import os
import pickle
from collections import defaultdict
from pathlib import Path
from typing import NamedTuple

import numpy as np

from stormswitch.model.feeder import Feeder, Line
from stormswitch.solvers.ac.engine import new_engine

LIVE_PU = 0.5
GENERATION = ("generator.", "pvsystem.", "storage.")


class Measured(NamedTuple):
    """What OpenDSS finds."""

    phases_pu: dict[str, list[float]]  # by primary bus with any phase live
    loading: float  # of the worst phase of any line
    fed_kw: float  # nameplate, of the loads that have all their phases


class Field:
    """`feeder` gives only the names of the lines and buses, their ratings and their levels."""

    def __init__(self, master: Path, feeder: Feeder) -> None:
        self._engine = engine = new_engine()
        engine(f'redirect "{master}"\nset maxiterations=100 maxcontroliter=200')
        engine("batchedit fuse..* enabled=no")  # they blow where `carry_out` is told that they do
        engine.Solution.Solve()
        self._known = {name.lower() for name in engine.Circuit.AllElementNames()}
        self._lines = {line.id: line for line in feeder.lines}
        self._kv = {bus.id: bus.kv for bus in feeder.circuit.buses if bus.kv >= 1}
        self._normal_volts = self._volts()
        self._loads = [(load.kW(), self._nodes()) for load in engine.Loads]
        self._rated_amps = {}
        for line in feeder.lines:
            for name in self._elements(line):
                engine.Circuit.SetActiveElement(name)
                kv = self._kv.get(line.to_bus)
                if name.startswith("line.") and line.rating_kva and kv:
                    raised = line.rating_kva * math.sqrt(3) / kv / len(line.phases)
                    self._rated_amps[name] = max(engine.CktElement.NormalAmps(), raised)

    def _elements(self, line: Line) -> set[str]:
        ids = {name.lower().removesuffix(":span") for name in (line.id, *line.aliases)}
        return (ids | {f"line.{name}" for name in ids}) & self._known

    def _nodes(self) -> list[str]:
        bus = self._engine.CktElement.BusNames()[0].split(".")[0].lower()
        return [f"{bus}.{node}" for node in self._engine.CktElement.NodeOrder() if 0 < node < 4]

    def _volts(self) -> dict[str, float]:
        circuit = self._engine.Circuit
        return dict(zip(circuit.AllNodeNames(), circuit.AllBusVMag().tolist(), strict=True))

    def carry_out(
        self, opened: set[str], closed: set[str], damped: bool = False
    ) -> Measured | None:
        """Open and close these lines of the feeder. None if OpenDSS finds no solution.

        `damped` slows the generators that hold their voltage, which can hunt on a weak supply.
        """
        reading, writing = os.pipe()
        if (child := os.fork()) == 0:
            try:
                if damped:
                    self._engine("batchedit generator..* pvfactor=0.01")
                with os.fdopen(writing, "wb") as pipe:
                    pickle.dump(self._measured(opened, closed), pipe)
            finally:
                os._exit(0)
        os.close(writing)
        with os.fdopen(reading, "rb") as pipe:
            measured = pickle.load(pipe)
        os.waitpid(child, 0)
        return measured

    def _measured(self, opened: set[str], closed: set[str]) -> Measured | None:
        engine = self._engine
        for name in (name for line in closed for name in self._elements(self._lines[line])):
            engine(f"enable {name}\nclose {name} 1\nclose {name} 2")
        for name in (name for line in opened for name in self._elements(self._lines[line])):
            engine(f"open {name} 1")
        self._trip_islanded_generators()
        try:
            engine.Solution.Solve()
        except engine.DSSException:
            return None
        if not engine.Solution.Converged():
            return None
        volts, phases_pu = self._volts(), defaultdict(list)
        for node, size in volts.items():
            bus, _, number = node.rpartition(".")
            if bus in self._kv and int(number) < 4:
                phases_pu[bus].append(size * math.sqrt(3) / 1000 / self._kv[bus])
        amps = zip(engine.PDElements.AllNames(), engine.PDElements.AllMaxCurrents(), strict=True)
        return Measured(
            {bus: pu for bus, pu in phases_pu.items() if max(pu) > LIVE_PU},
            max(size / self._rated_amps.get(name.lower(), np.inf) for name, size in amps),
            sum(
                kw
                for kw, nodes in self._loads
                if all(volts[node] > LIVE_PU * self._normal_volts[node] for node in nodes)
            ),
        )

    def _trip_islanded_generators(self) -> None:
        """As their protection would. OpenDSS lets one run on alone, or diverges."""
        engine = self._engine
        if units := sorted(name for name in self._known if name.startswith(GENERATION)):
            joined = defaultdict(set)
            more = engine.PDElements.First()
            while more:
                if not any(engine.CktElement.IsOpen(terminal, 1) for terminal in (1, 2)):
                    buses = {bus.split(".")[0].lower() for bus in engine.CktElement.BusNames()}
                    for bus in buses:
                        joined[bus] |= buses
                more = engine.PDElements.Next()
            reached = pending = {engine.Circuit.AllBusNames()[0]}
            while pending := set().union(*(joined[bus] for bus in pending)) - reached:
                reached = reached | pending
            for name in units:
                engine.Circuit.SetActiveElement(name)
                if engine.CktElement.BusNames()[0].split(".")[0].lower() not in reached:
                    engine.CktElement.Enabled(False)
