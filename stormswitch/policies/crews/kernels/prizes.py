"""What the bound rests on: the least that dark load and priced work can cost together."""

import numpy as np

from stormswitch.model.kernels import Floats, Ints, kernel
from stormswitch.model.kernels.heap import pop, push
from stormswitch.policies.crews.kernels.timing import radians_between


@kernel
def nearest_radians(place: Floats, jobs: int, first: int) -> Floats:
    """By job, the way to the nearest other place from number `first` on."""
    nearest = np.empty(jobs, np.float64)
    for job in range(jobs):
        least, closest = np.inf, job
        for other in range(first, len(place)):
            x, y = place[job, 0] - place[other, 0], place[job, 1] - place[other, 1]
            chord = x * x + y * y + (place[job, 2] - place[other, 2]) ** 2
            if chord < least and other != job:
                least, closest = chord, other
        nearest[job] = radians_between(place, job, closest)
    return nearest


@kernel
def least_loss_and_price(first: Ints, feeders: Ints, loss: Floats, price: Floats) -> float:
    """A lower bound, over the sets of areas that area 0 can reach, on the loss of those outside
    plus the price of those inside. `feeders` lists, from `first`, those that can feed each area.

    This is Wong's dual ascent for the prize-collecting Steiner tree. An area pays for all the arcs
    that enter what can reach it for nothing, until that includes area 0 or its loss is spent.
    """
    size = len(loss)
    owed, cut = np.empty(len(feeders), np.float64), np.empty(len(feeders), np.int64)
    left, keys = np.empty(size, np.float64), np.empty(size, np.float64)
    seen, inside, items = (
        np.empty(size, np.int64),
        np.empty(size, np.int64),
        np.empty(size, np.int64),
    )
    waiting = 0
    for area in range(size):
        left[area], seen[area] = loss[area], 0
        for arc in range(first[area], first[area + 1]):
            owed[arc] = price[area]
        if area and loss[area] > 0:
            waiting = push(keys, items, waiting, 0.0, area)
    total, visit = 0.0, 0
    while waiting:
        payer = inside[0] = items[0]
        waiting, visit = pop(keys, items, waiting), visit + 1
        seen[payer], found, done, arcs = visit, 1, 0, 0
        while done < found and seen[0] != visit:
            for arc in range(first[inside[done]], first[inside[done] + 1]):
                if owed[arc] > 0:
                    cut[arcs], arcs = arc, arcs + 1
                elif seen[feeders[arc]] != visit:
                    seen[feeders[arc]], inside[found], found = visit, feeders[arc], found + 1
            done += 1
        if seen[0] == visit:
            continue
        paid, width = left[payer], 0
        for index in range(arcs):
            if seen[feeders[cut[index]]] != visit:
                paid, cut[width], width = min(paid, owed[cut[index]]), cut[index], width + 1
        key = width + found / size  # narrow cuts first: they use up the fewest arcs
        if not waiting or key <= keys[0]:
            for index in range(width):
                owed[cut[index]] -= paid
            total += paid
            left[payer] -= paid
        if left[payer] > 0:
            waiting = push(keys, items, waiting, key, payer)
    return total
