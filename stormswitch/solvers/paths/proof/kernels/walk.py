"""A walk over all paths, at the prices of a solved relaxation. Only the best are kept.

At those prices blocks no longer compete for supply, so the best use of the pool's paths is a sum
over their tree. A new path adds its own value, less its share of what the way to it loses. A
decision feeds each block once, so only the best new path to each block counts.
"""

from typing import NamedTuple

import numpy as np

from stormswitch.model.kernels import Flags, Floats, Ints, kernel
from stormswitch.solvers.paths.proof.kernels.blocks import Blocks

WORTHWHILE, MOST_FOUND = 1e-7, 2_000_000


class Worth(NamedTuple):
    """By node of `Blocks`, where nothing else is said."""

    sure: Floats  # less the tolls from its way on
    exposed: Floats  # if the path holds up to its way
    holds: Floats  # the chance from there
    loads: Floats  # [node, 4], as the prices of `load_prices`
    tolls: Floats  # the same, from its way up to it
    least_tolls: Floats  # [4], of any path
    sheddable: bool
    safest: Floats  # by way, the best chance of any path up to it


class Walked(NamedTuple):
    """New paths are numbered on from the old ones, and listed among others that were dropped."""

    value: float  # no decision has more; infinite if the walk was cut short
    best: Ints  # for each block that a new path would gain on, the best such path
    parent: Ints
    exit: Ints
    visits: int


@kernel
def _value(blocks: Blocks, worth: Worth, way: int, chance: float, price: Floats) -> float:
    total = 0.0
    for node in range(blocks.first_node[way], blocks.first_node[way + 1]):
        gain = worth.sure[node] + worth.exposed[node] * chance
        gain -= price[0] * worth.loads[node, 0] + price[1] * worth.loads[node, 1]
        gain -= price[2] * worth.loads[node, 2] + price[3] * worth.loads[node, 3]
        total += max(gain, 0.0) if worth.sheddable else gain
    return total


@kernel
def _potential(
    blocks: Blocks, worth: Worth, by_way: Floats, chance: float, price: Floats, passed: Flags
) -> float:
    """The most that any paths onward could gain. A decision feeds each block once."""
    best, total = np.empty(len(passed), np.float64), 0.0
    for block in range(len(best)):
        best[block] = 0.0
    for way in range(len(by_way) - 1):
        block = blocks.block[way]
        if not passed[block] and by_way[way] > -np.inf:
            value = by_way[way] + _value(blocks, worth, way, min(chance, worth.safest[way]), price)
            total += max(value - best[block], 0.0)
            best[block] = max(best[block], value)
    return total


class _Gains(NamedTuple):
    """A stack of what new paths add, in which all those beyond any one path lie together."""

    gain: Floats
    block: Ints
    path: Ints
    entry_of: Ints  # by block; scratch


@kernel
def _charge(gains: _Gains, first: int, end: int, deficit: float) -> tuple[int, float]:
    """Keep the best entry for each block, less its share of a deficit. Returns the end and sum."""
    kept, total = first, 0.0
    for entry in range(first, end):
        gain, block = gains.gain[entry], gains.block[entry]
        rival = gains.entry_of[block]
        if not (first <= rival < kept and gains.block[rival] == block):
            rival = gains.entry_of[block] = kept
            gains.gain[kept], gains.block[kept], kept = 0.0, block, kept + 1
        if gain > gains.gain[rival]:
            total += gain - gains.gain[rival]
            gains.gain[rival], gains.path[rival] = gain, gains.path[entry]
    if total <= deficit + WORTHWHILE:
        return first, 0.0
    for entry in range(first, kept):
        gains.gain[entry] *= 1 - deficit / total
    return kept, total - deficit


@kernel
def walk_paths(
    blocks: Blocks,
    worth: Worth,
    first: Ints,
    old: tuple[Ints, Ints, Ints],
    own: Floats,
    by_way: Floats,
    chances: Floats,
    prices: Floats,
    most_visits: int,
) -> Walked:
    """The `old` paths have parents, exits, ways, `first` nodes, and `own` values.

    `by_way` is the value of using each, and -inf if it is banned. The next two are by node. Past
    `most_visits` buses it looks only a little way beyond the old paths.
    """
    parent, exits, ways = old
    count, levels = len(ways), blocks.block.max() + 3
    slots = np.empty(count + 1, np.int64)
    slots[0] = 0
    for path, way in enumerate(ways):
        slots[path + 1] = slots[path] + blocks.first_exit[way + 1] - blocks.first_exit[way]
    known = np.full(slots[-1], -1)
    for path in range(1, count):
        known[slots[parent[path]] + exits[path] - blocks.first_exit[ways[parent[path]]]] = path
    passed, room = np.zeros(levels, np.bool_), (2 * levels + 4) * levels
    gains = _Gains(
        np.empty(room), np.empty(room, np.int64), np.empty(room, np.int64), np.full(levels, -1)
    )
    found, price = np.empty((2, MOST_FOUND), np.int64), np.empty((levels, 4))
    ints, floats = np.zeros((4, levels), np.int64), np.zeros((4, levels))
    path_at, way_at, cursor, since = ints[0], ints[1], ints[2], ints[3]
    value, chance_at, lost, potential = floats[0], floats[1], floats[2], floats[3]
    way_at[1], cursor[1], value[1], potential[1] = (
        ways[0],
        blocks.first_exit[ways[0]],
        own[0],
        np.inf,
    )
    depth, kept, visits, top, made = 1, 0, 0, 0, 0
    entries = since[0]  # a literal 0 would have `_charge` compiled twice
    while depth:
        path, way = path_at[depth], way_at[depth]
        if cursor[depth] == blocks.first_exit[way + 1] or lost[depth] >= potential[depth]:
            passed[blocks.block[way]], deficit = False, max(-value[depth], 0.0)
            if path < count:
                value[depth - 1] += value[depth] + (deficit if path else 0.0)
            elif value[depth] > WORTHWHILE:
                gains.gain[entries], gains.block[entries] = value[depth], blocks.block[way]
                gains.path[entries], entries = path, entries + 1
            if path and entries > since[depth] + (0 if deficit > WORTHWHILE else levels):
                entries = _charge(gains, since[depth], entries, deficit)[0]
            if entries == since[depth] and path >= count:
                kept = path - count
            depth -= 1
            continue
        if entries > since[depth] + 2 * levels:
            entries = _charge(gains, since[depth], entries, 0.0)[0]
        onward, cursor[depth] = cursor[depth], cursor[depth] + 1
        entered, node = blocks.exit_way[onward], blocks.exit_node[onward]
        if passed[blocks.block[entered]] or by_way[entered] == -np.inf:
            continue
        child = known[slots[path] + onward - blocks.first_exit[way]] if path < count else -1
        below = depth + 1
        lost[below], potential[below], since[below] = 0.0, np.inf, entries
        if child >= 0:
            value[below] = own[child]
        elif kept == MOST_FOUND or (visits > most_visits and path >= count and made > len(by_way)):
            value[0] = np.inf
            continue
        else:
            if path < count:
                chance_at[below] = chances[first[path] + node]
                for part in range(4):
                    price[below, part] = prices[first[path] + node, part]
                top, made = below, 0
            else:
                node += blocks.first_node[way]
                chance_at[below] = chance_at[depth] * worth.holds[node]
                for part in range(4):
                    price[below, part] = price[depth, part] + worth.tolls[node, part]
                lost[below], potential[below] = lost[depth], potential[depth]
                if made == len(by_way):
                    for level in range(top, below):
                        passed[blocks.block[way_at[level]]] = False
                    for part in range(4):
                        price[0, part] = price[top, part] + worth.least_tolls[part]
                    most = _potential(blocks, worth, by_way, chance_at[top], price[0], passed)
                    for level in range(top, below):
                        passed[blocks.block[way_at[level]]], potential[level] = True, most
                    potential[below] = most
            value[below] = by_way[entered] + _value(
                blocks, worth, entered, chance_at[below], price[below]
            )
            lost[below] += max(-value[below], 0.0)
            found[0, kept], found[1, kept], child = path, onward, count + kept
            kept, made = kept + 1, made + 1
            visits += blocks.first_node[entered + 1] - blocks.first_node[entered]
        depth, path_at[below], way_at[below] = below, child, entered
        cursor[below], passed[blocks.block[entered]] = blocks.first_exit[entered], True
    entries, added = _charge(gains, since[0], entries, 0.0)
    return Walked(value[0] + added, gains.path[:entries], found[0, :kept], found[1, :kept], visits)
