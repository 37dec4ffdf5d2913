"""From a problem to a choice: find the value terms, solve, check the result and prove it."""

import time
from typing import TYPE_CHECKING

import numpy as np

from stormswitch.errors import StormswitchError
from stormswitch.model.damage import Restrictions
from stormswitch.model.decision import AcCheck
from stormswitch.model.problem import Model, OperatingPoint, Problem
from stormswitch.model.safety import hazard_text, made_safe, relieved, unsafe_switches
from stormswitch.policies.choice import Choice, EnergyTerm, Estimator, Ration
from stormswitch.solvers.selection import SolverName, Solvers
from stormswitch.solvers.solution import Solution, unsolved
from stormswitch.solvers.terms import ValueTerm

if TYPE_CHECKING:  # its engines take a while to import
    from stormswitch.solvers.ac.check import AcChecker
    from stormswitch.solvers.ac.result import AcResult

MAX_TIGHTENINGS = 4
# Savings, as shares of the cost, for which a proof's answer that failed its check is mended.
_WORTH_A_SEARCH, _WORTH_A_PROOF = 0.002, 0.03
_SLOW_CHECK_S = 0.05  # a quicker one is not worth cutting harder to avoid
_LEAST_CHECK_S = 0.05  # is allowed even past the deadline


class Chooser:
    """Chooses by a belief about this period and, with an estimator, about the later ones."""

    def __init__(
        self,
        belief: Model,
        estimator: Estimator | None = None,
        solver: SolverName = "auto",
        ac_checker: "AcChecker | None" = None,
    ) -> None:
        self.belief, self.estimator = belief, estimator
        self.solver, self.ac_checker = solver, ac_checker

    def choose(
        self, problem: Problem, stop_at: float = np.inf, runner_up: bool = False, prove: bool = True
    ) -> Choice:
        """`stop_at` is a time on the monotonic clock. Without `prove` there may be no bound."""
        if not problem.model.calm:
            problem = problem.under(self.belief.limited_by(problem.model.physics))
        solvers = Solvers(problem, self.solver, stop_at)
        choice = self._choose(problem, solvers, runner_up)
        if self.ac_checker is not None:
            choice = self._within_ac_limits(self.ac_checker, problem, solvers, runner_up, choice)
        if prove and choice.solution.bound == -np.inf:
            choice = self._proved(solvers, runner_up, choice)
        return choice.with_bound_on_objective()

    def act(self, problem: Problem) -> OperatingPoint:
        return self.choose(problem, prove=False).point

    def _within_ac_limits(
        self,
        checker: "AcChecker",
        problem: Problem,
        solvers: Solvers,
        runner_up: bool,
        choice: Choice,
    ) -> Choice:
        last = MAX_TIGHTENINGS
        for tightenings in range(MAX_TIGHTENINGS + 1):
            began = time.monotonic()
            if (found := _in_time(checker, problem, choice.point, solvers.stop_at)) is None:
                return choice._replace(unchecked=True)
            check, result = found
            took_s = time.monotonic() - began
            if hurried := took_s > _SLOW_CHECK_S and began + 3 * took_s > solvers.stop_at:
                last = min(last, tightenings + 1)
            choice = choice._replace(ac_check=check.model_copy(update={"tightenings": tightenings}))
            checked = choice.point
            if check.within_limits and not hurried and (aim := choice.aim()) is not None:
                # A step towards a configuration that will fail its check is wasted.
                checked = choice.problem.operate(made_safe(problem.damage, aim))
                check, result = _in_time(checker, problem, checked, solvers.stop_at) or found
            if check.within_limits or tightenings == last:
                break
            model = problem.model
            scale, rounds_left = model.scale[problem.period], last - 1 - tightenings
            physics = checker.tightened(model.physics, scale, checked, result, rounds_left)
            if physics is model.physics:
                break
            problem = problem.under(model.limited_by(physics))
            choice = self._choose(problem, solvers, runner_up, choice)
        return choice

    def _proved(self, solvers: Solvers, runner_up: bool, choice: Choice) -> Choice:
        """With a bound, or else replaced by a better choice that the proof came upon.

        If that fails its AC check, it is sought once more under tighter limits.
        """
        problem, checker, term = choice.problem, self.ac_checker, choice.term
        prove, cost = True, choice.objective(choice.point)
        for more in range(2):
            solution = _solved(solvers, problem, term, runner_up, prove)
            found = _checked(problem, solution, term, choice.energy)
            if not more:  # a bound under tighter limits says nothing of this choice
                choice = choice.with_bound(solution.bound)
            if choice.unchecked or _best([choice, found]) is choice:
                break
            if checker is None or choice.ac_check is None:
                return found
            if (done := _in_time(checker, problem, found.point, solvers.stop_at)) is None:
                break
            (check, result), tightenings = done, choice.ac_check.tightenings + more
            if check.within_limits:
                check = check.model_copy(update={"tightenings": tightenings})
                bound = max(choice.solution.bound, solution.bound)
                return found._replace(ac_check=check).with_bound(bound)
            saving, model = cost - found.objective(found.point), problem.model
            spent = more or tightenings == MAX_TIGHTENINGS or time.monotonic() >= solvers.stop_at
            if spent or saving < _WORTH_A_SEARCH * abs(cost):
                break
            scale, prove = model.scale[problem.period], saving > _WORTH_A_PROOF * abs(cost)
            physics = checker.tightened(model.physics, scale, found.point, result)
            problem = problem.under(model.limited_by(physics))
        return choice

    def _choose(
        self, problem: Problem, solvers: Solvers, runner_up: bool, earlier: Choice | None = None
    ) -> Choice:
        """`earlier` was chosen under looser limits. It stands unless a better choice is found."""
        if (normal := _back_to_normal(problem)) is not None:
            return normal
        if earlier is None:
            return self._search(problem, solvers, runner_up)
        believed = earlier.problem.model
        allowed_kwh = believed.physics.generator_limits[:, 0] * believed.period_hours
        rationed = Ration(allowed_kwh, believed.worth_per_kwh).applied(problem)
        kept = unsolved(rationed, relieved(rationed, earlier.point.closed))
        kept = kept._replace(solver=earlier.solution.solver)
        if time.monotonic() >= solvers.stop_at:
            return _checked(rationed, kept, earlier.term, earlier.energy)
        again = self._search(problem, solvers, runner_up)
        return _best(
            [again, _checked(rationed, kept, again.term, again.energy).as_proved_as(again)]
        )

    def _search(self, problem: Problem, solvers: Solvers, runner_up: bool) -> Choice:
        """One solve, or with stored energy a second if its first price proves too low."""
        energy = self.estimator.energy_term(problem) if self.estimator else None
        term = energy.switches if energy else None
        rationed = energy.ration.applied(problem) if energy else problem
        if solvers.problem is not rationed:
            solvers.change_limits(rationed)
        if term is None and self.estimator and not problem.model.calm:
            term = self.estimator.term(solvers)
        solution = solvers.solve(term, runner_up, prove=False)
        first = _checked(rationed, solution, term, energy)
        choices = [first]
        for ration, solve_again in energy.revisions(first.point) if energy else ():
            revised = ration.applied(problem)
            if not solve_again:
                choices.insert(0, _checked(revised, solution, term, energy).as_proved_as(first))
            elif time.monotonic() < solvers.stop_at:
                again = _solved(solvers, revised, term, runner_up, prove=False)
                choices.insert(0, _checked(revised, again, term, energy))
        return _best(choices)


def _in_time(
    checker: "AcChecker", problem: Problem, point: OperatingPoint, stop_at: float
) -> "tuple[AcCheck, AcResult] | None":
    """None if the check was broken off."""
    try:
        return checker.check(problem, point, max(stop_at, time.monotonic() + _LEAST_CHECK_S))
    except TimeoutError:
        return None


def _solved(
    solvers: Solvers, problem: Problem, term: ValueTerm | None, runner_up: bool, prove: bool
) -> Solution:
    if solvers.problem is not problem:
        solvers.change_limits(problem)
    return solvers.solve(term, runner_up, prove)


def _best(choices: list[Choice]) -> Choice:
    """The first of those that are as good as any."""
    if len(choices) == 1:
        return choices[0]
    problem = choices[0].problem
    totals = np.array([choice.objective(choice.point) for choice in choices])
    return choices[np.argmax(totals <= totals.min() + problem.model.tie_cost * len(problem.closed))]


def _checked(
    problem: Problem, solution: Solution, term: ValueTerm | None, energy: EnergyTerm | None
) -> Choice:
    for switch, hazard in unsafe_switches(problem.damage, solution.closed):
        text = hazard_text(problem.model.network, switch, hazard)
        raise StormswitchError(f"refused the solver's answer: {text}")
    closed = relieved(problem, solution.closed)  # a solver meets a limit only to its tolerance
    point = problem.operate(closed)
    return Choice(problem, point, term, solution._replace(closed=closed), energy=energy)


def _back_to_normal(problem: Problem) -> Choice | None:
    """In calm, with nothing failed, tripped or locked, the normal positions if they serve all."""
    model, network = problem.model, problem.model.network
    normal = network.normally_closed
    usual = Restrictions.of_locks(network, network.always_locked, normal)
    if not model.calm or problem.outages or model.known != usual:
        return None
    if any(True for _ in unsafe_switches(problem.damage, normal)):
        return None
    point = problem.operate(normal)
    if len(point.shedding.limits) or problem.unserved_kw(point) > 0:
        return None
    return Choice(problem, point, None, Solution(normal, problem.cost(point), "normal"))
