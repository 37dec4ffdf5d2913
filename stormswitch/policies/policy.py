"""A policy: from an observed state to a decision."""

import time
from collections.abc import Iterable
from functools import partial
from typing import TYPE_CHECKING, Any, get_args

import numpy as np

from stormswitch.errors import InputError
from stormswitch.examples import example
from stormswitch.model.case import Case
from stormswitch.model.decision import Decision, PolicyName
from stormswitch.model.dynamics import first_problem
from stormswitch.model.observation import check_state, problem_of
from stormswitch.model.outcomes import initial_state
from stormswitch.model.problem import Model, model_of
from stormswitch.model.safety import hazard_text, unsafe_switches
from stormswitch.model.state import State
from stormswitch.policies.adp.training import adp_estimator
from stormswitch.policies.chooser import Choice, Chooser, Estimator
from stormswitch.policies.describe import describe
from stormswitch.policies.exact import ExactEstimator
from stormswitch.policies.paper import LookupTable
from stormswitch.policies.stores.induction import compile_kernels
from stormswitch.policies.values import Values
from stormswitch.solvers.paths.search import compile_paths
from stormswitch.solvers.screening.kernels.masks import envelope, envelope_at
from stormswitch.solvers.selection import SolverName
from stormswitch.solvers.solution import unsolved

if TYPE_CHECKING:
    from stormswitch.solvers.ac.check import AcChecker


def _estimator(case: Case, model: Model, name: str, values: Values | None) -> Estimator | None:
    if not model.periods:  # in calm there is no value term
        return None
    if name == "exact":
        return ExactEstimator(model)
    if name not in ("adp", "paper"):
        return None
    if values is None or values.policy != name:
        command = "stormswitch train" + (" --policy paper" if name == "paper" else "")
        given = "none were given" if values is None else f"these are for {values.policy}"
        raise InputError(f"policy {name}", f"needs values from `{command}`; {given}")
    values.check(case)
    return adp_estimator(model, values) if name == "adp" else LookupTable(values)


def _ac_checker(case: Case) -> "AcChecker":
    from stormswitch.solvers.ac.check import AcChecker  # its engines take a while to import

    return AcChecker(case.feeder)


class Policy:
    """Gives advice for one case. Build it once, keep it, and use it from one thread at a time.

    Args:
        case: The feeder, its storm and its prices.
        name: "adp", "lookahead", "reactive", "paper" or "exact".
        values: From `train` for "adp", or `train_paper` for "paper". A case with no storm
            needs none.
        solver: "auto" for the fastest that applies, "milp" for the plain MILP, or "mccormick"
            for that MILP with the paper's value term.
        ac_check: Whether to check each decision by AC power flow. None is as the feeder says.

    Raises:
        InputError: If a name is unknown, or the values are missing or of another case.
        TooLargeError: If the case is too large for "exact".
    """

    def __init__(
        self,
        case: Case,
        name: PolicyName = "adp",
        values: Values | None = None,
        *,
        solver: SolverName = "auto",
        ac_check: bool | None = None,
    ) -> None:
        for field, given, known in (("policy", name, PolicyName), ("solver", solver, SolverName)):
            if given not in get_args(known):
                choices = ", ".join(get_args(known))
                raise InputError(f"{field} {given!r}", f"unknown; choose from {choices}")
        self.case, self.name, self.values = case, name, values
        self._rebuild = partial(Policy, solver=solver, ac_check=ac_check)
        self._model = model = model_of(case)
        checked = case.feeder.ac_check if ac_check is None else ac_check
        self.chooser = Chooser(
            model.blind() if name == "reactive" else model,
            _estimator(case, model, name, values),
            solver,
            _ac_checker(case) if checked else None,
        )

    def __reduce__(self) -> tuple[Any, ...]:
        """A worker process builds its own, as the solvers and the AC check cannot be sent."""
        return self._rebuild, (self.case, self.name, self.values)

    def decide(
        self, state: State, *, deadline_s: float | None = None, explain: bool = True
    ) -> Decision:
        """The advice for one state.

        Args:
            state: What the control room knows.
            deadline_s: Seconds after which a solver stops, and its best safe answer is returned
                with its gap.
            explain: Whether to add the explanation, which takes a little longer.

        Raises:
            InputError: If the state does not fit the case, or its locks leave no safe decision.
        """
        stop_at = np.inf if deadline_s is None else time.monotonic() + deadline_s
        problem = problem_of(self.case, state)
        choice = self.chooser.choose(problem, stop_at, runner_up=explain)
        return describe(problem, choice, self.name, explain)

    def assess(
        self, state: State, open_switches: Iterable[str], running: Iterable[str] | None = None
    ) -> Decision:
        """The figures for positions of one's own choosing.

        Args:
            state: What the control room knows.
            open_switches: All that would be open.
            running: The generators that would run. By default, those of the state.

        Raises:
            InputError: If the positions are unsafe, or move a failed or locked switch.
        """
        network, source = self._model.network, "positions to assess"
        opened, running = tuple(open_switches), state.running if running is None else tuple(running)
        problem = problem_of(self.case, state)
        check_state(
            self.case,
            state.model_copy(update={"open_switches": opened, "running": running}),
            source,
        )
        damage, closed = problem.damage, network.closed(opened, running)
        errors = [
            f"switch {network.line_ids[line]} is "
            f"{'failed' if damage.failed[line] else 'locked'} and cannot move"
            for line in network.switch_lines[damage.frozen & (closed != problem.closed)]
        ]
        if errors := errors + [
            hazard_text(network, *found) for found in unsafe_switches(damage, closed)
        ]:
            raise InputError(source, errors)
        point, checker = problem.operate(closed), self.chooser.ac_checker
        check = checker.check(problem, point)[0] if checker else None
        choice = Choice(problem, point, None, unsolved(problem, closed), check)
        return describe(problem, choice, self.name, explained=True)


def warm_up() -> None:
    """Compile or load every kernel, so that no decision with a deadline waits for one."""
    case = example("ieee33")
    model = model_of(case)
    problem = problem_of(case, initial_state(case))
    choice = Chooser(model, adp_estimator(model, None)).choose(problem, runner_up=True)
    describe(problem, choice, "adp", explained=True)
    one = np.zeros(1, np.int64)
    envelope(one, np.zeros(1), 1, 0, 0.0)
    envelope_at(one, one, np.zeros(1), 0, 0.0)
    compile_paths(problem)
    compile_kernels(first_problem(model_of(example("hospital33"))))
