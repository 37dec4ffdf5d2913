"""A balanced AC power flow, on power-grid-model."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from power_grid_model import PowerGridModel, initialize_array
from power_grid_model.errors import PowerGridError
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components, dijkstra

from stormswitch.model.feeder import Bus, Feeder, Line
from stormswitch.solvers.ac.result import AcResult, generator_loading

TAP_RANGE = 0.1
_TAP_STEPS = 125  # each way; finer than a real changer, whose position within its band is unknown
_TAP_STEP = TAP_RANGE / _TAP_STEPS
_MAX_TAP_ROUNDS = 12
_LEAST_IMPEDANCE_PU = 1e-7  # on 1 MVA: negligible, yet the admittance matrix stays well conditioned
_OUTPUTS: Any = {"node": ["u_pu"], "line": ["s_from", "s_to", "p_from", "q_from"]}

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]


def _rows(dataset: Any, kind: Any, ids: Integers, **columns: Any) -> dict[Any, Any]:
    rows = initialize_array(dataset, kind, len(ids))
    for name, values in {"id": ids, **columns}.items():
        rows[name] = values
    return {kind: rows}


def _with_generators(feeder: Feeder) -> Feeder:
    """Each as a source behind a line, numbered as the network numbers them."""
    buses, lines = list(feeder.buses), list(feeder.lines)
    for unit in feeder.generators:
        buses.append(Bus.model_construct(id=f"\0{unit.id}", source=True))
        lines.append(
            Line.model_construct(
                id=unit.id, from_bus=buses[-1].id, to_bus=unit.bus, r_ohm=0, x_ohm=0
            )
        )
    return feeder.model_copy(update={"buses": tuple(buses), "lines": tuple(lines)})


class AcFlow:
    """Build it once for a feeder, and solve any radial configuration of it. Not thread-safe.

    A regulator is its line, then an ideal tap changer of +-10% in front of `to_bus`.
    Taps are set here, as the library's own tap control refuses a regulator that is fed backwards.
    """

    def __init__(self, feeder: Feeder) -> None:
        self._units, feeder = feeder.generators, _with_generators(feeder)
        index = {bus.id: i for i, bus in enumerate(feeder.buses)}
        lines = feeder.lines
        self._from = np.array([index[line.from_bus] for line in lines], dtype=np.int64)
        self._to = np.array([index[line.to_bus] for line in lines], dtype=np.int64)
        self._sources = np.flatnonzero([bus.source for bus in feeder.buses])
        self._rating_va = np.array([(line.rating_kva or np.inf) * 1e3 for line in lines])
        self._regulators = np.flatnonzero([line.regulated_pu is not None for line in lines])
        self._held_pu = np.array([lines[i].regulated_pu for i in self._regulators], dtype=float)
        self._buses = len(index)
        counts = {
            "node": self._buses + len(self._regulators),
            "line": len(lines),
            "transformer": len(self._regulators),
            "sym_load": self._buses,
            "source": len(self._sources),
        }
        starts = np.cumsum([0, *counts.values()])
        self._ids = {kind: np.arange(starts[i], starts[i + 1]) for i, kind in enumerate(counts)}
        self._model = PowerGridModel(self._input(feeder))

    def _input(self, feeder: Feeder) -> dict[Any, Any]:
        def rows(kind: str, **columns: Any) -> dict[Any, Any]:
            return _rows("input", kind, self._ids[kind], **columns)

        volts, least_ohm = feeder.base_kv * 1e3, _LEAST_IMPEDANCE_PU * feeder.base_kv**2
        z_ohm = np.array([complex(line.r_ohm, line.x_ohm) for line in feeder.lines], dtype=complex)
        z_ohm[abs(z_ohm) < least_ohm] = least_ohm
        inner = self._ids["node"][self._buses :]
        far_end = self._to.copy()
        far_end[self._regulators] = inner
        closed = {"from_status": 1, "to_status": 1}
        series = {"r1": z_ohm.real, "x1": z_ohm.imag, "c1": 0, "tan1": 0}
        ideal = {"sn": 1e6, "uk": _LEAST_IMPEDANCE_PU, "pk": 0, "i0": 0, "p0": 0}
        windings = {"u1": volts, "u2": volts, "winding_from": 1, "winding_to": 1, "clock": 0}
        taps = {"tap_side": 1, "tap_min": -_TAP_STEPS, "tap_max": _TAP_STEPS, "tap_nom": 0}
        taps_now = {"tap_pos": 0, "tap_size": _TAP_STEP * volts}
        changer = closed | ideal | windings | taps | taps_now
        held_pu = [feeder.buses[i].source_pu for i in self._sources]
        return (
            rows("node", u_rated=volts)
            | rows("line", from_node=self._from, to_node=far_end, **closed, **series)
            | rows("transformer", from_node=inner, to_node=self._to[self._regulators], **changer)
            | rows("sym_load", node=np.arange(self._buses), status=1, type=0)
            | rows("source", node=self._sources, status=1, u_ref=held_pu, sk=1e20)
        )

    def _update(self, kind: str, **columns: Any) -> None:
        self._model.update(update_data=_rows("update", kind, self._ids[kind], **columns))

    def solve(self, conducting: ArrayLike, p_kw: ArrayLike, q_kvar: ArrayLike) -> AcResult:
        """Voltages and loadings with these lines conducting and these loads served."""
        conducts = np.asarray(conducting, dtype=bool)
        self._update("line", from_status=conducts, to_status=conducts)
        watts, reactive = (np.asarray(power, dtype=float) * 1e3 for power in (p_kw, q_kvar))
        self._update("sym_load", p_specified=watts, q_specified=reactive)
        cascade = self._cascade(conducts)
        # A heavy feeder may have a solution only with its regulators boosting.
        output = self._regulate(cascade, 0) or self._regulate(cascade, _TAP_STEPS)
        if output is None:
            return AcResult.diverged(self._buses, len(conducts))
        voltage_pu = output["node"]["u_pu"][: self._buses]
        ends = output.get("line", {"s_from": 0.0, "s_to": 0.0})
        loading = np.maximum(ends["s_from"], ends["s_to"]) / self._rating_va
        for line, unit in enumerate(self._units, len(loading) - len(self._units)):
            output_va = complex(ends["p_from"][line], ends["q_from"][line])
            loading[line] = generator_loading(unit, output_va / 1e3)
        voltage_pu = np.where(voltage_pu > 0, voltage_pu, np.nan)
        return AcResult(True, voltage_pu, voltage_pu, voltage_pu, loading)

    def _graph(self, lines: NDArray[np.bool_]) -> Any:
        ends = (self._from[lines], self._to[lines])
        return coo_array((np.ones(len(ends[0])), ends), shape=(self._buses,) * 2).tocsr()

    def _cascade(self, conducts: NDArray[np.bool_]) -> list[tuple[int, int | None]]:
        """The regulators fed from `from_bus`, nearest first, each with the one that feeds it."""
        if not len(self._regulators):
            return []
        hops = dijkstra(self._graph(conducts), False, self._sources, unweighted=True, min_only=True)
        near, far = self._from[self._regulators], self._to[self._regulators]
        active = np.flatnonzero(conducts[self._regulators] & (hops[near] < hops[far]))
        plain = conducts.copy()
        plain[self._regulators[active]] = False
        _, section = connected_components(self._graph(plain), directed=False)
        head = {section[far[i]]: int(i) for i in active}
        ordered = sorted(active, key=lambda i: hops[near[i]])
        return [(int(i), head.get(section[near[i]])) for i in ordered]

    def _flow(self, method: str) -> Any:
        try:
            output: Any = self._model.calculate_power_flow(
                calculation_method=method,
                error_tolerance=1e-6,
                max_iterations=30,
                output_component_types=_OUTPUTS,
            )
        except PowerGridError:
            return None
        return output if np.isfinite(output["node"]["u_pu"]).all() else None

    def _regulate(self, cascade: list[tuple[int, int | None]], first_tap: int) -> Any:
        taps = np.zeros(len(self._regulators), dtype=np.int64)
        taps[[i for i, _ in cascade]] = first_tap
        for _ in range(_MAX_TAP_ROUNDS):
            self._update("transformer", tap_pos=taps)
            # The first is quicker by a third, and the second converges nearer to collapse.
            output = self._flow("iterative_current") or self._flow("newton_raphson")
            if output is None:
                return None
            moved = self._next_taps(cascade, taps, output["node"]["u_pu"])
            if np.array_equal(moved, taps):
                break
            taps = moved
        return output

    def _next_taps(
        self, cascade: list[tuple[int, int | None]], taps: Integers, voltage_pu: Floats
    ) -> Integers:
        """Each regulator allows for the moves of those before it, so a cascade settles at once."""
        moved = taps.copy()
        gain: dict[int | None, float] = {None: 1.0}
        for i, upstream in cascade:
            ratio = 1 + taps[i] * _TAP_STEP
            expected_pu = voltage_pu[self._to[self._regulators[i]]] * gain[upstream]
            wanted = (ratio * self._held_pu[i] / expected_pu - 1) / _TAP_STEP
            if abs(wanted - taps[i]) > 0.75:  # a dead band, or it would hunt between two taps
                moved[i] = np.clip(round(wanted), -_TAP_STEPS, _TAP_STEPS)
            gain[i] = gain[upstream] * (1 + moved[i] * _TAP_STEP) / ratio
        return moved
