"""Limits of voltage and capacity, as they must hold given that one node is energised.

A limit reads: row . served <= bound. Alone it lets two paths that are each half used spend a whole
allowance. So it is multiplied by the use of an anchor node. Beyond the anchor that product is just
what is served. Elsewhere it is at least served + use of the anchor - use of the fork between them.

A rating has one more cut, with no anchor. It holds for all paths through its line together, and so
also puts a price on those that are yet to be found.
"""

from typing import NamedTuple

import numpy as np

from stormswitch.model.kernels import Floats, Ints, kernel
from stormswitch.model.kernels.flow import KINDS, Physics, limit_bound, limit_steps, worst_limit
from stormswitch.model.kernels.trees import Tree
from stormswitch.solvers.paths.proof.kernels.blocks import PathTree

USED, NO_ANCHOR = 1e-7, -1


class Cuts(NamedTuple):
    """By cut. It counts, besides what is beyond its anchor, `others[first[cut]:first[cut + 1]]`."""

    limit: Ints
    anchor: Ints
    first: Ints
    others: Ints


class Rows(NamedTuple):
    """Terms, in units of the allowances. A column is a path's use, or then a node's shed."""

    row: Ints
    column: Ints
    value: Floats


class Prices(NamedTuple):
    """What the cuts charge. The four prices are for a kW and a kvar drawn, and then given."""

    onward: Floats  # [node, 4], for new load beyond it
    own: Floats  # by node, for its load
    tolls: Floats  # [3, arc]: for a kW through it and a kvar, and the refund for its use


@kernel
def _head(tree: Tree, node: int) -> int:
    """The node next to the source on the way to this one."""
    while tree.up[tree.up[node]] >= 0:
        node = tree.up[node]
    return node


@kernel
def _beyond_arc(paths: PathTree, arc: int) -> Ints:
    """The nodes that are fed through it, on any path."""
    nodes, count = np.empty(len(paths.order), np.int64), 0
    for node in range(len(nodes)):
        if paths.tree.arc[node] == arc:
            for place in range(paths.place[node], paths.end[node]):
                nodes[count], count = paths.order[place], count + 1
    return nodes[:count]


@kernel
def _weigh(
    paths: PathTree, physics: Physics, limit: int, anchor: int, weights: Floats, fork: Ints
) -> tuple[Ints, float]:
    """Fill in the nodes that may take of the limit. Returns them, and the allowance."""
    tree, limited = paths.tree, limit // KINDS
    bound, top = limit_bound(tree, physics, limit)
    top = _head(tree, limited) if tree.up[top] < 0 else top
    shared = above = tree.up[top]
    if anchor == NO_ANCHOR:
        nodes = _beyond_arc(paths, tree.arc[limited])
    else:
        nodes = paths.order[paths.place[top] : paths.end[top]]
        while not paths.place[shared] <= paths.place[anchor] < paths.end[shared]:
            shared = tree.up[shared]
    weights[0, above], weights[1, above], fork[above] = 0.0, 0.0, shared
    for node in nodes:
        weights[0, node] = weights[1, node] = 0.0
    limit_steps(tree, physics, limit, weights)
    for node in nodes:
        like, fork[node] = tree.up[node], NO_ANCHOR
        if anchor != NO_ANCHOR:
            on_its_path = paths.place[node] <= paths.place[anchor] < paths.end[node]
            fork[node] = node if on_its_path else fork[like]
        elif tree.arc[node] == tree.arc[limited] and node != limited:
            like = limited
        weights[0, node] += weights[0, like]
        weights[1, node] += weights[1, like]
    return nodes, bound


@kernel
def _unit(limit: int, bound: float) -> float:
    return max(bound, 0.01 if limit % KINDS < 2 else 100.0)


@kernel
def cut_rows(paths: PathTree, physics: Physics, scale: float, cuts: Cuts, shed: Ints) -> Rows:
    """`shed` is by node: its column, or -1."""
    size, count = len(paths.path_of), len(cuts.limit)
    weights, fork = np.empty((2, size), np.float64), np.empty(size, np.int64)
    counted_in, on_path = np.full(size, -1), np.zeros(len(paths.first) - 1)
    terms = [(0, 0, 0.0)][:0]
    for cut in range(count):
        anchor = cuts.anchor[cut]
        behind, bound = _weigh(paths, physics, cuts.limit[cut], anchor, weights, fork)
        unit, arc = _unit(cuts.limit[cut], bound), paths.tree.arc[cuts.limit[cut] // KINDS]
        for node in cuts.others[cuts.first[cut] : cuts.first[cut + 1]]:
            counted_in[node] = cut
        if anchor != NO_ANCHOR:
            on_path[paths.path_of[anchor]] -= bound / unit
        for node in behind:
            if anchor == NO_ANCHOR and paths.tree.arc[node] == arc:
                on_path[paths.path_of[node]] -= bound / unit
            by_kw = scale / unit * weights[0, node] * physics.p_kw[paths.tree.bus[node]]
            by_kvar = scale / unit * weights[1, node] * physics.q_kvar[paths.tree.bus[node]]
            takes = by_kw + by_kvar
            if counted_in[node] == cut:
                on_path[paths.path_of[anchor]] += takes
                takes = max(takes, 0.0)  # relief is at most that of the whole load
                on_path[paths.path_of[fork[node]]] -= takes
            elif fork[node] != anchor:
                takes = min(by_kw, 0.0) + min(by_kvar, 0.0)
            on_path[paths.path_of[node]] += takes
            if takes != 0 and shed[node] >= 0:
                terms.append((cut, shed[node], -takes))
        for path in range(len(on_path)):
            if abs(on_path[path]) > 1e-12:
                terms.append((cut, path, on_path[path]))
            on_path[path] = 0.0
    rows = Rows(
        np.empty(len(terms), np.int64), np.empty(len(terms), np.int64), np.empty(len(terms))
    )
    for index, term in enumerate(terms):
        rows.row[index], rows.column[index], rows.value[index] = term
    return rows


@kernel
def load_prices(
    paths: PathTree, physics: Physics, scale: float, cuts: Cuts, duals: Floats
) -> Prices:
    """`duals` are by cut, and not negative."""
    size = len(paths.path_of)
    weights, fork = np.empty((2, size), np.float64), np.empty(size, np.int64)
    price, own, tolls = np.zeros((size, 4)), np.zeros(size), np.zeros((3, len(physics.held_v2)))
    counted_in = np.full(size, -1)
    for cut in range(len(duals)):
        if duals[cut] <= 0:
            continue
        anchor = cuts.anchor[cut]
        behind, bound = _weigh(paths, physics, cuts.limit[cut], anchor, weights, fork)
        rate, limited = duals[cut] / _unit(cuts.limit[cut], bound), cuts.limit[cut] // KINDS
        if anchor == NO_ANCHOR:
            tolls[0, paths.tree.arc[limited]] += scale * rate * weights[0, limited]
            tolls[1, paths.tree.arc[limited]] += scale * rate * weights[1, limited]
            tolls[2, paths.tree.arc[limited]] += rate * bound
        for node in cuts.others[cuts.first[cut] : cuts.first[cut + 1]]:
            counted_in[node] = cut
        for node in behind:
            bus, beyond, takes, relief = paths.tree.bus[node], fork[node] == anchor, 0.0, 0.0
            for part in range(2):
                each = scale * rate * weights[part, node]
                price[node, part] += each if beyond else min(each, 0.0)
                price[node, part + 2] -= each if beyond else max(each, 0.0)
                each *= physics.q_kvar[bus] if part else physics.p_kw[bus]
                takes, relief = takes + each, relief + min(each, 0.0)
            own[node] += takes if beyond else max(takes, 0.0) if counted_in[node] == cut else relief
    return Prices(price, own, tolls)


@kernel
def _worst_given(
    paths: PathTree, physics: Physics, scale: float, used: Floats, served: Floats, anchor: int
) -> int:
    """The limit that is broken most by the load that must be served along with the anchor."""
    tree, head = paths.tree, _head(paths.tree, anchor)
    most = paths.end[head] - paths.place[head] + 1
    rows, share = np.empty((5, most), np.int64), np.empty(most, np.float64)
    bus, up, arc, node_of, taken_as = rows[0], rows[1], rows[2], rows[3], rows[4]
    at_fork = np.empty(most, np.float64)
    bus[0], up[0], arc[0], share[0] = tree.bus[tree.up[head]], -1, -1, 0.0
    count, place = 1, paths.place[head]
    while place < paths.end[head]:
        node = paths.order[place]
        above = 0 if node == head else taken_as[paths.place[tree.up[node]] - paths.place[head]]
        forks = place <= paths.place[anchor] < paths.end[node]
        at_fork[count] = used[node] if forks else at_fork[above]
        if used[node] + used[anchor] - at_fork[count] <= USED:
            place = paths.end[node]
            continue
        bus[count], up[count], arc[count], node_of[count] = (
            tree.bus[node],
            above,
            tree.arc[node],
            node,
        )
        share[count] = max(served[node] + used[anchor] - at_fork[count], 0.0) / used[anchor]
        taken_as[place - paths.place[head]] = count
        count, place = count + 1, place + 1
    limit = worst_limit(Tree(bus[:count], up[:count], arc[:count]), physics, scale, share[:count])
    return limit if limit < 0 else node_of[limit // KINDS] * KINDS + limit % KINDS


@kernel
def broken_cuts(
    paths: PathTree, physics: Physics, scale: float, used: Floats, served: Floats
) -> tuple[Cuts, Floats]:
    """One at most for each head and each node used less than the one before, with its excess."""
    tree, size = paths.tree, len(used)
    weights, fork = np.empty((2, size), np.float64), np.empty(size, np.int64)
    limits, anchors, first, others, excesses = [0], [0], [0], [0], [0.0]
    for anchor in range(size):
        up = tree.up[anchor]
        if up < 0 or used[anchor] <= USED or (tree.up[up] >= 0 and used[up] < used[anchor] + USED):
            continue
        limit = _worst_given(paths, physics, scale, used, served, anchor)
        if limit < 0:
            continue
        behind, bound = _weigh(paths, physics, limit, anchor, weights, fork)
        excess = -bound * used[anchor]
        first.append(len(others))
        for node in behind:
            if used[node] <= USED:
                continue
            by_kw = scale * weights[0, node] * physics.p_kw[tree.bus[node]]
            by_kvar = scale * weights[1, node] * physics.q_kvar[tree.bus[node]]
            takes = by_kw + by_kvar
            if fork[node] == anchor:
                excess += takes * served[node]
                continue
            least = (min(by_kw, 0.0) + min(by_kvar, 0.0)) * served[node]
            counted = takes * used[anchor] + max(takes, 0.0) * (served[node] - used[fork[node]])
            excess += max(least, counted)
            if counted > least:
                others.append(node)
        limits.append(limit)
        anchors.append(anchor)
        excesses.append(excess / _unit(limit, bound))
    first.append(len(others))
    cuts = Cuts(np.array(limits[1:]), np.array(anchors[1:]), np.array(first[1:]), np.array(others))
    return cuts, np.array(excesses[1:])
