"""An unbalanced AC power flow of a feeder's circuit, on OpenDSS."""

import math
import threading
from collections import OrderedDict
from dataclasses import replace

import numpy as np

from stormswitch.errors import InputError
from stormswitch.model.feeder import Feeder
from stormswitch.model.kernels import Flags, Floats
from stormswitch.model.kernels.trees import label_blocks
from stormswitch.model.network import built_once, network_of
from stormswitch.solvers.ac.completion import Completed
from stormswitch.solvers.ac.engine import engine_for
from stormswitch.solvers.ac.equivalent import equivalent_of
from stormswitch.solvers.ac.loaded import Conditions, LoadedCircuit, Options
from stormswitch.solvers.ac.meters import Meters
from stormswitch.solvers.ac.result import LOADING_TOLERANCE, AcResult

_SECONDARY_KV = 0.208
_RESULTS_KEPT = 64


class UnbalancedFlow:
    """Taps and capacitors start where they normally stand and then move as OpenDSS moves them."""

    def __init__(self, feeder: Feeder, many_states: bool = True) -> None:
        assert feeder.circuit is not None
        engine = engine_for(
            self, f"Unless it is turned off, the unbalanced AC check of feeder {feeder.name!r}"
        )
        self._limits_pu = feeder.v_min_pu, feeder.v_max_pu
        self._network = network = network_of(feeder)
        circuit = Completed(feeder, feeder.circuit)
        elements = circuit.elements
        lines = {name: index for index, name in enumerate(network.line_ids)}
        needs = [(index, lines[line]) for index, e in enumerate(elements) for line in e.lines]
        self._needer, self._needed = np.array(needs, np.int64).reshape(-1, 2).T
        self._bus = np.array([network.bus_index.get(e.bus or "", -1) for e in elements], np.int64)
        self._edited = np.array([*map(circuit.edited_by, feeder.buses), 1.0])[self._bus]
        self._place = self._bus.copy()  # a bus that is dark whenever the element is
        self._place[self._needer] = network.ends[self._needed, 0]
        self._normal = ~network.is_switch
        self._normal[network.switch_lines] = network.normally_closed
        self._results: OrderedDict[tuple[bytes, bytes, float], AcResult] = OrderedDict()
        self._lock = threading.Lock()
        levels_kv = {bus.kv for bus in circuit.buses.values()} | {_SECONDARY_KV}
        options = Options(feeder.circuit.frequency_hz, feeder.circuit.controls, sorted(levels_kv))
        everywhere = np.ones(len(network.bus_ids), bool)
        try:
            self._whole = LoadedCircuit(engine, circuit.types, elements, options)
            self._whole.start(self._conditions(self._normal, everywhere, 1.0 * everywhere, 1.0))
            self._meters = Meters(self._whole, feeder, circuit)
            self._equivalent = equivalent_of(self._whole) if many_states else None
        except engine.DSSException as error:
            cause = " ".join(str(error.args[-1]).split())[:300]
            raise InputError(f"feeder {feeder.name!r}", f"circuit: OpenDSS says: {cause}") from None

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

    def _conditions(
        self, conducting: Flags, energised: Flags, share: Floats, scale: float
    ) -> Conditions:
        closed = np.ones(len(self._bus), bool)
        closed[self._needer[~conducting[self._needed]]] = False
        live, factor = np.append(energised, True)[self._place], np.append(share, 1)[self._bus]
        return Conditions(closed, live, factor * self._edited, scale)

    def _solve(
        self, conducting: Flags, energised: Flags, share: Floats, scale: float, stop_at: float
    ) -> AcResult:
        state, needs_damping = self._conditions(conducting, energised, share, scale), False
        # An equivalent's taps may end a step or two off, so it can fail a state but never pass one.
        for outcome in self._equivalent.outcomes(state, stop_at) if self._equivalent else ():
            result = self._result(outcome.at_rest, conducting, energised)
            if result.converged and result.margin(*self._limits_pu) >= -LOADING_TOLERANCE:
                needs_damping = outcome.damped
                break
            if outcome.final:
                return result
        with self._whole.settled(state, stop_at, needs_damping) as (at_rest, _):
            return self._result(at_rest, conducting, energised)

    def _result(self, at_rest: bool, conducting: Flags, energised: Flags) -> AcResult:
        if self._whole.solved():
            return replace(self._meters.read(conducting, energised), converged=at_rest)
        return AcResult.diverged(len(energised), len(conducting))


unbalanced_flow_of = built_once(UnbalancedFlow)
