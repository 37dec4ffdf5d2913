"""The loss rate: the least cost of one calm hour, for the jobs that are still to do."""

import copy
from collections.abc import Iterable
from itertools import compress
from typing import NamedTuple

import numpy as np

from stormswitch.model.case import Case
from stormswitch.model.damage import Damage
from stormswitch.model.kernels import Flags, Floats
from stormswitch.model.kernels.trees import grow_tree
from stormswitch.model.problem import Model, Problem, model_of
from stormswitch.policies.crews.areas import Outage
from stormswitch.policies.crews.kernels.positions import Grid, reach_all, relieve, serve
from stormswitch.solvers.paths.search import compile_paths
from stormswitch.solvers.screening.screen import can_screen
from stormswitch.solvers.selection import Solvers

_KVAR_PER_KW = 0.3  # of a typical load, to price the next kW
_EXCHANGES = 200  # of switches, in the search for one loss rate
_PATIENCE = 3  # loss rates that the solver may fail to prove before it is no longer asked


class Service(NamedTuple):
    """Positions for one set of jobs done, and what they serve."""

    loss: float  # for each hour
    least: float  # no positions lose less
    closed: Flags
    share: Floats  # by bus
    energised: Flags  # by bus

    @property
    def proved(self) -> bool:
        """No positions lose less than these."""
        return self.loss == self.least


class Course(NamedTuple):
    """A recovery as stages. One begins at the start, and whenever a group of jobs is done."""

    hours: Floats
    ready: Floats  # by group
    services: list[Service]
    cost: float
    tolerance: float


def calm_hour(case: Case) -> Model:
    """One calm hour in which switches cost nothing."""
    model = copy.copy(model_of(case))
    model.switch_cost = model.closed_cost = 0.0
    return model.in_calm(model.periods + 1, 1.0, model.calm_price)


class LossRates:
    """The loss rates of one outage, each worked out once."""

    def __init__(self, case: Case, problem: Problem, outage: Outage, proving: bool) -> None:
        model, self.outage = calm_hour(case), outage
        self.network = network = model.network
        physics = model.physics._replace(by_switch=False)
        self.model = model.limited_by(physics)
        self.stores = network.is_generator.copy()  # by switch: a generator with limited energy
        self.stores[network.is_generator] = np.isfinite(model.full_kwh)
        known, left_out = problem.model.known, network.switch_lines[self.stores].tolist()
        self.known = known._replace(locked_open=(*known.locked_open, *left_out))
        self.observed = problem.closed & ~self.stores
        ones = np.ones(len(model.weight))
        typical = physics._replace(p_kw=ones, q_kvar=_KVAR_PER_KW * ones)
        worth = model.price[0] * model.weight
        self.grid = Grid(network.graph, physics, typical, worth, model.fuel_per_kwh)
        hosts = network.ends[network.switch_lines[network.is_generator & ~self.stores], 1]
        self._hosts = np.isin(np.arange(len(outage.areas.loss)), outage.area_of[hosts])
        self.islanding = len(hosts) > 0
        self.island_worth = self._island_worth()
        self.exact = can_screen(model)
        self.tolerance = 1e-7 * model.cost_unit
        self._outages = [(job.line, 1) for job in outage.repairs]
        self._is_trip = np.array([bool(job.suspects) for job in outage.repairs], bool)
        self._services: dict[bytes, Service] = {}
        self._tried = set[tuple[bytes, bytes]]()  # a set and an aim, which is empty for the solver
        self.solves, self._patience = 0, _PATIENCE
        self.normal = network.normally_closed
        everything = np.ones(outage.groups, bool)
        self.service(everything, self.normal)
        self.prove([everything], proving)
        self.whole = self.service(everything, self.normal)

    def _island_worth(self) -> float:
        """The most that generators can serve in an hour, with all net generation to help them."""
        if not self.islanding:
            return 0.0
        model = self.model
        max_kw = model.physics.generator_limits[~np.isfinite(model.full_kwh), 0].sum()
        max_kw -= np.minimum(model.physics.p_kw, 0).sum()
        loaded = np.flatnonzero(model.load_kw)
        loaded = loaded[np.argsort(-model.weight[loaded] / model.load_kw[loaded], kind="stable")]
        load_kw, worth = (
            np.append(0, np.cumsum(x[loaded])) for x in (model.load_kw, self.grid.worth)
        )
        return float(np.interp(max_kw, load_kw, worth))

    def problem(self, done: Flags, closed: Flags) -> Problem:
        """The calm hour after these groups are done, from these positions."""
        left = ~done[self.outage.areas.group_of]
        known = self.known
        if known.suspect_zones:
            trips = [self.outage.repairs[job] for job in np.flatnonzero(left & self._is_trip)]
            known = known._replace(
                suspect_zones=tuple(sorted({zone for trip in trips for zone in trip.suspects})),
                tripped=tuple(trip.line for trip in trips if trip.line in known.tripped),
            )
        outages = tuple(compress(self._outages, (left & ~self._is_trip).tolist()))
        return Problem(self.model.knowing(known), 0, outages, closed, self.model.full_kwh)

    def reach(self, damage: Damage, closed: Flags, liked: Flags, keep_islands: bool) -> Flags:
        """By line, what conducts when all is reached, by the `liked` switches if possible."""
        network, lines = self.network, self.network.switch_lines
        dislike, was_closed = np.zeros(len(damage.fixed)), np.zeros(len(damage.fixed), bool)
        last = network.is_generator & ~(liked & keep_islands)
        dislike[lines] = 4.0 * last + 2.0 * ~liked + 1.0 * ~network.normally_closed
        was_closed[lines] = closed & ~damage.frozen
        # A damaged zone is taken whole, so that no repair in it closes a loop, even in the dark.
        fixed = damage.fixed | self.outage.inner if network.zoned else damage.fixed
        return reach_all(network.graph, fixed, self._allowed(damage), dislike, was_closed)

    def _allowed(self, damage: Damage) -> Flags:
        """By arc: a switch that may feed."""
        allowed = np.zeros((len(damage.fixed), 2), bool)
        free = ~(damage.frozen | damage.at_damage)[:, None]
        allowed[self.network.switch_lines] = free & ~damage.barred if self.network.phased else free
        return allowed.ravel()

    def served(self, damage: Damage, conducting: Flags, least: float) -> Service:
        """What these lines serve. `least` is a floor under the loss rate."""
        network, grid = self.network, self.grid
        tree = grow_tree(network.graph, conducting)
        worth, shedding = serve(grid, tree)
        share, energised = np.zeros(len(grid.worth)), np.zeros(len(grid.worth), bool)
        share[tree.bus], energised[tree.bus] = shedding.share, True
        closed = np.where(damage.frozen, self.observed, conducting[network.switch_lines])
        loss = float(grid.worth.sum() - worth)
        loss = least if abs(loss - least) < 1e-6 * self.tolerance else loss
        least = loss if loss < least + self.tolerance else least
        return Service(loss, least, closed, share, energised)

    def _search(self, done: Flags, closed: Flags, least: float, aim: Flags | None) -> Service:
        problem = self.problem(done, closed)
        damage, self.solves = problem.damage, self.solves + 1
        conducting = self.reach(damage, closed, closed, False)
        best = self.served(damage, conducting, least)
        if best.proved:
            return best
        if self.exact:
            return self._solved(problem, best)
        for liked in [self.normal] + [closed] * self.islanding + ([] if aim is None else [aim]):
            other = self.reach(damage, closed, liked, True)
            if (tried := self.served(damage, other, least)).loss < best.loss - self.tolerance:
                best, conducting = tried, other
        if best.proved:
            return best
        ties = np.flatnonzero(self._allowed(damage))
        relieve(self.grid, conducting, ties, damage.operable, _EXCHANGES)
        return self.served(damage, conducting, least)

    def _solved(self, problem: Problem, known: Service) -> Service:
        """What the solver of switching decisions makes of it."""
        solution, damage = Solvers(problem).solve(None), problem.damage
        least = max(known.least, solution.bound + 5 * self.tolerance)  # it breaks ties by a crumb
        conducting = self.reach(damage, problem.closed, solution.closed, True)
        solved = self.served(damage, conducting, least)
        return solved if solved.loss <= known.loss else known._replace(least=min(least, known.loss))

    def _mattering(self, done: Flags) -> tuple[Flags, float]:
        """The groups whose being done changes the loss rate, and a floor under that rate."""
        reached = self.outage.reached(done)
        least = float(self.outage.areas.loss[~reached].sum())
        # A repair in the dark matters to an island, and to how far another trip's damage reaches.
        if self.islanding and (self._hosts & ~reached & ~self.outage.waiting(done)).any():
            return done, max(least - self.island_worth, 0.0)
        if self._is_trip.sum() > 1:
            return done, least
        return done & self.outage.needed_by(reached), least

    def service(self, done: Flags, closed: Flags, aim: Flags | None = None) -> Service:
        """The best positions found once these groups are done.

        The search starts from `closed`. `aim` has positions that the schedule was made for.
        """
        done, least = self._mattering(done)
        known = self._services.get(key := done.tobytes())
        if known is None:
            self._services[key] = self._search(done, closed, least, aim)
        elif aim is not None and not known.proved and (key, aim.tobytes()) not in self._tried:
            found = self._search(done, closed, known.least, aim)
            self._services[key] = found if found.loss < known.loss else known
        if aim is not None:
            self._tried.add((key, aim.tobytes()))
        return self._services[key]

    def prove(self, sets: Iterable[Flags], most: int) -> None:
        """Give so many of these sets of groups to the solver, unless it finds them too hard."""
        for done in (self._mattering(done)[0] for done in sets):
            known, key = self.service(done, self.observed), done.tobytes()
            if most <= 0 or self._patience <= 0:
                break
            if not known.proved and (key, b"") not in self._tried:
                self._services[key] = solved = self._solved(self.problem(done, known.closed), known)
                self._tried.add((key, b""))
                most, self._patience = most - 1, self._patience - (not solved.proved)

    def course(self, ends: Floats, aim: Flags | None = None, proofs: int = 0) -> Course:
        """What is served through a recovery whose jobs end at these times on the clock.

        The solver is given the `proofs` stages whose cost is most in doubt.
        """
        ready = self.outage.ready(ends)
        hours = np.unique(np.append(ready, 0.0))
        services, closed = [], self.observed
        for moment in hours:
            services.append(self.service(ready <= moment, closed, aim))
            closed = services[-1].closed
        services[-1], spans = self.whole, np.diff(hours)
        loss, least = np.array([service[:2] for service in services[:-1]]).reshape(-1, 2).T
        doubts = (loss - least) * spans
        if proofs and doubts.any():
            doubted = np.argsort(-doubts, kind="stable")[: np.count_nonzero(doubts)]
            self.prove((ready <= moment for moment in hours[doubted]), proofs)
            return self.course(ends, aim)
        doubt = max(doubts.sum(), (self.whole.loss - self.whole.least) * hours[-1])
        return Course(hours, ready, services, float((loss - self.whole.loss) @ spans), float(doubt))

    def warm_up(self) -> None:
        """Compile or load the searches that only a feeder with many switches needs."""
        problem = self.problem(np.ones(self.outage.groups, bool), self.normal)
        damage = problem.damage
        ties = np.flatnonzero(self._allowed(damage))
        relieve(self.grid, damage.conducting(self.whole.closed), ties, damage.operable, 0)
        compile_paths(problem)
