"""An unbalanced AC power flow of a feeder's circuit, on OpenDSS."""

import math
import threading
import time
from collections import OrderedDict
from contextlib import suppress
from typing import Any

import numpy as np

from stormswitch.errors import InputError
from stormswitch.model.feeder import Feeder
from stormswitch.model.kernels import Flags, Floats
from stormswitch.model.kernels.trees import label_blocks
from stormswitch.model.network import built_once, network_of
from stormswitch.solvers.ac.commands import commands, element_names
from stormswitch.solvers.ac.completion import Completed
from stormswitch.solvers.ac.controls import Controls
from stormswitch.solvers.ac.engine import WHOLE_MATRIX, engine_for
from stormswitch.solvers.ac.meters import Meters
from stormswitch.solvers.ac.result import AcResult

_SECONDARY_KV = 0.208
_RESULTS_KEPT = 64
_LIMITS = "maxiterations=100 maxcontroliter=200"  # regulators in series can need over 170 rounds
_REUSE_FACTORISATION = 2  # its ordering only, so that a result does not depend on the one before


class UnbalancedFlow:
    """The circuit stays loaded, and each solve changes only what differs from the last.

    Taps and capacitors start where they normally stand and then move as OpenDSS moves them.
    """

    def __init__(self, feeder: Feeder) -> None:
        assert feeder.circuit is not None
        self._engine = engine = engine_for(
            self, f"Unless it is turned off, the unbalanced AC check of feeder {feeder.name!r}"
        )
        self._network = network = network_of(feeder)
        circuit = Completed(feeder, feeder.circuit)
        self._elements = elements = circuit.elements
        self._names = element_names(circuit.types, elements)
        lines = {name: index for index, name in enumerate(network.line_ids)}
        needs = [(index, lines[line]) for index, e in enumerate(elements) for line in e.lines]
        self._needer, self._needed = np.array(needs, np.int64).reshape(-1, 2).T
        self._bus = np.array([network.bus_index.get(e.bus or "", -1) for e in elements], np.int64)
        self._edited = np.array([*map(circuit.edited_by, feeder.buses), 1.0])[self._bus]
        self._place = self._bus.copy()  # a bus that is dark whenever the element is
        self._place[self._needer] = network.ends[self._needed, 0]
        self._closed, self._factor = np.ones(len(elements), bool), np.ones(len(elements))
        self._has_power = np.array([element.kw is not None for element in elements], bool)
        self._normal = ~network.is_switch
        self._normal[network.switch_lines] = network.normally_closed
        self._results: OrderedDict[tuple[bytes, bytes, float], AcResult] = OrderedDict()
        self._lock = threading.Lock()
        try:
            engine.Text.Command(f"set defaultbasefrequency={feeder.circuit.frequency_hz}")
            engine.Text.Commands(["new circuit.check", *commands(circuit.types, elements)])
            mode = "static" if feeder.circuit.controls else "off"
            engine.Text.Command(f"set {_LIMITS} controlmode={mode}")
            # With no base, a node's change is judged against itself, and a dark one never settles.
            levels_kv = {bus.kv for bus in circuit.buses.values()} | {_SECONDARY_KV}
            engine.Text.Commands([f"set voltagebases={sorted(levels_kv)}", "calcvoltagebases"])
            self._switch(self._normal)
            self._set_power(self._edited)
            with suppress(engine.DSSException):  # its controls never came to rest
                engine.Solution.Solve()
            engine.YMatrix.SolverOptions(_REUSE_FACTORISATION)
            self._controls, self._meters = (
                Controls(engine, circuit),
                Meters(engine, feeder, circuit),
            )
        except engine.DSSException as error:
            cause = " ".join(str(error.args[-1]).split())[:300]
            raise InputError(f"feeder {feeder.name!r}", f"circuit: OpenDSS says: {cause}") from None
        self._normal_volts = self._volts().copy()

    def solve(
        self, conducting: Flags, share: Floats, scale: float = 1.0, stop_at: float = math.inf
    ) -> AcResult:
        """With these lines conducting, and this `share` of each energised bus's load served.

        `scale` multiplies loads, but not generation or capacitors. Raises TimeoutError if the
        controls are still moving at `stop_at`, on the monotonic clock.
        """
        energised = label_blocks(self._network.graph, conducting) == 0
        share = np.where(energised, share, 1.0)
        key = np.packbits(conducting).tobytes(), share.tobytes(), float(scale)
        with self._lock:
            if key not in self._results:
                self._results[key] = self._solve(conducting, energised, share, scale, stop_at)
            self._results.move_to_end(key)
            if len(self._results) > _RESULTS_KEPT:
                self._results.popitem(last=False)
            return self._results[key]

    def normal(self) -> AcResult:
        """The normal positions, with all load served."""
        return self.solve(self._normal, np.ones(len(self._network.bus_ids)))

    def _solve(
        self, conducting: Flags, energised: Flags, share: Floats, scale: float, stop_at: float
    ) -> AcResult:
        live, factor = np.append(energised, True)[self._place], np.append(share, 1)[self._bus]
        # A generator that holds its voltage can keep OpenDSS from converging on a weak supply.
        holding = live[list(self._controls.voltage_holders)].any()
        for damped in (False, True)[: 1 + holding]:
            self._set_up(conducting, live, factor * self._edited, scale, damped)
            converged = False
            try:
                if converged := self._converges(stop_at):
                    return self._meters.read(self._volts(), conducting, energised)
                if self._engine.Solution.Converged():  # the controls hunt, damped or not
                    break
            finally:
                if not np.isfinite(self._volts()).all():  # no control could be set right by these
                    self._set_up(self._normal, np.ones_like(live), self._edited, 1.0, False)
                    self._engine.Solution.SolveNoControl()
                self._controls.face_as_normal(converged, live)
        return AcResult.diverged(len(energised), len(conducting))

    def _set_up(
        self, conducting: Flags, live: Flags, factor: Floats, scale: float, damped: bool
    ) -> None:
        solution = self._engine.Solution
        solution.LoadMult(1.0)
        self._switch(conducting)
        self._set_power(factor)
        self._controls.restore(live, factor, damped)
        solution.BuildYMatrix(WHOLE_MATRIX, False)
        solution.LoadMult(scale)
        matrix = self._engine.YMatrix
        # Dark nodes start at 0, or their loads and generators would keep each other ringing.
        matrix.ZeroInjCurr()
        matrix.GetSourceInjCurrents()
        matrix.SolveSystem()
        volts = self._volts()
        normally_live = abs(self._normal_volts) > 1
        volts[:] = np.where((abs(volts) > 1) & normally_live, self._normal_volts, volts)

    def _switch(self, conducting: Flags) -> None:
        closed, element = np.ones_like(self._closed), self._engine.CktElement
        closed[self._needer[~conducting[self._needed]]] = False
        for index in np.flatnonzero(closed != self._closed).tolist():
            self._engine.Circuit.SetActiveElement(self._names[index])
            (element.Close if closed[index] else element.Open)(1, 0)
        self._closed = closed

    def _set_power(self, factor: Floats) -> None:
        for index in np.flatnonzero((factor != self._factor) & self._has_power).tolist():
            element = self._elements[index]
            kw, kvar = ((power or 0.0) * factor[index] for power in (element.kw, element.kvar))
            self._engine.Text.Command(f"edit {self._names[index]} kw={kw} kvar={kvar}")
        self._factor = factor

    def _converges(self, stop_at: float) -> bool:
        """OpenDSS's own loop of power flows and controls, but one that can be left early."""
        solution = self._engine.Solution
        solution.InitSnap()
        for number in range(1, solution.MaxControlIterations()):
            solution.ControlIterations(number)
            solution.SolveNoControl()
            if not (solution.Converged() and math.isfinite(abs(self._volts()).sum())):
                break
            solution.CheckControls()
            if solution.ControlActionsDone():
                return True
            if time.monotonic() > stop_at:
                raise TimeoutError
        return False

    def _volts(self) -> Any:
        """The engine's own vector, by node. The first is the ground."""
        size = 16 * (self._engine.Circuit.NumNodes() + 1)
        memory = self._engine.dss_ffi.buffer(self._engine.YMatrix.VVector(), size)
        return np.frombuffer(memory, complex)


unbalanced_flow_of = built_once(UnbalancedFlow)
