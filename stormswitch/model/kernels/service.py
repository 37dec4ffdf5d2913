"""What an energised tree serves, under the feeder's rules for phases and for shedding."""

import numpy as np

from stormswitch.model.kernels import Flags, Floats, kernel
from stormswitch.model.kernels.flow import KINDS, Physics, generator_of, limit_row, worst_limit
from stormswitch.model.kernels.shedding import Shedding, shed_load
from stormswitch.model.kernels.trees import Tree, subtree_sums


@kernel
def energy_costs(tree: Tree, physics: Physics, per_kw: Floats) -> Floats:
    """By node, its load times the price of the generator that feeds it."""
    cost = np.empty(len(tree.bus), np.float64)
    for node in range(len(cost)):
        cost[node] = 0.0
        if tree.up[node] >= 0:
            generator = generator_of(physics, tree.arc[node])
            cost[node] = per_kw[generator] if generator >= 0 else cost[tree.up[node]]
    for node in range(len(cost)):
        cost[node] *= physics.p_kw[tree.bus[node]]
    return cost


@kernel
def served_whole(tree: Tree, operable: Flags) -> Floats:
    """By node, 1 if its source feeds anything through a line that is `operable`."""
    whole = np.empty(len(tree.bus), np.float64)
    for node in range(len(whole)):
        whole[node] = 0.0
    for node in range(len(whole) - 1, -1, -1):
        if tree.up[node] >= 0 and (whole[node] or operable[tree.arc[node] >> 1]):
            whole[tree.up[node]] = 1.0
    for node in range(len(whole)):
        if tree.up[node] >= 0:
            whole[node] = whole[tree.up[node]]
    return whole


@kernel
def serve_load(
    tree: Tree, physics: Physics, scale: float, gain: Floats, operable: Flags
) -> tuple[Shedding, bool]:
    """The best shares, and whether the tree is overloaded: it would need to shed, and may not.

    An overloaded tree is served in full, and `limits` has the one that it breaks most.
    """
    if physics.by_switch:
        share = served_whole(tree, operable)
        limits, prices = np.empty(1, np.int64), np.empty(1, np.float64)
        limits[0], prices[0] = worst_limit(tree, physics, scale, share), 1.0
        for node in range(len(share)):
            share[node] = 1.0 if limits[0] >= 0 else max(gain[node], share[node])
        if limits[0] >= 0:
            return Shedding(share, limits, prices), True
        gain = share  # none is negative now, so what meets its limits stays whole
    return shed_load(tree, physics, scale, gain, -np.inf), False


@kernel
def line_to_open(
    tree: Tree,
    physics: Physics,
    scale: float,
    gain: Floats,
    operable: Flags,
    limit: int,
    price: float,
) -> int:
    """The switch that loses least for the relief that it brings. Opening one costs `price`."""
    row = np.empty(len(gain), np.float64)
    excess = -limit_row(tree, physics, scale, limit, row)
    relief, loss = subtree_sums(tree, row), subtree_sums(tree, gain)
    root = limit // KINDS
    while tree.up[root] >= 0:
        root = tree.up[root]
    excess += relief[root]
    best, least = -1, np.inf
    for node in range(len(row)):
        row[node] = node == root or (tree.up[node] >= 0 and row[tree.up[node]])
        if row[node] and node != root and operable[tree.arc[node] >> 1]:
            # If none helps, any will do: a substation that feeds no switch may shed.
            ratio = (loss[node] + price) / min(relief[node], excess) if relief[node] > 0 else 1e300
            if ratio < least:
                best, least = tree.arc[node] >> 1, ratio
    return best
