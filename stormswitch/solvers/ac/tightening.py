"""Tighter limits for the linear model, after the AC check has failed.

On a balanced feeder that model's error is small and even, so a voltage limit is moved in by it.
On an unbalanced one the error belongs to one phase of one path, and moving the limit of every bus
would shed load far away. There the tie that brought the load is given a lower rating instead.
"""

import numpy as np

from stormswitch.model.feeder import Feeder
from stormswitch.model.kernels import Flags
from stormswitch.model.kernels.flow import Physics, power_flow
from stormswitch.model.kernels.trees import grow_tree
from stormswitch.model.network import network_of
from stormswitch.model.problem import OperatingPoint
from stormswitch.solvers.ac.result import LOADING_TOLERANCE, VOLTAGE_TOLERANCE_PU, AcResult

BARRED_KVA = 1.0  # a rating near 0 would turn rounding errors into overloads
_LEAST_CUT = (1.0, 0.5, 0.25, 0.1)  # as a share of the flow, by the rounds that are left
# Likewise, beyond an overload: the load that then goes may be on the other phases.
_FURTHER_CUT = (0.1, 0.05, 0.025, 0.01)
_LEAST_BLAME = 0.25  # a tie that explains less of a low voltage than this is not its cause
_RUNAWAY_PU = 0.04
_MOST_PLACES = 20


def _carried_kva(p_kw: np.ndarray, q_kvar: np.ndarray) -> np.ndarray:
    """The least rating that allows these flows."""
    p, q = np.abs(p_kw), np.abs(q_kvar)
    return np.maximum.reduce([p, q, (p + q) / 2**0.5])


class Tightening:
    """One failed check. Arrays are by node of the point's tree."""

    def __init__(
        self, feeder: Feeder, physics: Physics, scale: float, point: OperatingPoint, ac: AcResult
    ) -> None:
        self._feeder, self._network, self._physics = feeder, network_of(feeder), physics
        self._tree, self._ac, self._scale = point.tree, ac, scale
        tree, network = point.tree, self._network
        self._p_kw, self._q_kvar, self._v2 = power_flow(tree, physics, scale, point.shedding.share)
        self._carried_kva = _carried_kva(self._p_kw, self._q_kvar)
        self._lowest_pu, self._highest_pu = ac.voltage_pu[tree.bus], ac.highest_pu[tree.bus]
        for node in np.flatnonzero(np.isnan(self._lowest_pu) & (tree.up >= 0)).tolist():
            for pu in (self._lowest_pu, self._highest_pu):  # of a bus that the circuit lacks
                pu[node] = pu[tree.up[node]]
        self._is_tie = np.zeros(len(network.line_ids), bool)  # a generator's switch is one
        self._is_tie[network.switch_lines] = ~network.normally_closed
        self._ties = np.flatnonzero((tree.arc >= 0) & self._is_tie[tree.arc >> 1]).tolist()
        self._rating_kva = physics.rating_kva.copy()
        self._generator_limits = physics.generator_limits.copy()
        self._min_v2, self._max_v2 = physics.min_v2, physics.max_v2

    def limits(self, rounds_left: int) -> Physics:
        """The new limits, or the old object if nothing has changed."""
        physics, feeder = self._physics, self._feeder
        stage = min(max(rounds_left, 0), len(_LEAST_CUT) - 1)
        least_cut = _LEAST_CUT[stage]
        low = self._lowest_pu < feeder.v_min_pu - VOLTAGE_TOLERANCE_PU
        high = self._highest_pu > feeder.v_max_pu + VOLTAGE_TOLERANCE_PU
        self._relieve_overloads(_FURTHER_CUT[stage] if feeder.circuit else 0.0)
        if feeder.circuit:
            for node in self._worst_places(low, -self._lowest_pu):
                self._raise_voltage(node, least_cut)
            for node in self._worst_places(high, self._highest_pu):
                self._lower_voltage(node, least_cut)
        # Controls that hunt often show where, by a regulator that runs away. If not, blame all.
        unexplained = not self._ac.converged and (self._unchanged() or not rounds_left)
        if not feeder.circuit or (unexplained and not self._ties):
            self._move_voltage_limits(low, high)
        elif unexplained:
            for tie in self._ties:
                self._cut(tie, max(least_cut, 0.5))
        if self._unchanged():
            return physics
        if feeder.circuit and not rounds_left:
            self._bar_untried_ties()
        return physics._replace(
            min_v2=self._min_v2,
            max_v2=self._max_v2,
            rating_kva=self._rating_kva,
            generator_limits=self._generator_limits,
        )

    def _unchanged(self) -> bool:
        physics = self._physics
        return (
            (self._min_v2, self._max_v2) == (physics.min_v2, physics.max_v2)
            and np.array_equal(self._rating_kva, physics.rating_kva)
            and np.array_equal(self._generator_limits, physics.generator_limits)
        )

    def _cut(self, node: int, share: float) -> None:
        """Allow this much less on the line into a node than it carries now."""
        line, kept = self._tree.arc[node] >> 1, 1 - min(share, 1.0)
        if (generator := line - len(self._network.line_index)) >= 0:
            limits = self._generator_limits[generator]
            limits[0] = min(limits[0], max(self._p_kw[node], 0.0) * kept)
            limits[2:] = np.minimum(limits[2:], self._carried_kva[node] * kept)
        else:
            cap_kva = max(self._carried_kva[node] * kept, BARRED_KVA)
            self._rating_kva[line] = min(self._rating_kva[line], cap_kva)

    def _bar_untried_ties(self) -> None:
        """No check will follow, so the answer must be a part of what has been checked."""
        untried = self._is_tie.copy()
        untried[self._tree.arc[self._ties] >> 1] = untried[len(self._network.line_index) :] = False
        self._rating_kva[untried] = BARRED_KVA
        for tie in self._ties:
            self._cut(tie, -LOADING_TOLERANCE)

    def _relieve_overloads(self, further_cut: float) -> None:
        tree, physics = self._tree, self._physics
        loading = np.where(tree.arc >= 0, self._ac.loading[tree.arc >> 1], 0.0)
        over = np.flatnonzero(loading > 1 + LOADING_TOLERANCE).tolist()
        normal_kva = np.zeros(len(self._is_tie))
        if over and self._feeder.circuit:
            normal = grow_tree(self._network.graph, ~self._is_tie)
            flow = power_flow(normal, physics, self._scale, np.ones(len(normal.bus)))
            fed = normal.arc >= 0
            normal_kva[normal.arc[fed] >> 1] = _carried_kva(flow[0], flow[1])[fed]
        for node in over:
            kept = (1 - LOADING_TOLERANCE) / loading[node]
            # The unbalance of added load says nothing against the line's own.
            own = normal_kva[tree.arc[node] >> 1] / max(self._carried_kva[node], BARRED_KVA)
            if own < 1 - 2 * LOADING_TOLERANCE:
                kept = max(kept * (1 - further_cut), own + LOADING_TOLERANCE / 2)
            self._cut(node, 1 - kept)

    def _move_voltage_limits(self, low: Flags, high: Flags) -> None:
        tree, physics, feeder = self._tree, self._physics, self._feeder
        # Serving nothing must stay within the limits, so they cannot pass a held voltage.
        held = np.append(physics.source_v2[tree.bus[tree.up < 0]], physics.held_v2)
        lowest_held, highest_held = float(held[held > 0].min()), float(held.max())
        lows = feeder.v_min_pu**2 + (self._v2 - self._lowest_pu**2)[low]
        highs = feeder.v_max_pu**2 + (self._v2 - self._highest_pu**2)[high]
        if not self._ac.converged:
            lows = np.array([(max(float(self._v2.min()), physics.min_v2) + lowest_held) / 2])
        self._min_v2 = min(float(lows.max(initial=self._min_v2)), lowest_held)
        self._max_v2 = max(float(highs.min(initial=self._max_v2)), highest_held)

    def _worst_places(self, broken: Flags, severity: np.ndarray) -> list[int]:
        """The worst node of each stretch on which a limit is broken."""
        stretch: dict[int, int] = {}
        worst: dict[int, int] = {}
        for node in np.flatnonzero(broken).tolist():
            first = stretch[node] = stretch.get(int(self._tree.up[node]), node)
            if severity[node] >= severity[worst.get(first, node)]:
                worst[first] = node
        return sorted(worst.values(), key=lambda node: -severity[node])[:_MOST_PLACES]

    def _path(self, node: int) -> list[int]:
        """From next to the source, down to the node."""
        path = []
        while self._tree.up[node] >= 0:
            path.append(node)
            node = int(self._tree.up[node])
        return path[::-1]

    def _drops(self, path: list[int], nodes: list[int]) -> dict[int, float]:
        """How far the flow into each of `nodes` lowers the squared voltage at the path's end.

        Each line's fall in the AC result is shared out among the flows on it.
        """
        falls = np.maximum(
            self._lowest_pu[self._tree.up[path]] ** 2 - self._lowest_pu[path] ** 2, 0
        )
        carried_kva = np.maximum(self._carried_kva[path], BARRED_KVA)
        step, drops = {node: index for index, node in enumerate(path, 1)}, {}
        for node in nodes:
            fork = node
            while fork >= 0 and fork not in step:
                fork = int(self._tree.up[fork])
            if fork >= 0:
                shares = np.minimum(self._carried_kva[node] / carried_kva, 1)
                end = None if node in step and node in self._ties else step[fork]
                drops[node] = float(falls[:end] @ shares[:end])
        return drops

    def _bar_runaway(self, path: list[int], rise_pu: np.ndarray) -> bool:
        """A regulator fed backwards may run its taps to the end, whatever the load."""
        for node in path:
            backwards = self._physics.held_v2[self._tree.arc[node] ^ 1] > 0
            if backwards and rise_pu[node] - rise_pu[self._tree.up[node]] > _RUNAWAY_PU:
                # A rating cannot bar a line that carries nothing.
                loaded = [
                    up
                    for up in path[: path.index(node) + 1]
                    if self._carried_kva[up] > 2 * BARRED_KVA
                ]
                self._cut(loaded[-1] if loaded else node, 1.0)
                return True
        return False

    def _raise_voltage(self, node: int, least_cut: float) -> None:
        path = self._path(node)
        if not path or self._bar_runaway(path, -self._lowest_pu):
            return
        lacking = self._feeder.v_min_pu**2 - self._lowest_pu[node] ** 2
        drops = self._drops(path, self._ties)
        drops = {t: d for t, d in drops.items() if t in path or d > _LEAST_BLAME * lacking}
        if not drops:  # nothing was moved here, so some of its own load has to go
            drops, least_cut = self._drops(path, path), least_cut / 4
        cause = max(drops, key=drops.__getitem__)
        if drops[cause] > 0 or cause in self._ties:
            self._cut(cause, max(least_cut, lacking / max(drops[cause], lacking)))

    def _lower_voltage(self, node: int, least_cut: float) -> None:
        path = self._path(node)
        if not path or self._bar_runaway(path, self._highest_pu):
            return
        if drops := self._drops(path, self._ties):
            cause = max(drops, key=lambda tie: (tie in path, drops[tie]))
            self._cut(cause, max(least_cut, 0.5))
        elif not self._physics.by_switch:  # generation or a capacitor can be dropped
            only = np.arange(len(self._v2)) == node
            self._move_voltage_limits(np.zeros_like(only), only)
