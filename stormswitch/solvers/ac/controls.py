"""All that an OpenDSS solve leaves behind in its controls, and how to put it back."""

from collections.abc import Iterator, Sequence
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from stormswitch.model.circuit import Element, ElementType
from stormswitch.model.kernels import Flags, Floats

HOLDS_VOLTAGE = 3  # OpenDSS's model of such a generator
_THRESHOLD_KW = 100.0  # of reverse power, by default
_BEYOND_ANY_KW = 1e200
_PV_FACTOR = 0.1  # the default step by which a generator's kvar is iterated to hold its voltage
_DAMPING = 10
_KVAR_LIMITS = ("maxkvar", "minkvar")


def holds_voltage(own: ElementType) -> bool:
    """Whether it is a generator that moves its kvar to do so."""
    return own.kind == "generator" and own.count("model") == HOLDS_VOLTAGE


class Positions(NamedTuple):
    """Each in the order of the circuit's elements."""

    taps: list[float]
    steps: list[list[int]]  # of each capacitor
    kvar: list[float]  # of each generator that holds its voltage


class Controls:
    """Made once the normal state is solved. Each solve starts there, whatever came before."""

    def __init__(
        self,
        engine: Any,
        shared: Sequence[ElementType],
        elements: Sequence[Element],
        names: list[str],
    ) -> None:
        self._engine, self._elements, self._names = engine, elements, names
        self._windings = [(each.Transformer(), each.TapWinding()) for each in engine.RegControls]
        self._capacitors = [each.Name() for each in engine.Capacitors]
        self._controls = [i for i, e in enumerate(elements) if e.acts_on is not None]
        types = [shared[element.type] for element in elements]
        self._reversible = {
            index: types[index]
            for index in self._controls
            if any(types[index].settings.get(name) == "yes" for name in ("reversible", "cogen"))
        }
        self._threshold_kw = np.array(
            [own.number("revthreshold", _THRESHOLD_KW) for own in self._reversible.values()]
        )
        self._normal_way = np.where(self._forward_kw() < -self._threshold_kw, -1, 1)
        self.voltage_holders = {i: own for i, own in enumerate(types) if holds_voltage(own)}
        self.normal = self.positions()

    def positions(self) -> Positions:
        """Where they stand after a solve."""
        return Positions(
            [changer.Tap() for changer in self._tap_changers()],
            [bank.States().tolist() for bank in self._banks()],
            [-self._powers(index)[:, 1].sum() for index in self.voltage_holders],
        )

    def _banks(self) -> Iterator[Any]:
        for name in self._capacitors:
            self._engine.Capacitors.Name(name)
            yield self._engine.Capacitors

    def _tap_changers(self) -> Iterator[Any]:
        """Each as the engine's active winding. A tap set through its control rebuilds every bus."""
        for name, winding in self._windings:
            self._engine.Transformers.Name(name)
            self._engine.Transformers.Wdg(winding)
            yield self._engine.Transformers

    def _powers(self, index: int) -> Any:
        self._engine.Circuit.SetActiveElement(self._names[index])
        return self._engine.CktElement.TotalPowers().view(float).reshape(-1, 2)

    def _forward_kw(self) -> Floats:
        """Through each reversible regulator."""
        return np.array(
            [
                -self._powers(self._elements[index].acts_on or 0)[own.count("winding") - 1, 0]
                for index, own in self._reversible.items()
            ]
        )

    def _set_thresholds(self, thresholds_kw: Floats) -> None:
        for index, kw in zip(self._reversible, thresholds_kw, strict=True):
            self._engine.Text.Command(f"edit {self._names[index]} revthreshold={kw}")

    def face_as_normal(self, converged: bool, live: Flags) -> None:
        """After a solve, end what it left pending, and turn back each regulator that it turned.

        The way that one faces can be neither read nor set. With no threshold it faces as its power
        flows, and with a negative one it turns round.
        """
        engine, moved = self._engine, [self._elements[i].acts_on or 0 for i in self._reversible]
        engine.CtrlQueue.DoAllQueue()
        along_kw, doubted = self._forward_kw() * self._normal_way, live[moved]
        if (doubted & ~(converged & (along_kw > self._threshold_kw))).any():
            for thresholds_kw in (
                np.zeros_like(along_kw),
                np.where(along_kw < 0, -1, 1) * _BEYOND_ANY_KW,
            ):
                self._set_thresholds(thresholds_kw)
                engine.Solution.SampleControlDevices()
                engine.CtrlQueue.DoAllQueue()
            self._set_thresholds(self._threshold_kw)

    def restore(self, live: Flags, factor: Any, damped: bool, held: Positions | None) -> None:
        """To their normal positions, or to those that are `held`.

        A control that is not `live` is switched off: it would only hunt for a voltage.
        """
        engine, positions = self._engine, held or self.normal
        for index in self._controls:
            engine.Circuit.SetActiveElement(self._names[index])
            engine.CktElement.Enabled(True)
        for changer, tap in zip(self._tap_changers(), positions.taps, strict=True):
            changer.Tap(tap)
        for control in chain(engine.RegControls, engine.CapControls):
            control.Reset()
        for bank, steps in zip(self._banks(), positions.steps, strict=True):
            on = factor[int(bank.Name())] >= 0.5
            bank.States(steps if on else [0] * len(steps))
            (engine.CktElement.Close if on and any(steps) else engine.CktElement.Open)(1, 0)
        for index in self._controls:
            moved = self._elements[index].acts_on
            if not live[moved] or factor[moved] < 0.5:
                engine.Circuit.SetActiveElement(self._names[index])
                engine.CktElement.Enabled(False)
        for (index, own), kvar in zip(self.voltage_holders.items(), positions.kvar, strict=True):
            share = factor[index] * live[index]
            kw = (self._elements[index].kw or 0.0) * share
            limits = " ".join(f"{k}={v}" for k, v in own.settings.items() if k in _KVAR_LIMITS)
            pace = own.number("pvfactor", _PV_FACTOR) / (_DAMPING if damped else 1)
            engine.Text.Command(
                f"edit generator.{index} kw={kw} kvar={kvar if held else kvar * share} {limits}"
                f" pvfactor={pace} model={HOLDS_VOLTAGE if share and not held else 1}"
            )
