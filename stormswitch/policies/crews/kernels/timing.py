"""When jobs end, and when a source can then reach each area."""

import math
from typing import NamedTuple

import numpy as np

from stormswitch.model.kernels import Floats, Ints, kernel
from stormswitch.model.kernels.heap import pop, push

EARTH_RADIUS_KM = 6371.0
INSTANT_HOURS = 1e-9


class Calendar(NamedTuple):
    """The spells in which crews work. The last is a whole shift, and comes again every 24 hours."""

    starts: Floats  # on the clock
    worked: Floats  # hours of work before each
    shift_hours: float


class Crews(NamedTuple):
    """The jobs, and the crews as they are once they have finished what they have begun."""

    work: Floats  # by job
    place: Floats  # on the unit sphere: that of each job, and then of each crew
    hours_per_radian: float
    free: Floats  # by crew
    begun_end: Floats  # by job; infinite unless it is begun


class Areas(NamedTuple):
    """Parts of the feeder that gain supply as one. Area 0 has the substations.

    A group is the jobs that keep the same areas dark. Under line isolation a failed line is an
    area of its own. A `first` array says where each area's entries begin in the one after it.
    """

    loss: Floats  # for each hour that it is dark
    first: Ints
    onward: Ints  # the areas that it can feed
    first_need: Ints
    needs: Ints  # the groups that keep it dark
    group_of: Ints  # by job
    home: Ints  # by group: one area that needs it, or 0


@kernel
def on_clock(calendar: Calendar, worked: float, lean: float) -> float:
    """At a break, a negative `lean` gives when work stops, and a positive one when it resumes."""
    spell = last = len(calendar.starts) - 1
    while spell and calendar.worked[spell] > worked + lean:
        spell -= 1
    hours = worked - calendar.worked[spell]
    if spell == last and calendar.shift_hours < 24:
        nights = max(np.floor((hours + lean) / calendar.shift_hours), 0.0)
        hours += nights * (24 - calendar.shift_hours)
    return calendar.starts[spell] + hours


@kernel
def all_on_clock(calendar: Calendar, worked: Floats, lean: float) -> Floats:
    """`on_clock` for each."""
    hours = np.empty(len(worked), np.float64)
    for index in range(len(worked)):
        hours[index] = on_clock(calendar, worked[index], lean)
    return hours


@kernel
def radians_between(place: Floats, a: int, b: int) -> float:
    """The angle of the great circle between two places."""
    x, y, z = place[a, 0] - place[b, 0], place[a, 1] - place[b, 1], place[a, 2] - place[b, 2]
    half = 0.5 * math.sqrt(x * x + y * y + z * z)
    return 2 * (half + half**3 / 6 if half < 1e-3 else math.asin(min(half, 1.0)))


@kernel
def dispatch(crews: Crews, order: Ints, crew_of: Ints) -> Floats:
    """By job, rows for when its crew sets off, arrives and ends.

    A job whose `crew_of` is negative is given to the crew that comes free first.
    """
    jobs, count = len(crews.work), len(crews.free)
    times = np.empty((3, jobs), np.float64)
    free, at = np.empty(count, np.float64), np.empty(count, np.int64)
    for job in range(jobs):
        times[0, job] = times[1, job] = times[2, job] = crews.begun_end[job]
    for crew in range(count):
        free[crew], at[crew] = crews.free[crew], jobs + crew
    for job in order:
        crew = crew_of[job]
        if crew < 0:
            crew = 0
            for other in range(count):
                if free[other] < free[crew] - INSTANT_HOURS:
                    crew = other
        arrives = free[crew] + crews.hours_per_radian * radians_between(crews.place, at[crew], job)
        times[0, job], times[1, job], times[2, job] = free[crew], arrives, arrives + crews.work[job]
        crew_of[job], free[crew], at[crew] = crew, times[2, job], job
    return times


@kernel
def group_ends(group_of: Ints, ends: Floats, ready: Floats) -> None:
    """Fill `ready` with the end of each group's last job."""
    for group in range(len(ready)):
        ready[group] = 0.0
    for job in range(len(group_of)):
        ready[group_of[job]] = max(ready[group_of[job]], ends[job])


@kernel
def supply_times(areas: Areas, ready: Floats) -> Floats:
    """By area, when a source can first reach it."""
    size = len(areas.loss)
    live, keys, items = np.empty(size, np.float64), np.empty(size), np.empty(size, np.int64)
    for area in range(size):
        live[area] = np.inf
    live[0], keys[0], items[0], waiting = 0.0, 0.0, 0, 1
    while waiting:
        area = items[0]
        waiting = pop(keys, items, waiting)
        for arc in range(areas.first[area], areas.first[area + 1]):
            onward, hours = areas.onward[arc], live[area]
            if live[onward] < np.inf:
                continue
            for slot in range(areas.first_need[onward], areas.first_need[onward + 1]):
                hours = max(hours, ready[areas.needs[slot]])
            if hours < np.inf:
                live[onward] = hours
                waiting = push(keys, items, waiting, hours, onward)
    return live


@kernel
def tabled_cost(calendar: Calendar, table: Floats, ready: Floats, until: float) -> float:
    """The cost up to a time. `table` has the loss rate for each set of groups that are done."""
    done, cost, before = 0, 0.0, 0.0
    for _ in range(len(ready)):
        first = -1
        for group in range(len(ready)):
            if not done >> group & 1 and (first < 0 or ready[group] < ready[first]):
                first = group
        hours = on_clock(calendar, min(ready[first], until), -INSTANT_HOURS)
        cost += table[done] * (hours - before)
        if ready[first] > until:
            break
        done, before = done | 1 << first, hours
    return cost
