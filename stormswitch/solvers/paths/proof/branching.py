"""Branch, price and cut on the path MILP of one part: it proves positions, or finds better.

HiGHS solves the relaxations. Its own MILP search needs every path listed, and spends seconds at
the root of these models, where a few warm-started relaxations are enough.
"""

import heapq
import itertools
import time
from functools import cached_property
from typing import NamedTuple

import numpy as np

from stormswitch.model.kernels import Flags, Floats
from stormswitch.model.partition import Partition
from stormswitch.model.problem import Problem
from stormswitch.model.safety import made_safe, relieved
from stormswitch.solvers.paths.local import LocalSearch, positions
from stormswitch.solvers.paths.proof.pool import Pool, first_pool
from stormswitch.solvers.paths.proof.pricing import Pricing
from stormswitch.solvers.paths.proof.reduction import Reduction
from stormswitch.solvers.paths.proof.relaxation import Bans, Point, Relaxation
from stormswitch.solvers.paths.proof.rules import branches, first_bans, is_whole

_SMALL_GAP, _WIDE_GAP = 0.0048, 0.019
_MIDDLING_FEEDER_BUSES, _LARGE_FEEDER_BUSES = 400, 10_000
# Cuts tail off at a fractional point, and branching then gains more.
_CUT_ROUNDS, _CUT_ROUNDS_AT_ROOT = 3, 9
_SLOW_RISE, _LARGE_EXCESS = 0.1, 0.3  # shares of the gap in one round, and of a limit
_WALKS_CUT_SHORT = 2  # in a row, and the paths are taken to be too many
_IMPROVING_SHARE = 0.2
_THINNED_ROUNDS = range(2, 20, 2)  # and no later, or what is dropped could come back for ever


class Effort(NamedTuple):
    """How hard to try. A search aims for proof, and settles for less as its work mounts."""

    small_gap_us: float
    wide_gap_us: float
    most_us: float
    spent_us: float  # before this search
    near: float  # a gap at which no further search is begun
    stop_at: float  # on the monotonic clock

    @classmethod
    def for_feeder(cls, buses: int, small: bool, stop_at: float) -> "Effort":
        """A small one is always proved. On a large one a long search would gain little."""
        if small:
            return cls(5e6, 10e6, 20e6, 0.0, 0.0, stop_at)
        if buses <= _MIDDLING_FEEDER_BUSES:
            return cls(300e3, 1e6, 3e6, 0.0, _SMALL_GAP, stop_at)
        if buses <= _LARGE_FEEDER_BUSES:
            return cls(10e3, 250e3, 700e3, 0.0, _SMALL_GAP, stop_at)
        # Most of its many parts are easy, which leaves time for the few that are not.
        return cls(10e3, 700e3, 1.4e6, 0.0, _SMALL_GAP, stop_at)

    def gap(self, spent_us: float) -> float:
        steps = zip(self[:3], (_SMALL_GAP, _WIDE_GAP, np.inf), strict=True)
        return max((gap for after_us, gap in steps if spent_us > after_us), default=0.0)


class Proof(NamedTuple):
    """The best positions found, and how good they are shown to be."""

    closed: Flags
    slack: float  # no positions cost less than these by more
    spent_us: float


def _rounded(reduction: Reduction, closed: Floats) -> Flags:
    """Close switches in order of their values, skipping each that would be unsafe."""
    joined, dead = Partition(len(reduction.dead)), reduction.dead.tolist()
    result, ends = np.zeros(len(closed), bool), reduction.ends.tolist()
    for switch in np.argsort(-closed, kind="stable")[: np.count_nonzero(closed > 0.1)].tolist():
        a, b = sorted(map(joined.leader, ends[switch]))  # so the sources' block 0 leads its set
        if not (a == 0 and dead[b]):
            result[switch], dead[a] = joined.join(a, b), dead[a] or dead[b]
    return result


def cost_of(part: Problem, closed: Flags, if_closed: Floats) -> float:
    """The prices of the part's closed switches, less the cost that serving its load averts."""
    point = part.operate(closed)
    gain = part.model.gains(part.period, point.tree) @ point.shedding.share
    return float(if_closed @ (closed & ~part.damage.frozen) - gain)


class BranchAndCut:
    """A search from safe positions. Its bounds are for `relaxed`: the part, or a looser one."""

    def __init__(
        self,
        part: Problem,
        relaxed: Problem,
        reduction: Reduction,
        if_closed: Floats,
        start: Flags,
        effort: Effort,
    ) -> None:
        self._part, self._relaxed, self._reduction = part, relaxed, reduction
        self._relaxation = Relaxation(relaxed, reduction, if_closed[reduction.free])
        self._relaxation.lp.effort_us, self._if_closed = effort.spent_us, if_closed
        self._pricing = Pricing(relaxed, reduction, self._relaxation)
        self._best, self._least, self._effort = start, cost_of(part, start, if_closed), effort
        settled = ~part.damage.frozen
        settled[reduction.free] = False
        self._offset, self._crumb = float(if_closed[settled].sum()), 0.1 * part.model.tie_cost
        self._target, self._size, self._tried = self._least, 0.0, set[bytes]()
        self._improving_us = 0.0
        self._closed_bound = np.inf  # of the branches that are done with
        self._ceiling = np.inf  # a cost in the looser problem, which its bound cannot pass

    @cached_property
    def _local_search(self) -> LocalSearch:
        return LocalSearch(self._part, (1.0,), self._if_closed)

    def _enough(self) -> float:
        """The bound at which a branch is given up. It falls as effort is spent."""
        gap = self._effort.gap(self._relaxation.lp.effort_us)
        enough = min(self._least, self._target) - self._crumb - gap * (self._size + self._crumb)
        return min(enough, self._closed_bound, self._ceiling - _SMALL_GAP / 4 * self._size)

    def _cost(self, scaled: float) -> float:
        return scaled / self._relaxation.scale + self._offset

    def _try(self, point: Point) -> None:
        """Round a point. The local search improves on it, for a share of all the work."""
        part, if_closed, lp = self._part, self._if_closed, self._relaxation.lp
        closed = np.where(part.damage.frozen, self._best, part.closed)
        levels = point.feeds.reshape(-1, 2).sum(axis=1) + point.idle
        closed[self._reduction.free] = _rounded(self._reduction, levels)
        if closed.tobytes() in self._tried:
            return
        self._tried.add(closed.tobytes())
        closed = made_safe(part.damage, closed) if part.model.network.phased else closed
        if self._relaxed is not part:
            self._ceiling = min(self._ceiling, cost_of(self._relaxed, closed, if_closed))
        if self._improving_us <= _IMPROVING_SHARE * lp.effort_us:
            conducts = self._local_search.improve([closed])
            closed = positions(part, conducts, if_closed, self._best)
            work_us = 5000 + 6 * int(np.count_nonzero(conducts))
            self._improving_us, lp.effort_us = self._improving_us + work_us, lp.effort_us + work_us
        else:
            closed = relieved(part, closed)
        lp.effort_us += len(part.model.weight)
        if (cost := cost_of(part, closed, if_closed)) < self._least - self._crumb:
            self._best, self._least = closed, cost

    def _explore(
        self, bound: float, bans: Bans, pool: Pool, cut_rounds: int
    ) -> tuple[float, Point | None]:
        """A branch's bound, and its last point unless there is no more to be gained in it."""
        cut_short, cost = 0, -np.inf
        for number in itertools.count(1):
            if (point := self._relaxation.solve(pool, bans, self._effort.stop_at)) is None:
                break
            least, pool = self._pricing.priced(point, bans)
            if (cut_short := cut_short + 1 if least == -np.inf else 0) == _WALKS_CUT_SHORT:
                break
            bound, before, cost = max(bound, self._cost(least)), cost, self._cost(point.cost)
            whole = is_whole(point)
            enough = self._enough()
            cutting = whole or (cost < enough and number <= cut_rounds)
            cuts, excess = self._relaxation.broken(point) if cutting else ((), 0.0)
            if whole and not cuts and cost < self._least - self._crumb:
                self._try(point)
            if bound >= self._enough():
                break
            slow = abs(cost - before) < _SLOW_RISE * (enough - cost)
            tailed_off = not whole and slow and excess < _LARGE_EXCESS
            if (tailed_off and cost - bound < enough - cost) or (pool is point.pool and not cuts):
                pool = point.pool.changed(cuts=point.pool.cuts + cuts)  # for its branches
                return bound, point._replace(pool=pool) if least > -np.inf else None
            pool = pool.changed(cuts=pool.cuts + cuts)
            pool = pool.without(*point.unused) if number in _THINNED_ROUNDS else pool
        return bound, None

    def minimise(self, spare: float, size: float) -> Proof:
        """Look for a cost at least `spare` less. `size` is the cost of which a gap is a share."""
        part, reduction, order = self._relaxed, self._reduction, itertools.count()
        self._target, self._size = self._least - spare, size
        pool = first_pool(reduction.blocks, self._best[reduction.free], itertools.count())
        shares = part.bus_shares(part.operate(self._best))
        pool = pool.shedding(shares[pool.paths.tree.bus] < 1)
        waiting = [(-np.inf, next(order), first_bans(part, reduction), pool)]
        while (
            waiting and waiting[0][0] < self._enough() and time.monotonic() < self._effort.stop_at
        ):
            bound, number, bans, pool = heapq.heappop(waiting)
            rounds = _CUT_ROUNDS if number else _CUT_ROUNDS_AT_ROOT
            bound, point = self._explore(bound, bans, pool, rounds)
            if point is not None and not is_whole(point):
                self._try(point)
            if point is None or not (options := branches(part, reduction, point, bans)):
                self._closed_bound = min(self._closed_bound, bound)
                continue
            pool = point.pool.without(*point.unused)
            for option in options:
                heapq.heappush(waiting, (bound, next(order), option, pool))
        bound = min([self._closed_bound, self._least, *(branch[0] for branch in waiting[:1])])
        return Proof(self._best, self._least - bound, self._relaxation.lp.effort_us)
