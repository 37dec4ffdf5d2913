"""Lossless LinDistFlow on a tree, and its limits as linear constraints on the served shares."""

from typing import NamedTuple

import numpy as np

from stormswitch.model.kernels import Flags, Floats, kernel
from stormswitch.model.kernels.trees import Tree

# A limit is a node and a kind: too low a voltage, too high a one, or one of the eight sides of
# the octagon that stands for the rating of the node's line. A generator has the first four.
LOW_VOLTAGE, HIGH_VOLTAGE, FIRST_SIDE, KINDS = 0, 1, 2, 10
_HALF = 0.5**0.5
_SIDE_P = (1.0, -1.0, 0.0, 0.0, _HALF, _HALF, -_HALF, -_HALF)
_SIDE_Q = (0.0, 0.0, 1.0, -1.0, _HALF, -_HALF, _HALF, -_HALF)
_TOLERANCE = 1e-10
_LEAST_UNIT = 1e3  # kVA; against a tiny rating, rounding would count as an overload


class Physics(NamedTuple):
    """Voltages are squared and per unit."""

    p_kw: Floats
    q_kvar: Floats
    drop_per_kw: Floats
    drop_per_kvar: Floats
    rating_kva: Floats
    source_v2: Floats
    held_v2: Floats  # by arc; 0 where there is no regulator
    min_v2: float
    max_v2: float
    generator_limits: Floats  # [generator, side]: the most of P, -P, Q and -Q on the last lines
    short_of_a_phase: Flags  # by arc
    by_switch: bool  # load is shed only by leaving it dark


@kernel
def power_flow(tree: Tree, physics: Physics, scale: float, share: Floats) -> Floats:
    """Rows by node: kW and kvar into it, and its squared voltage."""
    size = len(tree.bus)
    flow = np.empty((3, size), np.float64)
    for node in range(size):
        flow[0, node] = scale * share[node] * physics.p_kw[tree.bus[node]]
        flow[1, node] = scale * share[node] * physics.q_kvar[tree.bus[node]]
    for node in range(size - 1, -1, -1):
        if tree.up[node] >= 0:
            flow[0, tree.up[node]] += flow[0, node]
            flow[1, tree.up[node]] += flow[1, node]
    for node in range(size):
        arc = tree.arc[node]
        if arc < 0:
            flow[2, node] = physics.source_v2[tree.bus[node]]
        elif physics.held_v2[arc] > 0:
            flow[2, node] = physics.held_v2[arc]
        else:
            drop = physics.drop_per_kw[arc >> 1] * flow[0, node]
            drop += physics.drop_per_kvar[arc >> 1] * flow[1, node]
            flow[2, node] = flow[2, tree.up[node]] - drop
    return flow


@kernel
def generator_of(physics: Physics, arc: int) -> int:
    """The generator whose output flows on this arc. Negative for any other."""
    return (arc >> 1) - len(physics.rating_kva) + len(physics.generator_limits)


@kernel
def worst_limit(tree: Tree, physics: Physics, scale: float, share: Floats) -> int:
    """The limit that is broken most, as node * KINDS + kind, or -1."""
    flow = power_flow(tree, physics, scale, share)
    worst, limit = _TOLERANCE, -1
    for node in range(len(tree.bus)):
        if tree.arc[node] < 0:
            continue
        if physics.min_v2 - flow[2, node] > worst:
            worst, limit = physics.min_v2 - flow[2, node], node * KINDS + LOW_VOLTAGE
        if flow[2, node] - physics.max_v2 > worst:
            worst, limit = flow[2, node] - physics.max_v2, node * KINDS + HIGH_VOLTAGE
        rating = physics.rating_kva[tree.arc[node] >> 1]
        generator = generator_of(physics, tree.arc[node])
        if generator >= 0:
            for side in range(4):
                most = physics.generator_limits[generator, side]
                excess = _SIDE_P[side] * flow[0, node] + _SIDE_Q[side] * flow[1, node] - most
                if excess / max(most, _LEAST_UNIT) > worst:
                    worst, limit = excess / max(most, _LEAST_UNIT), node * KINDS + FIRST_SIDE + side
        elif abs(flow[0, node]) + abs(flow[1, node]) > rating:
            for side in range(8):
                excess = _SIDE_P[side] * flow[0, node] + _SIDE_Q[side] * flow[1, node] - rating
                if excess / max(rating, _LEAST_UNIT) > worst:
                    worst, limit = (
                        excess / max(rating, _LEAST_UNIT),
                        node * KINDS + FIRST_SIDE + side,
                    )
    return limit


@kernel
def limit_bound(tree: Tree, physics: Physics, limit: int) -> tuple[float, int]:
    """The `bound` in row . share <= bound, and the node above which the row is all zero."""
    node, kind = limit // KINDS, limit % KINDS
    if kind >= FIRST_SIDE:
        generator = generator_of(physics, tree.arc[node])
        if generator >= 0:
            return physics.generator_limits[generator, kind - FIRST_SIDE], node
        return physics.rating_kva[tree.arc[node] >> 1], node
    while tree.arc[node] >= 0 and physics.held_v2[tree.arc[node]] == 0:
        node = tree.up[node]
    arc = tree.arc[node]
    held = physics.source_v2[tree.bus[node]] if arc < 0 else physics.held_v2[arc]
    return held - physics.min_v2 if kind == LOW_VOLTAGE else physics.max_v2 - held, node


@kernel
def limit_steps(tree: Tree, physics: Physics, limit: int, steps: Floats) -> None:
    """Set what a kW and a kvar into a node take of the limit, at the nodes where they take any."""
    node, kind = limit // KINDS, limit % KINDS
    if kind >= FIRST_SIDE:
        steps[0, node], steps[1, node] = _SIDE_P[kind - FIRST_SIDE], _SIDE_Q[kind - FIRST_SIDE]
    top, sign = limit_bound(tree, physics, limit)[1], 1.0 if kind == LOW_VOLTAGE else -1.0
    while node != top:
        steps[0, node] = sign * physics.drop_per_kw[tree.arc[node] >> 1]
        steps[1, node] = sign * physics.drop_per_kvar[tree.arc[node] >> 1]
        node = tree.up[node]


@kernel
def limit_row(tree: Tree, physics: Physics, scale: float, limit: int, row: Floats) -> float:
    """Fill `row` and return the `bound` for which the limit reads: row . share <= bound."""
    takes = np.empty((2, len(tree.bus)), np.float64)
    for node in range(len(tree.bus)):
        takes[0, node] = takes[1, node] = 0.0
    limit_steps(tree, physics, limit, takes)
    for node, bus in enumerate(tree.bus):
        if tree.up[node] >= 0:
            takes[0, node] += takes[0, tree.up[node]]
            takes[1, node] += takes[1, tree.up[node]]
        row[node] = takes[0, node] * physics.p_kw[bus] + takes[1, node] * physics.q_kvar[bus]
        row[node] *= scale
    return limit_bound(tree, physics, limit)[0]
