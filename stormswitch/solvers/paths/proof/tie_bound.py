"""A bound from the ties alone, for a mesh with too many paths to list.

With no limits, closing a set of ties gives each bus its safest path through them and the closed
switches. Each tie that feeds costs its closing, and an opening unless it ends an outage. Benders'
cuts price the ties, and only the paths that a cut needs are ever found.
"""

import numpy as np

from stormswitch.model.kernels import Flags, Floats, Ints
from stormswitch.model.kernels.trees import label_blocks
from stormswitch.model.problem import Problem
from stormswitch.solvers.bounds import safest_paths, usable_arcs
from stormswitch.solvers.paths.proof.lp import INFINITY, LinearProgram
from stormswitch.solvers.solution import OBJECTIVE_SIZE

_ROUNDS, _GROUPS, _MOST_CELLS = 12, 200, 2_000_000


class _Ties:
    """The arcs that are free, and those of the ties. Gains are by bus that some tie can reach."""

    def __init__(self, part: Problem, is_tie: Flags) -> None:
        model, usable = part.model, usable_arcs(part.damage)
        self._part, self._graph, self._holds = part, model.network.graph, model.holds[part.period]
        self._free, self.arcs = (
            usable & ~is_tie.repeat(2),
            np.flatnonzero(usable & is_tie.repeat(2)),
        )
        self._usable, self._best = usable, self._chances(self._graph.sources, usable)
        self.buses = np.flatnonzero((self._best >= 0) & (model.weight > 0))

    def _chances(self, starts: Ints, usable: Flags) -> Floats:
        return safest_paths(self._graph, starts, usable, self._holds)

    def gains(self, chance: Floats) -> Floats:
        model, period = self._part.model, self._part.period
        worth = model.sure_worth[period] + model.exposed_worth[period] * chance
        return np.where(chance < 0, 0.0, worth * model.weight[self.buses])

    def _through(self, before: Floats, usable: Flags) -> Floats:
        """[tie, bus]: the gain by way of each tie, reached with these chances."""
        tails, heads = self._graph.tail[self.arcs], self._graph.tail[self.arcs ^ 1]
        onward = np.full((len(self.arcs), len(self.buses)), -1.0)
        for row in np.flatnonzero(before[tails] >= 0).tolist():
            ahead = usable & (self._graph.tail != tails[row])  # a path does not come back
            onward[row] = self._chances(heads[row : row + 1], ahead)[self.buses]
        start = np.maximum(before[tails], 0) * self._holds[self.arcs]
        return self.gains(np.where(onward < 0, -1.0, start[:, None] * onward))

    def cuts(self, closed: Flags) -> tuple[Floats, list[Floats]]:
        """The gains with these ties, and what each other may add as a path's first, or last."""
        usable = self._free.copy()
        usable[self.arcs[closed]] = True
        chance = self._chances(self._graph.sources, usable)
        gains = self.gains(chance[self.buses])
        ways = self._through(chance, self._usable), self._through(self._best, usable)
        return gains, [np.maximum(way - gains, 0) * ~closed[:, None] for way in ways]


def tie_bound(
    part: Problem, if_closed: Floats, start: Flags, enough: float, stop_at: float
) -> float:
    """A bound on the part's `cost_of`. It stops improving once it is `enough`."""
    model, damage, network = part.model, part.damage, part.model.network
    free, lines = ~damage.frozen, network.switch_lines
    opening = max(model.switch_cost + model.tie_cost - model.closed_cost, 0.0)
    stays = free & (if_closed <= -opening)
    is_tie = np.zeros(len(damage.fixed), bool)
    is_tie[lines[free & ~stays]] = True
    ties = _Ties(part, is_tie)
    piece_of = label_blocks(network.graph, damage.conducting(stays & ~damage.at_damage))
    constant = float(np.minimum(if_closed[free], 0).sum())
    pieces, entered = np.unique(piece_of[network.graph.tail[ties.arcs ^ 1]], return_inverse=True)
    if len(ties.arcs) * len(ties.buses) > _MOST_CELLS:
        return -np.inf
    if len(ties.buses) == 0:
        return constant

    count, scale = len(ties.arcs), OBJECTIVE_SIZE / model.cost_unit
    groups = min(_GROUPS, len(ties.buses))
    edges = np.arange(groups) * len(ties.buses) // groups
    # Columns: whether each tie feeds, each group's gain, and whether each dark piece is restored.
    upper = np.concatenate([np.ones(count), np.full(groups, INFINITY), pieces > 0])
    lp, switches = LinearProgram(np.zeros(len(upper)), upper), network.switch_of[ties.arcs >> 1]
    by_tie, each = scale * (np.maximum(if_closed[switches], 0) + opening), np.arange(len(pieces))
    lp.set_costs(np.concatenate([by_tie, -np.ones(groups), np.full(len(pieces), -scale * opening)]))
    lp.add_rows(0, INFINITY, (entered, np.arange(count), 1.0), (each, count + groups + each, -1.0))
    closed, hoped, bound = np.zeros(count), np.full(groups, np.inf), -np.inf
    trials, tried = [np.ones(count, bool), start[switches], closed > 0], set[bytes]()
    for _ in range(_ROUNDS):
        fresh = [trial for trial in trials if trial.tobytes() not in tried]
        for trial in {trial.tobytes(): trial for trial in fresh}.values():
            tried.add(trial.tobytes())
            gains, ways = ties.cuts(trial)
            for way in ways[: 1 + (not trial.all())]:
                level, slopes = (scale * np.add.reduceat(x, edges, axis=-1) for x in (gains, way))
                broken = np.flatnonzero(level + closed @ slopes < hoped - 1e-7)
                tie, row = np.nonzero(slopes[:, broken])
                terms = (
                    (row, tie, slopes[tie, broken[row]]),
                    (np.arange(len(broken)), count + broken, -1.0),
                )
                lp.add_rows(-level[broken], INFINITY, *terms)
        if not fresh or (solved := lp.solve(stop_at)) is None:
            break
        bound, closed, hoped = (
            solved[0] / scale + constant,
            solved[1][:count],
            solved[1][count : count + groups],
        )
        if bound >= enough:
            break
        trials = [closed > level for level in (0.99, 0.5, 0.25, 0.01)]
    return bound
