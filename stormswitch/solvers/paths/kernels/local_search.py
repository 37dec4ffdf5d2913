"""A local search over energised trees. Each move that it makes has been costed exactly."""

import numpy as np

from stormswitch.model.kernels import Flags, Ints, kernel
from stormswitch.model.kernels.flow import limit_row
from stormswitch.model.kernels.service import energy_costs, line_to_open, serve_load
from stormswitch.model.kernels.shedding import shed_load
from stormswitch.model.kernels.trees import Tree, grow_tree
from stormswitch.solvers.paths.kernels.moves import (
    MOST_MOVES,
    Moves,
    Search,
    Supply,
    list_moves,
    restore,
)

_REMEMBERED = 16381  # a prime: failed moves are kept by a hash
_ROUNDS = 3  # a move that failed is tried again once others have been made


@kernel
def _switching(search: Search, tree: Tree, conducts: Flags, node_of: Ints) -> float:
    """Fills `node_of`. A dark switch is opened, and costed in the position that is cheaper."""
    for bus in range(len(node_of)):
        node_of[bus] = -1
    for node in range(len(tree.bus)):
        node_of[tree.bus[node]] = node
    cost = 0.0
    for line in search.switches:
        if max(node_of[search.graph.tail[2 * line]], node_of[search.graph.tail[2 * line + 1]]) < 0:
            conducts[line] = False
            cost += min(search.if_closed[line], 0.0)
        elif conducts[line]:
            cost += search.if_closed[line]
    return cost


@kernel
def supply_of(search: Search, conducts: Flags, most: float) -> Supply:
    """Opens, in `conducts`, the switches that an overload needs and those that are dark.

    It gives up, at an infinite cost, once the cost is seen to pass `most`.
    """
    physics, periods = search.physics, len(search.holds)
    node_of = np.empty(len(search.weight), np.int64)
    while True:
        tree = grow_tree(search.graph, conducts)
        size, cost, hoped = len(tree.bus), _switching(search, tree, conducts, node_of), 0.0
        chance, gain = np.empty((periods, size), np.float64), np.empty(size, np.float64)
        net = energy_costs(tree, physics, search.energy_price)
        for node in range(size):
            up, arc, each = tree.up[node], tree.arc[node], search.sure_worth
            for period in range(periods):
                chance[period, node] = (
                    chance[period, up] * search.holds[period, arc] if up >= 0 else 1.0
                )
                each += search.exposed_worth[period] * chance[period, node]
            gain[node] = each * search.weight[tree.bus[node]]
            net[node] = gain[node] - net[node]
            hoped += max(net[node], 0.0)
            if up >= 0 and physics.short_of_a_phase[arc]:
                cost = np.inf
        if cost - hoped > most:
            return Supply(np.inf, tree, node_of, chance, gain, gain, gain, 0.0)
        if not physics.by_switch:
            least = cost - most if most < np.inf else -np.inf
            shedding = shed_load(tree, physics, search.scale, net, least)
            break
        shedding, overloaded = serve_load(tree, physics, search.scale, net, search.operable)
        if not overloaded:
            break
        limit, price = shedding.limits[0], search.switch_cost
        conducts[line_to_open(tree, physics, search.scale, net, search.operable, limit, price)] = (
            False
        )

    forgone, row, most_forgone = np.empty(size, np.float64), np.empty(size, np.float64), 0.0
    for node in range(size):
        forgone[node] = gain[node] - net[node]
        cost -= net[node] * shedding.share[node]
        most_forgone += max(gain[node] - net[node] * shedding.share[node], 0.0)
    if cost > most:
        return Supply(np.inf, tree, node_of, chance, gain, gain, gain, 0.0)
    for index in range(len(shedding.limits)):
        limit_row(tree, physics, search.scale, shedding.limits[index], row)
        for node in range(size):
            forgone[node] += shedding.prices[index] * row[node]
    for node in range(size):
        forgone[node] = min(forgone[node], gain[node])
    return Supply(cost, tree, node_of, chance, shedding.share, gain, forgone, most_forgone)


@kernel
def descend(
    search: Search, conducts: Flags, tries: int, misses: int, least_saving: float
) -> Supply:
    """Improve `conducts` in place, the most hopeful move first.

    It costs at most `tries` of them, and gives up after so many `misses` in a row.
    """
    ints = np.empty((3, MOST_MOVES), np.int64)
    moves = Moves(np.empty(MOST_MOVES, np.float64), ints[0], ints[1], ints[2])
    failed_in, before = np.empty(_REMEMBERED, np.int8), np.empty(len(search.switches), np.bool_)
    for slot in range(_REMEMBERED):
        failed_in[slot] = -1
    now, listed, missed = supply_of(search, conducts, np.inf), False, 0
    for number in range(_ROUNDS):
        failures, stale = 0, False
        while tries > 0 and missed < misses:
            if not listed:
                list_moves(search, now, conducts, moves)
            listed, best, most, key = True, -1, least_saving, 0
            for slot in range(moves.listed[0]):
                if moves.saving[slot] > most:
                    its_key = (moves.feed[slot] * 7919 + moves.cut[slot] + 7920) % _REMEMBERED
                    if failed_in[its_key] != number:
                        best, most, key = slot, moves.saving[slot], its_key
            if best < 0:
                break
            for index in range(len(before)):
                before[index] = conducts[search.switches[index]]
            feed, cut = moves.feed[best], moves.cut[best]
            if cut < 0:
                restore(search, now, feed, conducts, np.bool_(True))
            else:
                conducts[cut] = False
                if feed >= 0:
                    conducts[feed >> 1] = True
            after, tries = supply_of(search, conducts, now.cost), tries - 1
            if after.cost < now.cost - least_saving:
                now, listed, stale, missed = after, False, failures > 0, 0
                continue
            failed_in[key], failures, missed = number, failures + 1, missed + 1
            for index in range(len(before)):
                conducts[search.switches[index]] = before[index]
        if not stale:
            break
    return now
