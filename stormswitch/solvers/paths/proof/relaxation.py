"""The linear relaxation of the path MILP, over one pool of paths and cuts.

Columns: the use of each path, the shed of each group, whether each block is dark, and
whether each switch that is cheaper closed stays closed in the dark. Costs are in HiGHS's scale.
"""

from typing import NamedTuple

import numpy as np

from stormswitch.model.kernels import Flags, Floats, Ints, sums_by
from stormswitch.model.kernels.trees import Tree, subtree_sums
from stormswitch.model.problem import Problem
from stormswitch.solvers.paths.proof.kernels.blocks import sums_along
from stormswitch.solvers.paths.proof.kernels.chains import chained_columns
from stormswitch.solvers.paths.proof.kernels.cuts import broken_cuts, cut_rows
from stormswitch.solvers.paths.proof.lp import INFINITY, LinearProgram
from stormswitch.solvers.paths.proof.pool import Cut, Pool, among
from stormswitch.solvers.paths.proof.reduction import Reduction
from stormswitch.solvers.solution import OBJECTIVE_SIZE

# A block that must be fed may still be dark at this cost, as a pool may lack what it takes.
_DARK_PENALTY = 100 * OBJECTIVE_SIZE
_BROKEN, _CUTS_A_ROUND, _NEARLY_USEFUL = 3e-7, 40, 1e-5 * OBJECTIVE_SIZE


class Bans(NamedTuple):
    """What one branch of the search rules out."""

    way: Flags
    dark: Flags  # by block
    idle: Flags  # by free switch: closed with both ends dark
    shed: Flags  # by bus


class Point(NamedTuple):
    """A solution of the relaxation, which may be fractional."""

    pool: Pool  # with its basis
    cost: float
    used: Floats  # by path
    served: Floats  # by node
    feeds: Floats  # by way
    idle: Floats  # by free switch
    gains: Floats  # by node
    block_prices: Floats
    cut_prices: Floats
    path_values: Floats  # at those prices, with nothing shed; -inf if banned
    floor: float  # the cost at those prices with no path in use
    unused: tuple[Ints, Ints, Ints]  # names of paths, groups and cuts that the basis does without


def _joined(kind: int, *names: Ints) -> Ints:
    """Names for columns or rows of several kinds."""
    return np.concatenate([8 * group + kind + k for k, group in enumerate(names)])


class Relaxation:
    """`if_closed` is by free switch."""

    def __init__(self, part: Problem, reduction: Reduction, if_closed: Floats) -> None:
        self._part, self._ends, self._blocks = part, reduction.ends, len(reduction.dead)
        self.scale, self.lp = OBJECTIVE_SIZE / part.model.cost_unit, LinearProgram.from_bases()
        self.way_costs = np.append(self.scale * if_closed.repeat(2), 0)
        a, b = reduction.ends.T
        self._idle = np.flatnonzero((if_closed < 0) & (a > 0) & (b > 0) & (a != b))
        self._loading = part.model.physics, float(part.model.scale[part.period])

    def _terms(self, pool: Pool, heads: Ints) -> tuple[Ints, Ints, Floats]:
        """Rows, columns and values. The rows from the cuts on are as `_joined` lists them."""
        groups, paths, idle = pool.groups, len(pool.names), np.arange(2 * len(self._idle))
        dark, column_of = paths + len(groups.names), np.full(len(pool.paths.path_of), -1)
        column_of[groups.nodes] = paths + groups.of_node
        cuts = cut_rows(pool.paths, *self._loading, pool.placed_cuts, column_of)
        blocks, after_idle = np.arange(self._blocks), self._blocks + len(idle)
        chain_rows = after_idle + len(pool.cuts) + np.arange(len(heads) + len(groups.names))
        terms = (
            # A block has one path, or is dark.
            (pool.blocks.block[pool.ways], np.arange(paths), 1.0),
            (blocks, dark + blocks, 1.0),
            # An idle switch has both its blocks dark.
            (self._blocks + idle, dark + self._blocks + (idle >> 1), 1.0),
            (self._blocks + idle, dark + self._ends[self._idle].ravel(), -1.0),
            (after_idle + cuts.row, cuts.column, cuts.value),
            # A chain needs the path that it leaves, and shedding needs the group's path.
            (chain_rows, np.append(heads, np.arange(paths, dark)), 1.0),
            (chain_rows, np.append(pool.parent[heads], groups.path), -1.0),
        )
        rows, columns = (np.concatenate([term[k] for term in terms]) for k in (0, 1))
        return rows, columns, np.concatenate([np.full(len(t[0]), t[2]) for t in terms])

    def solve(self, pool: Pool, bans: Bans, stop_at: float) -> Point | None:
        """None if the time ran out or the solver failed."""
        tree, path_of, groups = pool.paths.tree, pool.paths.path_of, pool.groups
        paths, heads = len(pool.names), np.flatnonzero(~pool.is_heir)[1:]
        dark = paths + len(groups.names)
        gains = self.scale * self._part.model.gains(self._part.period, tree)
        costs = np.concatenate(
            [
                self.way_costs[pool.ways] - sums_by(path_of, gains),
                sums_by(groups.of_node, gains[groups.nodes]),
                np.where(bans.dark, _DARK_PENALTY, 0),
                self.way_costs[2 * self._idle],
            ]
        )
        banned = sums_along(pool.parent, np.append(bans.way, 0.0)[pool.ways]) > 0
        whole = sums_by(groups.of_node, bans.shed[tree.bus[groups.nodes]].astype(float)) > 0
        off = np.concatenate([banned, whole, np.zeros_like(bans.dark), bans.idle[self._idle]])
        first_cut = self._blocks + 2 * len(self._idle)
        cut_names = np.array([cut.name for cut in pool.cuts], np.int64)
        column_names = _joined(0, pool.names, groups.names, np.arange(len(costs) - dark))
        row_names = _joined(3, np.arange(first_cut), cut_names, pool.names[heads], groups.names)
        # HiGHS's column for a path is its chain up to there, which spares a row for each heir.
        chain = np.append(np.where(pool.is_heir, pool.parent, -1), np.full(len(costs) - paths, -1))
        rows, columns, values = self._terms(pool, heads)
        is_block = np.arange(len(row_names)) < self._blocks
        solved = self.lp.solve_afresh(
            sums_along(chain, costs),
            np.where(off, 0, INFINITY),
            (np.where(is_block, 1, -INFINITY), is_block.astype(float)),
            chained_columns(rows, columns, values, chain, len(row_names)),
            (among(column_names, pool.basis), among(row_names, pool.basis)),
            stop_at,
        )
        self.lp.effort_us += 1500 + len(path_of) * (0.1 + 0.01 * len(pool.cuts))
        if solved is None:
            return None

        levels = subtree_sums(Tree(chain, chain, chain), solved.values)
        served, idle = levels[path_of], np.zeros(len(self._ends))
        served[groups.nodes] -= levels[paths + groups.of_node]
        idle[self._idle] = levels[dark + self._blocks :]
        duals, first_chain = solved.duals, first_cut + len(pool.cuts)
        duals[self._blocks :], duals[first_chain:] = np.minimum(duals[self._blocks :], 0), 0
        reduced = costs - sums_by(columns, values * duals[rows], len(costs))
        spare = ~solved.basic & (off | (solved.reduced_costs > _NEARLY_USEFUL))
        spare[np.append(heads, np.arange(paths, dark))[solved.tight[first_chain:]]] = False
        basis = np.append(column_names[solved.basic], row_names[solved.tight])
        slack = ~solved.tight[first_cut:first_chain]
        return Point(
            pool.changed(basis=basis),
            solved.cost,
            levels[:paths],
            served,
            sums_by(pool.ways, levels[:paths])[:-1],
            idle,
            gains,
            duals[: self._blocks],
            -duals[first_cut:first_chain],
            np.where(banned, -np.inf, -reduced[:paths]),
            duals[: self._blocks].sum() + np.minimum(reduced[dark:], 0) @ ~off[dark:],
            (pool.names[spare[:paths]], groups.names[spare[paths:dark]], cut_names[slack]),
        )

    def broken(self, point: Point) -> tuple[tuple[Cut, ...], float]:
        """The cuts that a point breaks most, and the worst excess as a share of its allowance."""
        paths = point.pool.paths
        cuts, excess = broken_cuts(paths, *self._loading, point.used[paths.path_of], point.served)
        worst = np.argsort(-excess, kind="stable")[:_CUTS_A_ROUND]
        return point.pool.named(cuts, worst[excess[worst] > _BROKEN]), excess.max(initial=0)
