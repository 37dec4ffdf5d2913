"""One part of a feeder: its best positions, and how far from the least cost they can be."""

import hashlib
import time
from collections import OrderedDict
from typing import Any

import numpy as np

from stormswitch.model.kernels import Flags, Floats
from stormswitch.model.network import Network, built_once
from stormswitch.model.problem import Problem
from stormswitch.solvers.paths.local import LocalSearch, positions
from stormswitch.solvers.paths.parts import Part
from stormswitch.solvers.paths.proof.branching import BranchAndCut, Effort, Proof, cost_of
from stormswitch.solvers.paths.proof.reduction import reduce_network
from stormswitch.solvers.paths.proof.tie_bound import tie_bound

_REMEMBERED = 256
_FEWER = 3  # times as few switches make a looser problem worth a search
_WITH_ISLANDS_US = 10e3
_ROOT_US = 200  # for each switch: the work before a search has any bound
_proofs_of = built_once(lambda _: OrderedDict[bytes, Proof]())


def _under(part: Problem, **changes: Any) -> Problem:
    return part.under(part.model.limited_by(part.model.physics._replace(**changes)))


class PartSolver:
    """Flags are by the whole feeder's switches. `contested` ones are moved by some anchor."""

    def __init__(self, whole: Network, part: Part, contested: Flags) -> None:
        self.part, self._lines, self._switches = part
        self._contested, self._proofs = contested[part.switches], _proofs_of(whole)
        self._spent_us = 0.0
        self._by_share = _under(self.part, by_switch=False)

    def prove(
        self, if_closed: Floats, start: Flags, spare: float, size: float, effort: Effort
    ) -> Proof:
        """As `BranchAndCut.minimise`, but for a part that has not changed it is remembered."""
        # It is rounded down, so that other parts seldom change it.
        size = 2.0 ** (np.floor(8 * np.log2(size)) / 8) if size > 0 else 0.0
        free, proofs, closed = ~self.part.damage.frozen, self._proofs, start.copy()
        if_closed, start = if_closed[self._switches], start[self._switches]
        effort = effort._replace(most_us=effort.most_us - self._spent_us)
        key = self._digest(if_closed[free], start[free], np.array([spare, size, *effort[:-1]]))
        if (proof := proofs.pop(key, None)) is None:
            proof = self._prove(if_closed, start, spare, size, effort)
        if time.monotonic() < effort.stop_at:
            proofs[key] = proof
            if len(proofs) > _REMEMBERED:
                proofs.popitem(last=False)
        self._spent_us += proof.spent_us
        closed[self._switches[free]] = proof.closed[free]
        return proof._replace(closed=closed)

    def _digest(self, *more: np.ndarray) -> bytes:
        model, damage, period = self.part.model, self.part.damage, self.part.period
        lines, free, physics = (
            np.flatnonzero(damage.fixed | damage.operable),
            ~damage.frozen,
            model.physics,
        )
        worth = (
            model.sure_worth[period],
            model.exposed_worth[period],
            model.scale[period],
            model.cost_unit,
        )
        digest = hashlib.blake2b()
        for array in (
            *more,
            np.array(
                [
                    *worth,
                    model.switch_cost,
                    model.closed_cost,
                    physics.min_v2,
                    physics.max_v2,
                    physics.by_switch,
                ]
            ),
            *(self._lines, lines, free, self.part.closed[free], self._contested[free]),
            *(damage.dead_bus[model.network.ends[lines]], model.weight[model.network.ends[lines]]),
            *(model.holds[period].reshape(-1, 2)[lines], physics.rating_kva[lines]),
            *(physics.generator_limits, model.energy_price(period)),
        ):
            digest.update(array.tobytes())
        return digest.digest()

    def _unlimited(self, if_closed: Floats, start: Flags) -> float:
        """The cost of good positions with no limits, which the bound from the ties cannot pass."""
        unrated = np.full_like(self.part.model.physics.rating_kva, np.inf)
        part = _under(self.part, rating_kva=unrated, min_v2=-np.inf, by_switch=False)
        conducts = LocalSearch(part, (1.0,), if_closed).improve([start])
        return cost_of(part, positions(part, conducts, if_closed, start), if_closed)

    def _prove(
        self, if_closed: Floats, start: Flags, spare: float, size: float, effort: Effort
    ) -> Proof:
        part, bound = self.part, -np.inf
        least = cost_of(part, start, if_closed)
        target = least - spare

        def wanted(after_us: float = 0.0) -> bool:
            gap = max(effort.near, effort.gap(effort.spent_us + after_us))
            enough = min(least, target) - part.model.tie_cost - gap * size
            return gap < np.inf and bound < enough and time.monotonic() < effort.stop_at

        # Islands make the bounds weak and the search long, and the operator is waiting.
        hurried = effort.near > 0 and (~part.damage.frozen & part.model.network.is_generator).any()
        effort = (
            effort._replace(most_us=min(effort.most_us, _WITH_ISLANDS_US)) if hurried else effort
        )
        enough = target - part.model.tie_cost - effort.near * size
        by_ties = effort.near > 0 and not hurried and wanted()
        if by_ties and self._unlimited(if_closed, start) > enough:
            bound = tie_bound(part, if_closed, start, enough, effort.stop_at)
        # Where load is shed by share most switches may not matter, so that problem comes first.
        for relaxed in (self._by_share, part) if part.model.physics.by_switch else (part,):
            if not wanted():
                break
            reduction = reduce_network(relaxed, self._contested)
            if relaxed is not part and _FEWER * len(reduction.free) > (~part.damage.frozen).sum():
                continue
            if bound > -np.inf and not wanted(_ROOT_US * len(reduction.free)):
                break
            search = BranchAndCut(part, relaxed, reduction, if_closed, start, effort)
            start, slack, spent_us = search.minimise(max(least - target, 0), size)
            least, effort = cost_of(part, start, if_closed), effort._replace(spent_us=spent_us)
            bound = max(bound, least - slack)
        if by_ties and bound == -np.inf:
            bound = tie_bound(part, if_closed, start, enough, effort.stop_at)
        return Proof(start, max(least - bound, 0.0), effort.spent_us)
