"""Splitting a problem wherever no usable tie joins its parts."""

import copy
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from stormswitch.model.kernels import Flags, Ints
from stormswitch.model.kernels.trees import label_blocks
from stormswitch.model.network import Network
from stormswitch.model.problem import Problem

# Smaller parts are solved together, as each costs a fixed time to set up.
LEAST_LINES = 400


class Part(NamedTuple):
    """A problem of its own, with the numbers that its lines and switches have in the whole."""

    problem: Problem
    lines: Ints
    switches: Ints


def _network_of(whole: Network, buses: Ints, lines: Ints) -> Network:
    """With only what a solver reads, so that anything else fails at once."""
    part, place = object.__new__(Network), np.zeros(len(whole.is_source), np.int64)
    place[buses], switches = np.arange(len(buses)), whole.switch_of[lines[whole.is_switch[lines]]]
    part.lay_out(place[whole.ends[lines]].ravel(), whole.is_source[buses], whole.is_switch[lines])
    part.is_generator = whole.is_generator[switches]
    part.normally_closed, part.phased = whole.normally_closed[switches], whole.phased
    return part


def _part(problem: Problem, used: Flags) -> Part:
    """These lines alone. Every source and generator stays, unused, as they are known by place."""
    whole, damage = problem.model.network, copy.copy(problem.damage)
    kept, at = used.copy(), whole.is_source.copy()
    kept[whole.switch_lines[whole.is_generator]] = at[whole.ends[used]] = True
    at[whole.ends[whole.switch_lines[whole.is_generator]]] = True
    lines, buses = np.flatnonzero(kept), np.flatnonzero(at)
    network, switches = _network_of(whole, buses, lines), np.flatnonzero(kept[whole.switch_lines])
    model = problem.model.within(network, buses, lines)
    network.physics = model.physics
    damage.network, damage.dead_bus = network, damage.dead_bus[buses]
    damage.fixed, damage.operable = (damage.fixed & used)[lines], (damage.operable & used)[lines]
    damage.frozen, damage.charged = ~damage.operable[network.switch_lines], damage.charged[switches]
    damage.barred = problem.damage.barred[switches]
    damage.find_blocks()
    part = replace(problem, model=model, closed=problem.closed[switches])
    part.damage = damage
    return Part(part, lines, switches)


def _is_coupled(problem: Problem) -> bool:
    """A loop can be opened in any part, and a substation may shed only if none is fed."""
    if problem.damage.has_loop(problem.closed):
        return True
    all_open = np.zeros_like(problem.closed)
    return problem.model.physics.by_switch and len(problem.operate(all_open).shedding.limits) > 0


def split(problem: Problem) -> list[Part]:
    """The parts that a source can reach. A source holds its voltage, so it joins no two of them."""
    network, damage = problem.model.network, problem.damage
    if _is_coupled(problem):
        return [Part(problem, np.arange(len(damage.fixed)), np.arange(len(problem.closed)))]
    a, b = network.ends.T
    usable = damage.fixed | damage.operable
    inner = ~(network.is_source | damage.dead_block[damage.block_of])
    label = label_blocks(network.graph, usable & inner[a] & inner[b]) * inner
    part_of = np.maximum(label[a], label[b]) * usable  # by line; 0 is none
    fed = np.unique(part_of[network.is_source[a] | network.is_source[b]])
    sizes, groups, size = np.bincount(part_of), list[list[int]](), LEAST_LINES
    for part in fed[fed > 0].tolist():
        if size >= LEAST_LINES:
            groups.append([])
            size = 0
        groups[-1].append(part)
        size += sizes[part]
    return [_part(problem, np.isin(part_of, group, kind="table")) for group in groups]
