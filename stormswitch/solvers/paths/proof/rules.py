"""How a branch of the search is split."""

import numpy as np

from stormswitch.model.kernels import Flags, Ints, sums_by
from stormswitch.model.kernels.trees import subtree_sums
from stormswitch.model.problem import Problem
from stormswitch.solvers.paths.proof.kernels.blocks import sums_along
from stormswitch.solvers.paths.proof.reduction import Reduction, strip_leaves
from stormswitch.solvers.paths.proof.relaxation import Bans, Point

_WHOLE = 1e-6
_UNRIVALLED = 0.2  # the weight of a way whose only rival is to leave its block dark


def first_bans(part: Problem, reduction: Reduction) -> Bans:
    """Where load is shed by switch, only a substation that is overloaded even alone may shed."""
    switches, shed = len(reduction.free), np.zeros(len(part.model.weight), bool)
    if part.model.physics.by_switch:
        alone = part.operate(np.zeros_like(part.closed))
        shed[:] = True
        shed[alone.tree.bus] = len(alone.shedding.limits) == 0
    way, dark, idle = (np.zeros(n, bool) for n in (2 * switches, len(reduction.dead), switches))
    return Bans(way, _also(dark, 0), idle, shed)


def is_whole(point: Point) -> bool:
    """Whether each way either feeds or does not."""
    return bool(np.minimum(point.feeds, 1 - point.feeds).max(initial=0) <= _WHOLE)


def _also(flags: Flags, more: Ints | Flags | int) -> Flags:
    flags = flags.copy()
    flags[more] = True
    return flags


def _on_a_substation(point: Point, bans: Bans) -> list[Bans]:
    """One that sheds bus by bus may feed no switch."""
    blocks, paths = point.pool.blocks, point.pool.paths
    nodes = np.arange(paths.first[1])
    up, bus = paths.tree.up[nodes], paths.tree.bus[nodes]
    source = sums_along(up, np.where(up < 0, nodes, 0.0)).astype(int)
    exits = slice(*blocks.first_exit[-2:])
    for shedding in np.unique(source[point.served[nodes] < 1 - _WHOLE]):
        ways = blocks.exit_way[exits][source[blocks.exit_node[exits]] == shedding]
        if point.feeds[ways].sum() > _WHOLE:
            whole = bans._replace(shed=_also(bans.shed, bus[source == shedding]))
            return [whole, bans._replace(way=_also(bans.way, ways))]
    return []


def _on_a_way(part: Problem, point: Point, bans: Bans) -> list[Bans]:
    """That which shares the most power with other ways into its block: it alone, or not at all."""
    paths, block, physics = point.pool.paths, point.pool.blocks.block[:-1], part.model.physics
    # A capacitor or a generator moves the voltage as a load does.
    size_kva = (abs(physics.p_kw) + abs(physics.q_kvar))[paths.tree.bus]
    beyond_kva = subtree_sums(paths.tree, point.served * size_kva)
    by_way = sums_by(point.pool.ways, beyond_kva[paths.first[:-1]])[:-1]
    rivals_kva, doubt = sums_by(block, by_way)[block] - by_way, point.feeds * (1 - point.feeds)
    # Where a block must be fed and has one way left, the penalty decides.
    decided = bans.dark[block] & (sums_by(block, (~bans.way).astype(float))[block] == 1)
    score = doubt * (by_way + 1) * (rivals_kva + _UNRIVALLED * by_way + 1)
    score *= (doubt > _WHOLE / 2) & ~decided
    if not score.any():
        return []
    way = int(score.argmax())
    others = _also(bans.way | (block == block[way]), way ^ 1)
    others[way] = False
    alone = bans._replace(way=others, dark=_also(bans.dark, block[way]))
    return [alone, bans._replace(way=_also(bans.way, way))]


def _on_a_dark_loop(reduction: Reduction, point: Point, bans: Bans) -> list[Bans]:
    """Paths keep what is energised radial. One switch at least of any other loop must open."""
    idle, no_block = point.idle > 0.5, np.zeros_like(reduction.dead)
    loops = strip_leaves(reduction.ends, idle, idle[:, None], no_block)
    for switch in np.flatnonzero(loops).tolist():  # until only one loop is left
        fewer = loops & (np.arange(len(loops)) != switch)
        if (rest := strip_leaves(reduction.ends, fewer, fewer[:, None], no_block)).any():
            loops = rest
    return [bans._replace(idle=_also(bans.idle, s)) for s in np.flatnonzero(loops).tolist()]


def branches(part: Problem, reduction: Reduction, point: Point, bans: Bans) -> list[Bans]:
    """They leave out the point, and no decision. There are none if the point is a decision."""
    substation = _on_a_substation(point, bans) if part.model.physics.by_switch else []
    return substation or _on_a_way(part, point, bans) or _on_a_dark_loop(reduction, point, bans)
