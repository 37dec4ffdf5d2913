"""Shrinking a feeder to the switches that matter, and the blocks between them."""

from typing import NamedTuple

import numpy as np

from stormswitch.model.kernels import Flags, Ints
from stormswitch.model.kernels.trees import label_blocks
from stormswitch.model.network import Network
from stormswitch.model.partition import Partition
from stormswitch.model.problem import Problem
from stormswitch.solvers.paths.proof.kernels.blocks import Blocks, enter_blocks


class Reduction(NamedTuple):
    """The switches that matter, and the blocks between them."""

    free: Ints  # the switches left to decide
    ends: Ints  # their blocks
    dead: Flags  # by block
    blocks: Blocks


def strip_leaves(ends: Ints, present: Flags, strippable: Flags, kept_block: Flags) -> Flags:
    """Remove edges at blocks that have no other, until none is left. `strippable` is by end."""
    present = present.copy()
    while True:
        degree = np.bincount(ends[present].ravel(), minlength=len(kept_block))
        leaves = present & (strippable & ((degree == 1) & ~kept_block)[ends]).any(axis=1)
        if not leaves.any():
            return present
        present &= ~leaves


def _blocks(problem: Problem, settled: Flags) -> tuple[Flags, Ints]:
    fixed = problem.damage.conducting(settled)
    return fixed, label_blocks(problem.model.network.graph, fixed)


def _switch_ends(network: Network, block_of: Ints) -> Ints:
    return block_of[network.ends[network.switch_lines]]


def _in_series(ends: Ints, present: Flags, spare: Flags, unloaded: Flags) -> Flags:
    """Around a block with no load and two switches, one can stay closed: the other does as well."""
    degree = np.bincount(ends[present].ravel(), minlength=len(unloaded))
    passage = (unloaded & (degree == 2)).tolist()
    joined, settled = Partition(len(unloaded)), np.zeros(len(ends), bool)
    for switch in np.flatnonzero(present & spare).tolist():
        a, b = map(joined.leader, ends[switch].tolist())
        if passage[a] or passage[b]:
            settled[switch] = joined.join(b, a) if passage[a] else joined.join(a, b)
    return settled


def _settled_switches(problem: Problem, contested: Flags) -> Flags:
    """Closed switches that some optimum leaves closed. `contested` ones are moved by an anchor."""
    model, damage = problem.model, problem.damage
    if model.closed_cost > 0 or model.physics.by_switch:
        return np.zeros_like(problem.closed)
    at_damage = damage.at_damage
    present = ~damage.frozen & (problem.closed | contested | ~at_damage)
    spare = problem.closed & ~contested & ~at_damage
    may_feed = ~damage.barred[:, ::-1]  # by the end that is fed
    is_source = np.arange(len(damage.dead_block)) == 0
    # Nothing is gained by opening a switch that has only healthy dead ends beyond it.
    core = strip_leaves(damage.switch_blocks, present, spare[:, None] & may_feed, is_source)
    block_of = _blocks(problem, present & ~core)[1]
    ends = _switch_ends(model.network, block_of)
    unloaded = np.bincount(block_of, abs(model.physics.p_kw) + abs(model.physics.q_kvar)) == 0
    unloaded[0] = unloaded[ends[contested]] = False
    return (present & ~core) | _in_series(ends, core, spare & may_feed.all(axis=1), unloaded)


def reduce_network(problem: Problem, contested: Flags) -> Reduction:
    """`contested` switches are those that some set of prices wants moved."""
    network, damage = problem.model.network, problem.damage
    settled = _settled_switches(problem, contested)
    free = np.flatnonzero(~settled & ~damage.frozen)
    fixed, block_of = _blocks(problem, settled)
    blocks, ends = np.unique(
        np.append(_switch_ends(network, block_of)[free], 0), return_inverse=True
    )
    dead = (np.bincount(block_of, damage.dead_bus) > 0)[blocks]
    ends = ends[:-1].reshape(-1, 2)
    entered = ends[:, ::-1]
    usable = ~(damage.barred[free] | dead[entered] | (entered == 0) | (entered == ends))
    arcs = np.where(usable, 2 * network.switch_lines[free, None] + (0, 1), -1).ravel()
    sizes = np.bincount(block_of)[blocks]
    nodes = int(sizes[entered[usable]].sum() + sizes[0])
    by_way = np.append(entered, 0)
    return Reduction(free, ends, dead, enter_blocks(network.graph, fixed, arcs, by_way, nodes))
