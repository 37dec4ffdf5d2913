"""Switch positions for one set of failed lines, in microseconds: reach all, then relieve limits."""

from typing import NamedTuple

import numpy as np

from stormswitch.model.kernels import Flags, Floats, Ints, kernel
from stormswitch.model.kernels.flow import Physics, limit_row
from stormswitch.model.kernels.heap import pop, push
from stormswitch.model.kernels.service import energy_costs
from stormswitch.model.kernels.shedding import Shedding, shed_load
from stormswitch.model.kernels.trees import Graph, Tree, grow_tree


class Grid(NamedTuple):
    """What the worth of a configuration depends on, besides the damage."""

    graph: Graph
    physics: Physics
    unit_loads: Physics  # the same with one typical kW at every bus
    worth: Floats  # by bus, of an hour's full service
    fuel_per_kwh: Floats  # by generator


@kernel
def reach_all(graph: Graph, fixed: Flags, allowed: Flags, dislike: Floats, closed: Flags) -> Flags:
    """By line, what conducts once the sources have grown over the switches, least disliked first.

    `allowed` is by arc. Where it is dark, `closed` switches stay so unless they make a loop.
    """
    size, lines = len(graph.first) - 1, len(fixed)
    conducting, part = np.empty(lines, np.bool_), np.empty(size, np.int64)
    keys, items = np.empty(2 * lines, np.float64), np.empty(2 * lines, np.int64)
    stack = np.empty(size, np.int64)
    for line in range(lines):
        conducting[line] = fixed[line]
    for bus in range(size):
        part[bus] = -1
    top = waiting = 0
    for source in graph.sources:
        part[source], stack[top], top = size, source, top + 1
    for seed in range(-1, size):
        if seed >= 0 and part[seed] < 0:
            part[seed], stack[0], top = seed, seed, 1
        while top or waiting:
            if not top:
                arc = items[0]
                waiting, head = pop(keys, items, waiting), graph.tail[arc ^ 1]
                if part[head] < 0:
                    conducting[arc >> 1], part[head] = True, part[graph.tail[arc]]
                    stack[0], top = head, 1
                continue
            top -= 1
            bus = stack[top]
            for slot in range(graph.first[bus], graph.first[bus + 1]):
                arc = graph.leaving[slot]
                head = graph.tail[arc ^ 1]
                if part[head] >= 0:
                    continue
                if fixed[arc >> 1]:
                    part[head], stack[top], top = part[bus], head, top + 1
                elif allowed[arc] if seed < 0 else closed[arc >> 1]:
                    waiting = push(keys, items, waiting, dislike[arc >> 1], arc)
    return conducting


@kernel
def serve(grid: Grid, tree: Tree) -> tuple[float, Shedding]:
    """The most that an hour's service on this tree is worth, net of fuel, and how."""
    gain = energy_costs(tree, grid.physics, grid.fuel_per_kwh)
    for node in range(len(gain)):
        gain[node] = grid.worth[tree.bus[node]] - gain[node]
    shedding, worth = shed_load(tree, grid.physics, 1.0, gain, -np.inf), 0.0
    for node in range(len(gain)):
        worth += gain[node] * shedding.share[node]
    return worth, shedding


@kernel
def _prices(grid: Grid, tree: Tree, shedding: Shedding) -> Floats:
    """By node, what one more kW there would cost in fuel and in load shed elsewhere."""
    price = energy_costs(tree, grid.unit_loads, grid.fuel_per_kwh)
    row = np.empty(len(price), np.float64)
    for index in range(len(shedding.limits)):
        limit_row(tree, grid.unit_loads, 1.0, shedding.limits[index], row)
        for node in range(len(price)):
            price[node] += shedding.prices[index] * row[node]
    return price


@kernel
def relieve(grid: Grid, conducting: Flags, ties: Ints, operable: Flags, trials: int) -> int:
    """Move load over `ties`, which are arcs, from where a kW is dear to where it is cheaper.

    Each exchange closes a tie and opens a switch on the old path. Returns the trials left.
    """
    graph, node_of = grid.graph, np.empty(len(grid.worth), np.int64)
    tree = grow_tree(graph, conducting)
    worth, shedding = serve(grid, tree)
    keys, items = np.empty(len(ties), np.float64), np.empty(len(ties), np.int64)
    spent = np.empty(2 * len(conducting), np.float64)  # by arc: the gap at which it was no help
    for arc in range(len(spent)):
        spent[arc] = 0.0
    improved = True
    while improved and trials:
        price, improved, waiting = _prices(grid, tree, shedding), False, 0
        for bus in range(len(node_of)):
            node_of[bus] = -1
        for node in range(len(price)):
            node_of[tree.bus[node]] = node
        for arc in ties:
            near, far = node_of[graph.tail[arc]], node_of[graph.tail[arc ^ 1]]
            if near >= 0 and far >= 0 and not conducting[arc >> 1]:
                gap = price[far] - price[near]
                if gap > 1e-9 and abs(gap - spent[arc]) > 0.01 * gap:
                    waiting = push(keys, items, waiting, -gap, arc)
        while waiting and trials and not improved:
            arc, spent[items[0]] = items[0], -keys[0]
            waiting = pop(keys, items, waiting)
            near, node, cut = node_of[graph.tail[arc]], node_of[graph.tail[arc ^ 1]], -1
            conducting[arc >> 1], old, misses = True, tree, 0
            while trials and misses < 2:
                while near > node:  # parents come first, so this finds where the paths meet
                    near = old.up[near]
                if near == node or old.up[node] < 0:
                    break
                line, node = old.arc[node] >> 1, old.up[node]
                if not operable[line]:
                    continue
                conducting[line], trials = False, trials - 1
                trial = grow_tree(graph, conducting)
                conducting[line], short = True, False
                for fed in trial.arc:
                    short |= fed >= 0 and grid.physics.short_of_a_phase[fed]
                if short:
                    break
                tried, shed = serve(grid, trial)
                if tried > worth + 1e-9 * abs(worth):
                    tree, worth, shedding, cut, misses = trial, tried, shed, line, 0
                elif tried < worth - 1e-9 * abs(worth):
                    misses += 1
            improved = cut >= 0
            conducting[cut if improved else arc >> 1] = False
    return trials
