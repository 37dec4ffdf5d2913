"""The path solver's way through one state: its parts, the anchors of its value, and the proof."""

import time
from functools import cached_property

import numpy as np

from stormswitch.model.kernels import Flags, Floats
from stormswitch.model.problem import Problem
from stormswitch.model.safety import made_safe, relieved, safe_positions
from stormswitch.solvers.bounds import least_lost_load_cost
from stormswitch.solvers.paths.local import LocalSearch, positions
from stormswitch.solvers.paths.parts import split
from stormswitch.solvers.solution import Solution
from stormswitch.solvers.terms import AnchorTerm, ValueTerm

SMALL_FEEDER_BUSES = 100  # one this small is always proved
_MERGED_SHARE = 0.8  # of the gap that is allowed

Anchor = tuple[Flags, float | Floats]  # positions, and the price of differing at a switch


class PathSearch:
    """Solves several objectives for one state. What it finds for one is a start for the next."""

    def __init__(self, problem: Problem, stop_at: float = np.inf) -> None:
        self._stop_at, self._seen = stop_at, dict[bytes, Flags]()
        self.change_limits(problem)

    @staticmethod
    def supports(problem: Problem, term: ValueTerm | None) -> bool:
        return term is None or isinstance(term, AnchorTerm)

    def change_limits(self, problem: Problem) -> None:
        self.problem, self._parts = problem, split(problem)
        self.unchanged = safe_positions(problem)
        earlier = [relieved(problem, closed) for closed in self._seen.values()]
        self._seen = {closed.tobytes(): closed for closed in (self.unchanged, *earlier)}
        self._costs: dict[bytes, float] = {}
        self._myopic: Flags | None = None

    def _if_closed(self, periods: float, anchor: Anchor | None) -> Floats:
        problem, model = self.problem, self.problem.model
        if_closed: Floats = np.where(problem.damage.charged, model.closed_cost * periods, 0.0)
        observed = (problem.closed, model.switch_cost + model.tie_cost)
        for target, price in (observed, anchor) if anchor else (observed,):
            if_closed += np.where(target, -price, price)
        return if_closed

    def _keep(self, closed: Flags) -> Flags:
        return self._seen.setdefault(closed.tobytes(), closed)

    def _search(self, weights: tuple[float, ...], anchor: Anchor | None = None) -> Flags:
        if_closed, conducts = (
            self._if_closed(sum(weights), anchor),
            self.problem.damage.fixed.copy(),
        )
        for part, lines, switches in self._parts:
            local = LocalSearch(part, weights, if_closed[switches])
            starts = {seen[switches].tobytes(): seen[switches] for seen in self._seen.values()}
            conducts[lines] |= local.improve(starts.values(), move=time.monotonic() < self._stop_at)
        return self._keep(positions(self.problem, conducts, if_closed, self.problem.closed))

    def myopic(self) -> Flags:
        """Good positions for this period alone."""
        if self._myopic is None:
            self._myopic = self._search((1.0,))
        return self._myopic

    def to_hold(self, weights: tuple[float, ...]) -> Flags:
        """Good positions to hold through this period and the next ones, so weighted."""
        return self._search(weights)

    def _cost(self, closed: Flags) -> float:
        """Of this period, with the worth of stored energy and the crumbs that break ties."""
        if closed.tobytes() not in self._costs:
            problem, model, point = self.problem, self.problem.model, self.problem.operate(closed)
            extra = model.worth_per_kwh @ problem.used_kwh(
                point
            ) + model.tie_cost * problem.operations(closed)
            self._costs[closed.tobytes()] = problem.cost(point) + float(extra)
        return self._costs[closed.tobytes()]

    def _total(self, closed: Flags, term: AnchorTerm) -> float:
        return self._cost(closed) + term.at(closed)

    def _prove(self, term: AnchorTerm, small: bool) -> float:
        """A bound on the total. The term is the least over its anchors, so take them in turn."""
        # HiGHS takes a moment to import, and a study may never need it.
        from stormswitch.solvers.paths.proof.branching import Effort
        from stormswitch.solvers.paths.proof.part_solver import PartSolver

        problem, price = self.problem, term.switch_cost
        effort = Effort.for_feeder(len(problem.model.weight), small, self._stop_at)
        contested = (term.closed != problem.closed).any(axis=0)
        solvers = [PartSolver(problem.model.network, part, contested) for part in self._parts]
        order = np.argsort([self._total(c, term) for c in self._starts(term)], kind="stable")
        anchors, values, prices = term.closed[order], term.values[order], price
        size = abs(min(self._total(c, term) for c in self._seen.values()) - term.least())
        # Where they differ by little, one proof with no price on the difference does for all.
        differ = (anchors != anchors[0]).any(axis=0)
        if price * differ.sum() < _MERGED_SHARE * effort.near * size:
            anchors, values, prices = anchors[:1], np.array([term.least()]), price * ~differ

        def straying(closed: Flags, anchor: Flags) -> Floats:
            return (prices * (closed != anchor)).sum(axis=-1)

        def by_way_of(anchor: Flags, closed: Flags) -> float:
            return float(self._cost(closed) + straying(closed, anchor))

        floors = np.full(len(values), self._floor)  # by anchor, less its value
        for index, (anchor, value) in enumerate(zip(anchors, values, strict=True)):
            least = min(self._total(closed, term) for closed in self._seen.values())
            size = abs(least - term.least())
            if floors[index] + value >= least - problem.model.tie_cost - effort.near * size:
                continue
            closed = min(self._seen.values(), key=lambda closed: by_way_of(anchor, closed))
            spare, slack = by_way_of(anchor, closed) + value - least, 0.0
            if_closed = self._if_closed(1.0, (anchor, prices))
            for done, solver in enumerate(solvers):
                share = max(spare - slack, 0) / (len(solvers) - done)
                proof = solver.prove(if_closed, closed, share, size / len(solvers), effort)
                closed, slack = proof.closed, slack + proof.slack
            bound = by_way_of(anchor, self._keep(closed)) - slack
            floors = np.maximum(floors, bound - straying(anchors, anchor))
        return float((floors + values).min())

    @cached_property
    def _floor(self) -> float:
        return least_lost_load_cost(self.problem.model, self.problem.damage, self.problem.period)

    def _starts(self, term: AnchorTerm) -> list[Flags]:
        """Each anchor, as near as this state lets it be reached."""
        problem, damage = self.problem, self.problem.damage
        return [
            anchor
            if anchor.tobytes() in self._seen
            else self._keep(
                relieved(
                    problem, made_safe(damage, np.where(damage.frozen, problem.closed, anchor))
                )
            )
            for anchor in term.closed
        ]

    def solve(
        self, term: ValueTerm | None, runner_up: bool = False, prove: bool = True
    ) -> Solution:
        """Without `prove`, a large feeder gets the local search's answer and no bound."""
        assert term is None or isinstance(term, AnchorTerm)
        problem, small = self.problem, len(self.problem.model.weight) <= SMALL_FEEDER_BUSES
        later = term or AnchorTerm(problem.closed[None], np.zeros(1), 0.0)
        self.myopic()
        if term is not None:
            best = min(
                (*self._starts(term), *self._seen.values()), key=lambda c: self._total(c, later)
            )
            anchor = term.nearest(best)
            if (anchor != self.myopic()).any():  # else both prices pull towards the same positions
                self._search((1.0,), (anchor, term.switch_cost))
        bound = self._prove(later, small) if prove or small else -np.inf
        best, *others = sorted(self._seen.values(), key=lambda closed: self._total(closed, later))
        bound -= problem.model.tie_cost * problem.operations(best)
        return Solution(best, bound, "paths", others[0] if runner_up and others else None)


def compile_paths(problem: Problem) -> None:
    """Solve a small state under a voltage limit that binds, which calls every kernel."""
    model = problem.model
    strained = model.limited_by(model.physics._replace(min_v2=0.95**2))
    PathSearch(problem.under(strained)).solve(None)
