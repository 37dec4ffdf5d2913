"""Supply paths from block to block, and the one tree that holds a set of them.

A way is a free switch with a direction: 2 * its place + 1 if backwards. One more way, the last,
stands for the sources. A path is a chain of ways from there, and feeds the block that it ends in.
"""

from typing import NamedTuple

import numpy as np

from stormswitch.model.kernels import Flags, Floats, Ints, kernel
from stormswitch.model.kernels.trees import Graph, Tree


class Blocks(NamedTuple):
    """Each block, once for each way into it. A way's nodes are numbered from 0 in `tree.up`."""

    tree: Tree
    first_node: Ints  # by way, and one more
    first_exit: Ints  # the same
    exit_way: Ints
    exit_node: Ints  # in its way's numbering
    block: Ints  # by way


class PathTree(NamedTuple):
    """A node for each bus of each path. In `order`, all that is beyond a node follows it."""

    tree: Tree
    path_of: Ints  # by node
    first: Ints  # by path, and one more
    copy_of: Ints  # by node, the node in `Blocks`
    order: Ints
    place: Ints  # by node, in `order`
    end: Ints  # by node, the first place that is not beyond it


@kernel
def enter_blocks(graph: Graph, fixed: Flags, arcs: Ints, block: Ints, nodes: int) -> Blocks:
    """`arcs` are by way, and -1 where it may not feed. There are at most so many `nodes`."""
    bus, up, via = np.empty(nodes, np.int64), np.empty(nodes, np.int64), np.empty(nodes, np.int64)
    first_node, first_exit = np.empty(len(block) + 1, np.int64), np.empty(len(block) + 1, np.int64)
    way_of = np.empty(len(graph.tail), np.int64)
    for arc in range(len(way_of)):
        way_of[arc] = -1
    for way in range(len(arcs)):
        if arcs[way] >= 0:
            way_of[arcs[way]] = way
    exit_way, exit_node, count, exits = [0], [0], 0, 1
    for way in range(len(block)):
        first_node[way], first_exit[way], node = count, exits, count
        if way == len(arcs):
            for source in graph.sources:
                bus[count], up[count], via[count] = source, -1, -1
                count += 1
        elif arcs[way] >= 0:
            bus[count], up[count], via[count] = graph.tail[arcs[way] ^ 1], -1, arcs[way]
            count += 1
        while node < count:
            for slot in range(graph.first[bus[node]], graph.first[bus[node] + 1]):
                arc = graph.leaving[slot]
                if arc == via[node] ^ 1:
                    continue
                if fixed[arc >> 1]:
                    bus[count], up[count] = graph.tail[arc ^ 1], node - first_node[way]
                    via[count] = arc
                    count += 1
                elif way_of[arc] >= 0:
                    exit_way.append(way_of[arc])
                    exit_node.append(node - first_node[way])
                    exits += 1
            node += 1
    first_node[-1], first_exit[-1] = count, exits
    tree = Tree(bus[:count], up[:count], via[:count])
    return Blocks(tree, first_node, first_exit, np.array(exit_way), np.array(exit_node), block)


@kernel
def grow_paths(blocks: Blocks, parent: Ints, exits: Ints, ways: Ints) -> PathTree:
    """Each path leaves its `parent`, which comes before it, by one of that block's `exits`."""
    first = np.empty(len(ways) + 1, np.int64)
    first[0] = 0
    for path, way in enumerate(ways):
        first[path + 1] = first[path] + blocks.first_node[way + 1] - blocks.first_node[way]
    size = first[-1]
    rows = np.empty((8, size), np.int64)
    bus, up, arc, path_of = rows[0], rows[1], rows[2], rows[3]
    copy_of, order, place, end = rows[4], rows[5], rows[6], rows[7]
    for path, way in enumerate(ways):
        for node in range(first[path], first[path + 1]):
            copy = blocks.first_node[way] + node - first[path]
            bus[node], up[node] = blocks.tree.bus[copy], blocks.tree.up[copy]
            arc[node], path_of[node], copy_of[node], end[node] = (
                blocks.tree.arc[copy],
                path,
                copy,
                1,
            )
            if up[node] >= 0:
                up[node] += first[path]
            elif path:
                up[node] = first[parent[path]] + blocks.exit_node[exits[path]]
    for node in range(size - 1, -1, -1):
        if up[node] >= 0:
            end[up[node]] += end[node]
    taken = 0
    for node in range(size):  # `end` turns from a node's size into its next free place
        if up[node] < 0:
            place[node], taken = taken, taken + end[node]
        else:
            place[node] = end[up[node]]
            end[up[node]] += end[node]
        order[place[node]], end[node] = node, place[node] + 1
    return PathTree(Tree(bus, up, arc), path_of, first, copy_of, order, place, end)


@kernel
def sums_along(parent: Ints, amounts: Floats) -> Floats:
    """For each member of a forest, the sum over it and those above it."""
    total = np.empty(len(parent), np.float64)
    for member in range(len(parent)):
        total[member] = amounts[member] + (total[parent[member]] if parent[member] >= 0 else 0.0)
    return total
