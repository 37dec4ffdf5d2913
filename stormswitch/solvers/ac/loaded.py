"""A circuit that stays loaded in OpenDSS, and is solved in one state after another."""

import math
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any, NamedTuple

import numpy as np

from stormswitch.model.circuit import Element, ElementType, bus_of
from stormswitch.model.kernels import Flags, Floats
from stormswitch.solvers.ac.commands import commands, element_names
from stormswitch.solvers.ac.controls import Controls, Positions
from stormswitch.solvers.ac.engine import WHOLE_MATRIX

_LIMITS = "maxiterations=100 maxcontroliter=200"  # regulators in series can need over 170 rounds
_REUSE_FACTORISATION = 3  # its ordering and pivots, as the taps move


class Options(NamedTuple):
    """What holds for a circuit as a whole."""

    frequency_hz: float
    controls: bool
    levels_kv: list[float]


class Conditions(NamedTuple):
    """A state of a circuit. Arrays are by element."""

    closed: Flags
    live: Flags
    factor: Floats  # on its power; a capacitor is off below a half
    scale: float = 1.0  # on the loads alone


class Settled(NamedTuple):
    """How a run of the controls ended."""

    at_rest: bool
    damped: bool  # a generator that holds its voltage had to be slowed for it to converge


class LoadedCircuit:
    """Each solve changes only what differs from the last, and starts from the normal state."""

    def __init__(
        self,
        engine: Any,
        types: Sequence[ElementType],
        elements: Sequence[Element],
        options: Options,
    ) -> None:
        """`start` must follow."""
        self.engine, self.types, self.elements, self.options = engine, types, elements, options
        self.names = element_names(types, elements)
        self._closed, self._factor = np.ones(len(elements), bool), np.ones(len(elements))
        self._has_power = np.array([element.kw is not None for element in elements], bool)
        engine.Text.Command(f"set defaultbasefrequency={options.frequency_hz}")
        engine.Text.Commands(["new circuit.check", *commands(types, elements)])
        engine.Text.Command(f"set {_LIMITS} controlmode={'static' if options.controls else 'off'}")
        # With no base, a node's change is judged against itself, and a dark one never settles.
        engine.Text.Commands([f"set voltagebases={options.levels_kv}", "calcvoltagebases"])
        self.nodes = {name.lower(): n for n, name in enumerate(engine.Circuit.YNodeOrder(), 1)}

    def start(self, normal: Conditions) -> None:
        """Solve the normal state."""
        self.normal = normal
        self._switch(normal.closed)
        self._set_power(normal.factor)
        with suppress(self.engine.DSSException):  # its controls never came to rest
            self.engine.Solution.Solve()
        self.engine.YMatrix.SolverOptions(_REUSE_FACTORISATION)
        self.controls = Controls(self.engine, self.types, self.elements, self.names)
        self.normal_volts = self.volts().copy()

    @contextmanager
    def settled(
        self, state: Conditions, stop_at: float, needs_damping: bool = False
    ) -> Iterator[Settled]:
        """With the controls moved from their normal positions."""
        # A generator that holds its voltage can keep OpenDSS from converging on a weak supply.
        holding = bool(state.live[list(self.controls.voltage_holders)].any())
        for damped in (False, True) if holding and not needs_damping else (holding,):
            self._set_up(state, damped)
            at_rest = False
            try:
                at_rest = self._comes_to_rest(stop_at)
                if self.solved() or damped == holding:  # damping does not stop controls hunting
                    yield Settled(at_rest, damped)
                    return
            finally:
                self._recover()
                self.controls.face_as_normal(at_rest, state.live)

    def solve_at(self, state: Conditions, positions: Positions) -> bool:
        """One power flow, with the controls held still. False if it does not converge."""
        self._set_up(state, held=positions)
        self.engine.Solution.InitSnap()
        return self._flows()

    def move_to(self, state: Conditions, positions: Positions) -> bool:
        """Likewise, but on from the last power flow, which was of the same state."""
        self.controls.restore(state.live, state.factor, False, positions)
        return self._flows()

    def element(self, index: int) -> Any:
        """As the engine's active element."""
        self.engine.Circuit.SetActiveElement(self.names[index])
        return self.engine.CktElement

    def base_kv(self, node: str) -> float:
        """To the ground."""
        self.engine.Circuit.SetActiveBus(bus_of(node))
        return self.engine.Bus.kVBase()

    def volts(self) -> Any:
        """The engine's own vector, by node. The first is the ground."""
        size = 16 * (self.engine.Circuit.NumNodes() + 1)
        memory = self.engine.dss_ffi.buffer(self.engine.YMatrix.VVector(), size)
        return np.frombuffer(memory, complex)

    def solved(self) -> bool:
        """Whether the last power flow converged."""
        return self.engine.Solution.Converged() and math.isfinite(abs(self.volts()).sum())

    def _flows(self) -> bool:
        self.engine.Solution.SolveNoControl()
        solved = self.solved()
        self._recover()
        return solved

    def _recover(self) -> None:
        """No control could be set right by voltages that are not numbers."""
        if not np.isfinite(self.volts()).all():
            self._set_up(self.normal)
            self.engine.Solution.SolveNoControl()

    def _set_up(
        self, state: Conditions, damped: bool = False, held: Positions | None = None
    ) -> None:
        solution, matrix = self.engine.Solution, self.engine.YMatrix
        # Before the matrix is built: a generator that holds its voltage has the loads' own
        # admittances worked out again but not the matrix, which would cancel a later scale.
        solution.LoadMult(state.scale)
        self._switch(state.closed)
        self._set_power(state.factor)
        self.controls.restore(state.live, state.factor, damped, held)
        matrix.SystemYChanged(True)  # so that no pivot is kept from another state
        solution.BuildYMatrix(WHOLE_MATRIX, False)
        # Dark nodes start at 0, or their loads and generators would keep each other ringing.
        matrix.ZeroInjCurr()
        matrix.GetSourceInjCurrents()
        matrix.SolveSystem()
        volts = self.volts()
        normally_live = abs(self.normal_volts) > 1
        volts[:] = np.where((abs(volts) > 1) & normally_live, self.normal_volts, volts)

    def _switch(self, closed: Flags) -> None:
        for index in np.flatnonzero(closed != self._closed).tolist():
            element = self.element(index)
            (element.Close if closed[index] else element.Open)(1, 0)
        self._closed = closed

    def _set_power(self, factor: Floats) -> None:
        for index in np.flatnonzero((factor != self._factor) & self._has_power).tolist():
            element = self.elements[index]
            kw, kvar = ((power or 0.0) * factor[index] for power in (element.kw, element.kvar))
            self.engine.Text.Command(f"edit {self.names[index]} kw={kw} kvar={kvar}")
        self._factor = factor

    def _comes_to_rest(self, stop_at: float) -> bool:
        """OpenDSS's own loop of power flows and controls, but one that can be left early."""
        solution = self.engine.Solution
        solution.InitSnap()
        for number in range(1, solution.MaxControlIterations()):
            solution.ControlIterations(number)
            solution.SolveNoControl()
            if not self.solved():
                break
            solution.CheckControls()
            if solution.ControlActionsDone():
                return True
            if time.monotonic() > stop_at:
                raise TimeoutError
        return False
