"""Functions of the switch positions, held as one value for each bit mask of closed switches."""

import numpy as np

from stormswitch.model.kernels import Floats, Ints, kernel


@kernel
def count_bits(mask: int) -> int:
    """For masks of up to 32 bits. LLVM turns this into one instruction."""
    mask = int(mask)  # uncompiled, Python's integers are several times as quick as NumPy's
    mask -= (mask >> 1) & 0x55555555
    mask = (mask & 0x33333333) + ((mask >> 2) & 0x33333333)
    return ((((mask + (mask >> 4)) & 0x0F0F0F0F) * 0x01010101) >> 24) & 0xFF


@kernel
def envelope(masks: Ints, values: Floats, switches: int, frozen: int, step: float) -> Floats:
    """For every mask, the least of a value plus `step` for each operation on the way to it.

    Switches in `frozen` cannot move. One pass for each switch replaces comparing all pairs.
    """
    by_mask = np.empty(1 << switches, np.float64)
    for mask in range(len(by_mask)):
        by_mask[mask] = np.inf
    for index in range(len(masks)):
        by_mask[masks[index]] = min(by_mask[masks[index]], values[index])
    for switch in range(switches):
        bit = 1 << switch
        if frozen & bit:
            continue
        if bit < 16:
            for half in range(len(by_mask) >> 1):
                low = np.uint64(half + (half & -bit))
                high = low + np.uint64(bit)
                a, b = by_mask[low], by_mask[high]
                by_mask[low], by_mask[high] = min(a, b + step), min(b, a + step)
            continue
        for start in range(0, len(by_mask), 2 * bit):  # long runs, in a form that vectorises
            lows, highs = by_mask[start : start + bit], by_mask[start + bit : start + 2 * bit]
            for index in range(bit):
                a, b = lows[index], highs[index]
                lows[index], highs[index] = min(a, b + step), min(b, a + step)
    return by_mask


@kernel
def envelope_at(points: Ints, masks: Ints, values: Floats, frozen: int, step: float) -> Floats:
    """`envelope` at some masks only, by comparing pairs."""
    least = np.empty(len(points), np.float64)
    for point in range(len(points)):
        least[point] = np.inf
    for index in range(len(masks)):
        mask, value = int(masks[index]), float(values[index])
        for point in range(len(points)):
            moved = int(points[point]) ^ mask
            cost = np.inf if moved & frozen else value + step * count_bits(moved)
            least[point] = min(least[point], cost)
    return least


@kernel
def sum_bits(points: Ints, by_switch: Floats) -> Floats:
    """For each mask, the sum over its closed switches."""
    tables = np.empty((2, 256), np.float64)
    for byte in range(2):
        tables[byte, 0] = 0.0
        for bit in range(min(8, len(by_switch) - 8 * byte)):
            for low in range(1 << bit):
                tables[byte, low + (1 << bit)] = tables[byte, low] + by_switch[8 * byte + bit]
    total = np.empty(len(points), np.float64)
    for point in range(len(points)):
        total[point] = tables[0, points[point] & 255] + tables[1, points[point] >> 8]
    return total
