"""A Ward equivalent of a large circuit, on which OpenDSS's controls run many times as fast.

It is the circuit's trunk, with a load at each node that draws what the parts left out drew in the
last power flow of the whole. So it is exact at those voltages, and strays as the taps move them.
"""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from stormswitch.model.circuit import Element, ElementType
from stormswitch.model.kernels import Floats
from stormswitch.solvers.ac.engine import engine_for
from stormswitch.solvers.ac.loaded import Conditions, LoadedCircuit
from stormswitch.solvers.ac.trunk import Trunk

# OpenDSS moves one regulator a round. With fewer, or fewer elements, an equivalent saves nothing.
_MANY_REGULATORS, _MANY_ELEMENTS, _SMALL_TRUNK = 4, 2000, 0.1
_FITS = 3
_CLOSE_PU = 1e-3
_TAP_PU = 0.00625
_SERVICE_DROP_PU = 0.025  # from the trunk to a usual customer
_DARK_PU = 0.01


class Outcome(NamedTuple):
    """Of one run of the controls."""

    at_rest: bool
    damped: bool
    final: bool  # another run would add little


class Equivalent:
    """Finds where the controls of `whole` come to rest, with few power flows of `whole` itself."""

    def __init__(self, whole: LoadedCircuit, trunk: Trunk) -> None:
        self._whole, self._trunk = whole, trunk
        self._origins = np.concatenate(trunk.origins)
        self._starts = np.cumsum([0, *map(len, trunk.origins[:-1])])
        nodes = sorted(trunk.nodes() & whole.nodes.keys())
        self._base_volts = np.array([1000 * whole.base_kv(node) for node in nodes])
        self._steady_pu = _constant_power_range(whole.types[e.type] for e in whole.elements)
        types, elements = list(trunk.types), list(trunk.elements)
        limits = dict(zip(("vminpu", "vmaxpu"), self._steady_pu, strict=True))
        for node, volts in zip(nodes, self._base_volts.tolist(), strict=True):
            settings = {"phases": 1, "kv": volts / 1000, "vlowpu": 0, **limits}
            elements.append(Element(type=len(types), terminals=(f"{node}.0",)))
            types.append(ElementType.model_validate({"kind": "load", "settings": settings}))
        engine = engine_for(self, "The unbalanced AC check")
        self._own = own = LoadedCircuit(engine, types, elements, whole.options)
        self._loads = own.names[len(trunk.elements) :]
        self._load_nodes = np.array([own.nodes[node] for node in nodes])
        self._whole_nodes = np.array([0, *(whole.nodes[node] for node in own.nodes)])
        self._conductors = {
            index: np.array(own.element(index).NodeRef())
            for index, element in enumerate(trunk.elements)
            if element.acts_on is None
        }
        self._siemens = {
            index: own.element(index).YPrim().view(complex).reshape(len(ends), -1)
            for index, ends in self._conductors.items()
            if index in trunk.merged
        }
        whole.solve_at(whole.normal, whole.controls.normal)
        self._fit(normal := self._conditions(whole.normal))
        own.start(normal)
        own.controls.normal = whole.controls.normal
        own.normal_volts = whole.normal_volts[self._whole_nodes]

    def follows_the_taps(self) -> bool:
        """Whether its voltages stay close to the whole circuit's, with each tap a step lower."""
        whole, own, normal = self._whole, self._own, self._whole.controls.normal
        lower = normal._replace(taps=[tap - _TAP_PU for tap in normal.taps])
        solved = whole.solve_at(whole.normal, lower) and own.solve_at(own.normal, lower)
        return solved and self._error_pu(own.volts()) <= 2 * _CLOSE_PU

    def outcomes(self, state: Conditions, stop_at: float) -> Iterator[Outcome]:
        """At each, the whole circuit stands solved with its controls where the run left them.

        Each run starts afresh, on a fit to the end of the last. They stop if a power flow fails.
        """
        whole, own, own_state, hunted = self._whole, self._own, self._conditions(state), False
        if not whole.solve_at(state, whole.controls.normal):
            return
        for fit in range(1, _FITS + 1):
            self._fit(own_state)
            with own.settled(own_state, stop_at) as (at_rest, damped):
                if not own.solved():
                    return
                positions, volts = own.controls.positions(), own.volts().copy()
            if not whole.move_to(state, positions):
                return
            close = self._error_pu(volts) <= _CLOSE_PU if at_rest else hunted
            yield Outcome(at_rest, damped, close or fit == _FITS)
            hunted |= not at_rest

    def _error_pu(self, volts: Any) -> float:
        return abs(self._pu(volts) - self._pu(self._whole.volts()[self._whole_nodes])).max()

    def _pu(self, volts: Any) -> Floats:
        return abs(volts[self._load_nodes]) / self._base_volts

    def _conditions(self, state: Conditions) -> Conditions:
        """The trunk's, from the whole circuit's. The fitted loads need no scale."""
        first, loads = self._origins[self._starts], np.ones(len(self._loads), bool)
        closed = np.logical_and.reduceat(state.closed[self._origins], self._starts)
        return Conditions(
            np.append(closed, loads),
            np.append(state.live[first], loads),
            np.append(state.factor[first], loads),
        )

    def _fit(self, state: Conditions) -> None:
        """Each load takes the current that is left at its node."""
        volts = self._whole.volts()[self._whole_nodes]
        amps = np.zeros_like(volts)
        for index, ends in self._conductors.items():
            if index not in self._siemens:
                original = self._whole.element(self._trunk.origins[index][0])
                np.subtract.at(amps, ends, original.Currents().view(complex))
            elif state.closed[index]:
                np.subtract.at(amps, ends, self._siemens[index] @ volts[ends])
        pu = self._pu(volts).clip(_DARK_PU)
        kva = (volts * amps.conj())[self._load_nodes] / 1000 * (pu > _DARK_PU)
        kva *= (pu.clip(*self._steady_pu) / pu) ** 2
        self._own.engine.Text.Commands(
            [
                f"edit {name} kw={power.real} kvar={power.imag}"
                for name, power in zip(self._loads, kva.tolist(), strict=True)
            ]
        )


def equivalent_of(whole: LoadedCircuit) -> Equivalent | None:
    """None where it would not be quicker, or does not behave as the circuit does."""
    regulators = len(whole.controls.normal.taps) * whole.options.controls
    if regulators < _MANY_REGULATORS or len(whole.elements) < _MANY_ELEMENTS:
        return None
    trunk = Trunk(whole.types, whole.elements)
    if len(trunk.elements) > _SMALL_TRUNK * len(whole.elements):
        return None
    with suppress(whole.engine.DSSException):
        if (equivalent := Equivalent(whole, trunk)).follows_the_taps():
            return equivalent
    return None


def _constant_power_range(types: Iterable[ElementType]) -> tuple[float, float]:
    """Of the trunk's voltage, in pu. Outside it, OpenDSS makes most loads an impedance."""
    loads = [own for own in types if own.kind == "load"]
    limits = [(own.number("vminpu", 0.95), own.number("vmaxpu", 1.05)) for own in loads]
    low, high = (np.median(limits or [(0.95, 1.05)], axis=0) + _SERVICE_DROP_PU).tolist()
    return low, high
