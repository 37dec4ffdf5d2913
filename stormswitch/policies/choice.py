"""A policy's choice in one state, and the terms for later periods that it was made by."""

from collections.abc import Iterator
from typing import NamedTuple, Protocol

import numpy as np

from stormswitch.model.decision import AcCheck
from stormswitch.model.kernels import Flags, Floats
from stormswitch.model.problem import OperatingPoint, Problem
from stormswitch.solvers.selection import Solvers
from stormswitch.solvers.solution import Solution
from stormswitch.solvers.terms import AnchorTerm, ValueTerm


class Ration(NamedTuple):
    """By generator: the most that it may use in a period, and what solvers charge for that."""

    allowed_kwh: Floats
    worth_per_kwh: Floats

    def applied(self, problem: Problem) -> Problem:
        """The same state under this ration. Any limit that was lower stays so."""
        if len(self.allowed_kwh) == 0:
            return problem
        model, before = problem.model.rationed(*self), problem.model.physics
        limits = np.minimum(model.physics.generator_limits, before.generator_limits)
        return problem.under(model.limited_by(before._replace(generator_limits=limits)))


class EnergyTerm(Protocol):
    """What later periods lose by the stored energy that one state's decision uses."""

    ration: Ration  # to solve under first

    @property
    def switches(self) -> ValueTerm | None:
        """The term for the switches that goes with that ration, if it has one of its own."""

    def at(self, point: OperatingPoint) -> float: ...

    def revisions(self, point: OperatingPoint) -> Iterator[tuple[Ration, bool]]:
        """Rations that may improve on the first one's `point`, and whether to solve again."""


class Estimator(Protocol):
    """What a policy believes about later periods."""

    def term(self, solvers: Solvers) -> ValueTerm | None:
        """What they cost by the switch positions, for the state that these solvers hold."""

    def energy_term(self, problem: Problem) -> EnergyTerm | None:
        """None spends stored energy as if no later period came."""
        return None


class Choice(NamedTuple):
    """An operating point, with all that led to it."""

    problem: Problem  # as the policy believes it to be, with limits tightened and stores rationed
    point: OperatingPoint
    term: ValueTerm | None
    solution: Solution
    ac_check: AcCheck | None = None
    energy: EnergyTerm | None = None
    unchecked: bool = False  # the deadline broke off its AC check

    def objective(self, point: OperatingPoint) -> float:
        """The period's cost, plus a term each for the switches and for the stored energy."""
        stored = self.energy.at(point) if self.energy is not None else 0.0
        return self._without_energy(point) + stored

    def _without_energy(self, point: OperatingPoint) -> float:
        return self.problem.cost(point) + (self.term.at(point.closed) if self.term else 0.0)

    def _as_solved(self) -> float:
        """The solver's objective, which has one price for each store in place of the term."""
        charged = self.problem.model.worth_per_kwh @ self.problem.used_kwh(self.point)
        return self._without_energy(self.point) + float(charged)

    def with_bound(self, bound: float) -> "Choice":
        return self._replace(solution=self.solution._replace(bound=bound))

    def as_proved_as(self, other: "Choice") -> "Choice":
        """With the gap of another choice, which this one is to replace if it is no worse."""
        return self.with_bound(self._as_solved() - other._as_solved() + other.solution.bound)

    def with_bound_on_objective(self) -> "Choice":
        """Move the solver's bound to `objective`, keeping its gap."""
        if self.energy is None:
            return self
        return self.with_bound(self.solution.bound + self.objective(self.point) - self._as_solved())

    def aim(self) -> Flags | None:
        """The anchor that gives this choice its value, if that is some other configuration."""
        if not isinstance(self.term, AnchorTerm):
            return None
        anchor = self.term.nearest(self.point.closed)
        return anchor if (anchor != self.point.closed).any() else None
