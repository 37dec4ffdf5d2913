"""The order of repairs for one crew that does the work of all: Horn's rule on the best tree."""

from typing import NamedTuple

import numpy as np

from stormswitch.model.kernels import Flags, Floats, Ints, kernel
from stormswitch.model.kernels.heap import pop, push
from stormswitch.model.kernels.shedding import shed_load
from stormswitch.model.kernels.trees import grow_tree
from stormswitch.policies.crews.kernels.positions import Grid
from stormswitch.policies.crews.kernels.timing import Areas


class Paths(NamedTuple):
    """The arcs between areas. A tree is given as `via`: by area, the arc that feeds it, or -1."""

    tail: Ints
    back: Ints  # the arc for the other way, or -1
    line: Ints  # what conducts if it is in the tree, or -1
    odds: Floats  # of being the one that an exchange takes out of the tree
    inner: Flags  # by line: it is inside an area
    area_of: Ints  # by bus
    work: Floats  # by group


@kernel
def _chain(chains: Ints, sums: Floats, area: int, parent: int) -> int:
    """Put the chain that an area leads at the end of its parent's. Returns that one's leader."""
    while chains[0, parent] != parent:
        chains[0, parent] = chains[0, chains[0, parent]]
        parent = chains[0, parent]
    chains[0, area], chains[2, chains[1, parent]] = parent, area
    chains[1, parent] = chains[1, area]
    sums[0, parent] += sums[0, area]
    sums[1, parent] += sums[1, area]
    return parent


@kernel
def horn_order(areas: Areas, paths: Paths, via: Ints, ready: Floats, live: Floats) -> float:
    """Fill in the hour at which each group is done and each area is back. Returns the cost.

    The chain of areas with the most load for each hour of work joins the end of the chain that
    holds its parent, until one chain is left (Horn's rule).
    """
    size, work = len(via), paths.work
    chains, sums = np.empty((3, size), np.int64), np.empty((3, size), np.float64)
    keys, items = np.empty(2 * size, np.float64), np.empty(2 * size, np.int64)
    for area in range(size):
        chains[0, area], chains[1, area], chains[2, area] = area, area, -1  # leader, last, next
        sums[0, area], sums[1, area], live[area] = areas.loss[area], 0.0, np.inf
    for group in range(len(work)):
        sums[1, areas.home[group]] += work[group]
        ready[group] = np.inf
    for area in range(1, size):
        if via[area] >= 0 and sums[1, area] == 0:
            _chain(chains, sums, area, paths.tail[via[area]])
    waiting = 0
    for area in range(1, size):
        if via[area] >= 0 and chains[0, area] == area:
            sums[2, area] = -sums[0, area] / sums[1, area]
            waiting = push(keys, items, waiting, sums[2, area], area)
    while waiting:
        area, stale = items[0], keys[0] != sums[2, items[0]]
        waiting = pop(keys, items, waiting)
        if not stale and chains[0, area] == area:
            top = _chain(chains, sums, area, paths.tail[via[area]])
            if top:
                sums[2, top] = -sums[0, top] / sums[1, top]
                waiting = push(keys, items, waiting, sums[2, top], top)
    area, worked, cost = 0, 0.0, 0.0
    while area >= 0:
        for slot in range(areas.first_need[area], areas.first_need[area + 1]):
            if ready[areas.needs[slot]] == np.inf:
                worked += work[areas.needs[slot]]
                ready[areas.needs[slot]] = worked
        cost += areas.loss[area] * worked
        live[area], area = worked, chains[2, area]
    return cost


@kernel
def _shed_cost(grid: Grid, paths: Paths, via: Ints, live: Floats, relief: float) -> float:
    """What the limits add, if load that the tree cannot carry has to wait until `relief`."""
    conducting = np.empty(len(paths.inner), np.bool_)
    for line in range(len(conducting)):
        conducting[line] = paths.inner[line]
    for arc in via:
        if arc >= 0 and paths.line[arc] >= 0:
            conducting[paths.line[arc]] = True
    tree = grow_tree(grid.graph, conducting)
    gain = np.empty(len(tree.bus), np.float64)
    for node, bus in enumerate(tree.bus):
        gain[node] = grid.worth[bus] * max(relief - live[paths.area_of[bus]], 0.0)
    share, cost = shed_load(tree, grid.physics, 1.0, gain, -np.inf).share, 0.0
    for node in range(len(gain)):
        cost += gain[node] * (1 - share[node])
    return cost


@kernel
def _exchange(areas: Areas, paths: Paths, via: Ints, arc: int, draw: float, mark: Ints) -> bool:
    """Put an arc into the tree, and take one out of the old path to its head."""
    mark[-1] += 1
    above = paths.tail[arc]
    mark[0] = mark[above] = mark[-1]
    while above:
        above = paths.tail[via[above]]
        mark[above] = mark[-1]
    area, odds = areas.onward[arc], 0.0
    while mark[area] != mark[-1]:
        area, odds = paths.tail[via[area]], odds + paths.odds[via[area]]
    area, odds = areas.onward[arc], odds * draw
    while odds > 0 and arc >= 0 and mark[area] != mark[-1]:
        old, via[area] = via[area], arc
        area, odds, arc = paths.tail[old], odds - paths.odds[old], paths.back[old]
        if odds <= 0:
            return True
    return False


@kernel
def improve_tree(
    areas: Areas, paths: Paths, grid: Grid, best: Ints, draws: Floats, heat: float, relief: float
) -> float:
    """Anneal the tree `best` by exchanges, one for each row of `draws`. Returns its cost."""
    size, arcs = len(best), len(paths.tail)
    ready, live = np.empty(len(paths.work), np.float64), np.empty(size, np.float64)
    via, trial = np.empty(size, np.int64), np.empty(size, np.int64)
    spare, mark = np.empty(arcs, np.int64), np.empty(size + 1, np.int64)
    for area in range(size):
        via[area], mark[area], mark[-1] = best[area], 0, 0
    cost = horn_order(areas, paths, via, ready, live)
    cost = least = cost + _shed_cost(grid, paths, via, live, relief)
    count = 0
    for step in range(len(draws)):
        for arc in range(0 if count else arcs):
            tail, head = paths.tail[arc], areas.onward[arc]
            if via[head] != arc and (tail == 0 or via[tail] not in (-1, paths.back[arc])):
                spare[count], count = arc, count + 1
        if not count:
            break
        for area in range(size):
            trial[area] = via[area]
        arc = spare[int(draws[step, 0] * count)]
        if not _exchange(areas, paths, trial, arc, draws[step, 1], mark):
            continue
        allowed = cost - least * heat * (1 - step / len(draws)) * np.log(draws[step, 2])
        tried = horn_order(areas, paths, trial, ready, live)
        if tried <= allowed:
            tried += _shed_cost(grid, paths, trial, live, relief)
        if tried <= allowed:
            via, trial, cost, count = trial, via, tried, 0
            if cost < least * (1 - 1e-12):
                least = cost
                for area in range(size):
                    best[area] = via[area]
    return least
