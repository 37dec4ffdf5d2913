"""Every solver against the published answers, against brute force, and against the plain MILP."""

import numpy as np
import pytest

from stormswitch import Policy, State, TooLargeError, example, initial_state, train, train_paper
from stormswitch.model.observation import problem_of
from stormswitch.model.problem import model_of
from stormswitch.solvers.milp.formulation import build_milp, solve_milp
from stormswitch.solvers.milp.value_forms import mccormick_value
from stormswitch.solvers.paths import parts
from stormswitch.solvers.paths.proof import part_solver
from stormswitch.solvers.paths.search import PathSearch
from stormswitch.solvers.screening.screen import Screen
from stormswitch.solvers.terms import AnchorTerm, TableTerm
from tests.oracle import Oracle
from tests.random_cases import random_case, random_states
from tests.support import reference_answers, reference_case


def close(expected):
    return pytest.approx(expected, rel=1e-6, abs=2e-3)


def screened(problem, term):
    periods = range(problem.period, problem.period + 1)
    return Screen(problem.model, problem.damage, periods).solve(problem, term, False)


def by_paths(problem, term):
    return PathSearch(problem).solve(term, False)


def by_mccormick(problem, term):
    return solve_milp(problem, term, mccormick_value)


SOLVERS = [screened, by_paths, solve_milp]


def objective(problem, term, solution):
    later = term.at(solution.closed) if term else 0
    return problem.cost(problem.operate(solution.closed)) + later


@pytest.mark.parametrize("zoned", [False, True])
@pytest.mark.parametrize("seed", range(16))
def test_solvers_match_brute_force(seed, zoned):
    case = random_case(seed, buses=9, switches=5, zoned=zoned, extras=seed % 2)
    oracle = Oracle(case)
    for state in random_states(case, seed, 4):
        problem, least = problem_of(case, state), oracle.least_period_cost(state)
        for solve in SOLVERS:
            solution = solve(problem, None)
            opened = problem.model.network.open_switches(solution.closed)
            true_cost = oracle.period_cost(state.period, state.failed, state.open_switches, opened)
            assert (true_cost, solution.bound) == (close(least), close(least)), solve
            assert objective(problem, None, solution) == close(least)


@pytest.mark.parametrize("seed", range(16))
def test_fast_solvers_match_the_plain_milp_under_any_anchors(seed):
    case = random_case(100 + seed, buses=20, switches=10, zoned=seed % 2, extras=seed % 3 == 0)
    rng, model = np.random.default_rng(seed), model_of(case)
    for state in random_states(case, seed, 3):
        problem = problem_of(case, state)
        anchors = problem.closed ^ (rng.random((4, len(problem.closed))) < 0.2)
        term = AnchorTerm(anchors, rng.uniform(0, 600, 4), model.switch_cost)
        plain = solve_milp(problem, term)
        for solve in (screened, by_paths):
            solution = solve(problem, term)
            assert objective(problem, term, solution) == close(plain.bound), solve
            assert solution.bound == close(plain.bound)


@pytest.mark.parametrize("seed", range(5))
def test_mccormick_equals_the_compact_form(seed):
    case = random_case(200 + seed, buses=9, switches=5)
    rng, model = np.random.default_rng(seed), model_of(case)
    problem = problem_of(case, next(random_states(case, seed, 1)))
    rows = np.unique([screened(problem, None).closed, *(rng.random((6, 5)) < 0.6)], axis=0)
    values = rng.uniform(100, 3000, len(rows))
    for term in (TableTerm(rows, values), AnchorTerm(rows, values, model.switch_cost)):
        least = objective(problem, term, screened(problem, term))
        assert least > screened(problem, None).bound
        assert solve_milp(problem, term).bound == close(least)
        assert by_mccormick(problem, term).bound == close(least)


@pytest.mark.parametrize("name", ["adp", "paper", "reactive", "exact"])
def test_the_solver_setting_changes_no_decision(name):
    case = reference_case("repairs")
    values = train_paper(case, iterations=200) if name == "paper" else train(case)
    fast, plain = (Policy(case, name, values, solver=solver) for solver in ("auto", "milp"))
    for answer in reference_answers("repairs")["states"][:10]:
        state = State(**answer["state"])
        one, other = (p.chooser.choose(problem_of(case, state)) for p in (fast, plain))
        assert one.objective(one.point) == close(other.objective(other.point))
        assert (one.solution.solver, other.solution.solver) == ("screening", "milp")
        assert plain.decide(state).optimal


def test_the_value_term_adds_a_variable_for_each_anchor_and_switch():
    problem = problem_of(case := example("ieee123"), initial_state(case))
    term = AnchorTerm(np.tile(problem.closed, (7, 1)), np.arange(7.0), 50.0)
    assert build_milp(problem, term).nvariables() - build_milp(problem, None).nvariables() == 7 + 15
    with pytest.raises(TooLargeError, match="458,752 extra variables"):
        by_mccormick(problem, term)


@pytest.mark.parametrize("solve", SOLVERS)
def test_with_free_switching_no_needless_operation_is_made(solve):
    case = example("ieee33").replace(
        storm={"failure_probability": {}}, costs={"switch_operation": 0}
    )
    dark = initial_state(case).model_copy(update={"failed": {"1-2": None}})
    for state in (initial_state(case), dark):
        problem = problem_of(case, state)
        assert problem.operations(solve(problem, None).closed) == 0


def test_copies_of_a_feeder_are_solved_apart_and_an_unchanged_one_only_once(monkeypatch):
    monkeypatch.setattr(parts, "LEAST_LINES", 1)
    one = reference_case("ieee33-heavy")

    def copies(items, *fields):
        return [vars(x) | {f: getattr(x, f) + copy for f in fields} for copy in "ab" for x in items]

    chances = one.storm.failure_probability
    two = one.replace(
        feeder={
            "buses": copies(one.feeder.buses, "id"),
            "lines": copies(one.feeder.lines, "id", "from_bus", "to_bus"),
        },
        storm={
            "failure_probability": {name + copy: chances[name] for name in chances for copy in "ab"}
        },
    )
    answer, solved = reference_answers("ieee33-heavy")["states"][0], []
    prove = part_solver.PartSolver._prove
    monkeypatch.setattr(part_solver.PartSolver, "_prove", lambda *a: solved.append(1) or prove(*a))
    policy, state = Policy(two, "lookahead"), initial_state(two)
    assert policy.decide(state).period_cost == close(2 * answer["least_period_cost"])
    assert len(solved) == 2
    policy.decide(state.model_copy(update={"locked": ("25-29b",)}))
    assert len(solved) == 3
