"""Solves the circuit in the engine, and reads the level at which each load then stands."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from stormswitch.readers.feeders.draft import Draft
from stormswitch.readers.feeders.opendss.devices import resting_devices
from stormswitch.solvers.ac.engine import WHOLE_MATRIX

MAX_STEPS = 200
SNAPSHOT, CONTROLS_OFF = 0, -1
_FIXED = 1


@contextmanager
def _without_tripping(engine: Any) -> Iterator[None]:
    """Files often leave pickup currents at a default that any load exceeds."""
    resting = resting_devices(engine)
    _enable(engine, resting, False)
    try:
        yield
    finally:
        _enable(engine, resting, True)


def _enable(engine: Any, names: list[str], enabled: bool) -> None:
    for name in names:
        engine.Circuit.SetActiveElement(name)
        engine.CktElement.Enabled(enabled)


def run_solve(engine: Any) -> None:
    """A script's own Solve. Of a long time series only the end is run."""
    solution, steps = engine.Solution, engine.Solution.Number()
    if solution.Mode() != SNAPSHOT and steps > MAX_STEPS:
        solution.DblHour(solution.DblHour() + (steps - MAX_STEPS) * solution.StepSize() / 3600)
        solution.Number(MAX_STEPS)
    with _without_tripping(engine):
        try:
            solution.Solve()
        except engine.DSSException:
            engine.CtrlQueue.ClearQueue()  # the final solve says whether there is a solution
    solution.Number(steps)


def settle(engine: Any, draft: Draft) -> bool:
    """Solve at the time that the script has reached. Returns whether there is a solution."""
    engine.Text.Command("set maxiterations=100 maxcontroliter=200")
    for _ in range(2):
        try:
            with _without_tripping(engine):
                engine.Text.Command("makebuslist")
                engine.Solution.SolveSnap()
        except engine.DSSException:
            engine.Solution.ControlMode(CONTROLS_OFF)
            draft.warnings.append("Its controls never settle in OpenDSS, so they are held still.")
            continue
        if engine.Solution.Converged():
            return True
    draft.warnings.append(
        "OpenDSS found no solution. Regulators are assumed to hold 1 pu, generators and "
        "capacitors are left out, any AC check is balanced, and the voltage error is not known."
    )
    return False


def load_levels(engine: Any) -> dict[str, complex]:
    """By load, its kVA at rated voltage, after every multiplier and shape.

    The engine keeps that only as the load's admittance, which it also has for a dark load.
    """
    element, levels = engine.CktElement, {}
    connected = [load.Name() for load in engine.Loads if not element.IsOpen(1, 0)]
    for name in connected:
        engine.Loads.Name(name)
        engine.Properties.Value("kv", repr(engine.Loads.kV()))  # an edit renews its admittance
    engine.Solution.BuildYMatrix(WHOLE_MATRIX, False)
    for name in connected:
        engine.Loads.Name(name)
        phases, delta = element.NumPhases(), engine.Loads.IsDelta()
        siemens = -np.asarray(element.YPrim()).view(complex)[1 if delta else phases]
        kv2 = engine.Loads.kV() ** 2 / (1 if delta or phases == 1 else 3)
        kva = siemens.conjugate() * kv2 * 1000 * phases
        levels[name] = complex(float(f"{kva.real:.7g}"), float(f"{kva.imag:.7g}"))
    return levels


def fix_loads(engine: Any, levels: dict[str, complex]) -> None:
    """Give each load this power, whatever its shape or the multiplier."""
    engine.Solution.Year(0)
    for name, kva in levels.items():
        engine.Loads.Name(name)
        engine.Loads.Status(_FIXED)
        engine.Loads.kW(kva.real)
        engine.Loads.kvar(kva.imag)
