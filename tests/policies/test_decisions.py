"""What a decision says, and that every step of it is safe."""

from types import SimpleNamespace

import numpy as np
import pytest

from stormswitch import InputError, Policy, State, example, initial_state, parse_case, train
from stormswitch.policies.fallback import safe_fallback
from stormswitch.solvers.ac.balanced import AcFlow
from stormswitch.solvers.milp import formulation
from stormswitch_schemas.checks import state_hazards
from tests.oracle import Oracle
from tests.random_cases import random_case, random_states
from tests.support import reference_case


def assert_safe_and_true(oracle, state, decision):
    opened = set(state.open_switches)
    for step in decision.steps:
        assert step.switch not in state.failed
        assert (step.switch in opened) == (step.action == "close")
        opened ^= {step.switch}
        assert step.action == "open" or oracle.paths(state.failed, opened) is not None
    assert opened == set(decision.open_switches)
    paths = oracle.paths(state.failed, opened)
    assert paths is not None

    scale = (oracle.storm.load_scale or [1] * state.period)[state.period - 1]
    share = []
    for bus in oracle.feeder.buses:
        shed, load = (decision.shed_kw, bus.p_kw) if bus.p_kw else (decision.shed_kvar, bus.q_kvar)
        share.append(1 - shed.get(bus.id, 0) / (scale * load) if load else 0)
        assert bus.id in paths or share[-1] == pytest.approx(0)
    rows, bounds = oracle.limits(state.period, paths)
    assert (rows @ share <= bounds + 1e-7).all()
    load_kw = scale * np.maximum([bus.p_kw for bus in oracle.feeder.buses], 0)
    assert decision.served_kw == pytest.approx(load_kw @ share)
    assert decision.served_kw + decision.unserved_kw == pytest.approx(load_kw.sum())


@pytest.mark.parametrize("switches", [7, 20])
@pytest.mark.parametrize("seed", range(12))
def test_every_step_is_safe_and_the_shedding_meets_the_limits(seed, switches):
    case = random_case(seed, buses=24, switches=switches, zoned=seed % 2, extras=seed % 3 == 0)
    oracle = Oracle(case)
    policies = [Policy(case, "lookahead"), Policy(case, "reactive")]
    for state in random_states(case, seed, 6):
        unsafe = oracle.paths(state.failed, state.open_switches) is None
        assert bool(state_hazards(case.feeder, state)) == unsafe
        fallback = safe_fallback(case, state)
        assert bool(fallback.steps) == unsafe
        assert all(step.action == "open" for step in fallback.steps)
        for decision in (fallback, *(policy.decide(state) for policy in policies)):
            assert_safe_and_true(oracle, state, decision)
            assert (decision.explanation.loss_if_unchanged is None) == unsafe


@pytest.mark.parametrize("seed", range(8))
def test_reactive_ignores_the_risk_but_reports_it(seed):
    case = random_case(seed, buses=9, switches=5)
    oracle, policy = Oracle(case), Policy(case, "reactive")
    for state in random_states(case, seed, 4):
        decision = policy.decide(state)
        now = (state.period, state.failed, state.open_switches, decision.open_switches)
        assert oracle.period_cost(*now, True) == pytest.approx(
            oracle.least_period_cost(state, True)
        )
        assert decision.period_cost >= oracle.period_cost(*now) - 1e-6


@pytest.mark.parametrize("solver", ["auto", "milp"])
def test_a_spent_deadline_still_gives_a_safe_answer_with_its_gap(solver):
    case = random_case(3, buses=30, switches=22)
    state = State(period=2, open_switches=[])
    hurried = Policy(case, "lookahead", solver=solver).decide(state, deadline_s=0)
    best = Policy(case, "lookahead").decide(state)
    assert_safe_and_true(Oracle(case), state, hurried)
    assert best.optimal
    assert not hurried.optimal
    assert hurried.period_cost * (1 - hurried.gap) <= best.period_cost <= hurried.period_cost


def test_the_deadline_breaks_off_the_loading_of_the_milp(monkeypatch):
    batches = []

    def load_until_the_deadline(_, rows):
        batches.append(rows)
        monkeypatch.setattr(formulation, "time", SimpleNamespace(monotonic=lambda: np.inf))

    monkeypatch.setattr(formulation.Highs, "add_constraints", load_until_the_deadline)
    case, state = random_case(3, buses=30, switches=22), State(period=2, open_switches=[])
    hurried = Policy(case, "lookahead", solver="milp").decide(state, deadline_s=600)
    assert list(map(len, batches)) == [formulation._ROWS_AT_ONCE]
    assert_safe_and_true(Oracle(case), state, hurried)


def threatened(**feeder):
    line = {"r_ohm": 0.1, "x_ohm": 0.1}
    buses = [{"id": "s", "source": True}, {"id": "a", "p_kw": 10}, {"id": "b", "p_kw": 500}]
    lines = [
        line | {"id": "s-a", "from_bus": "s", "to_bus": "a"},
        line | {"id": "a-b", "from_bus": "a", "to_bus": "b", "switch": True},
        line | {"id": "s-b", "from_bus": "s", "to_bus": "b", "switch": True, "closed": False},
    ]
    feeder = {"name": "f", "base_kv": 12, "v_min_pu": 0.9, "v_max_pu": 1.1} | feeder
    storm = {"name": "w", "periods": 2, "period_hours": 1, "interruption_hours": 0.5}
    return parse_case(
        {
            "feeder": {"buses": buses, "lines": lines} | feeder,
            "storm": storm | {"failure_probability": {"s-a": [0.2, 0.2]}},
            "costs": {"lost_load_per_kwh": 10, "switch_operation": 50},
        }
    )


@pytest.mark.parametrize("isolation", ["line", "zone"])
def test_the_explanation_matches_a_sum_done_on_paper(isolation):
    case = threatened(isolation=isolation)
    decision = Policy(case, "adp", train(case)).decide(initial_state(case))
    why = decision.explanation
    assert [(s.action, s.switch) for s in decision.steps] == [("open", "a-b"), ("close", "s-b")]
    assert [(m.line, m.moved_kw, m.buses) for m in why.moves] == [("s-a", 500, ("b",))]
    assert why.moves[0].failure_probability == pytest.approx(0.2)
    assert why.loss_if_unchanged == pytest.approx(510 * 0.2 * 0.5 * 10)
    assert why.loss_with_advice == pytest.approx(10 * 0.2 * 0.5 * 10)
    assert (why.switching_cost, why.later_saving) == pytest.approx((100, 100))
    assert decision.period_cost == pytest.approx(110)
    assert decision.at_risk_kw == pytest.approx(2)
    assert (why.next_best.steps, why.next_best.period_cost) == ((), pytest.approx(510))
    assert "Moves 500 kW off" in why.summary[0]
    assert "against 510 if nothing is done" in why.summary[1]


def test_shedding_for_a_limit_raises_an_alarm_that_names_it():
    state = State(period=4, failed={"s-a": 2}, open_switches=["b-c", "a-c"])
    decision = Policy(reference_case("corners"), "lookahead").decide(state)
    assert "the rating of line s-c" in decision.alarms[0]


def test_a_state_that_does_not_fit_is_refused_with_every_fault():
    state = State(failed={"nowhere": 1}, open_switches=["s-a", "x"])
    with pytest.raises(InputError) as refusal:
        Policy(reference_case("corners"), "lookahead").decide(state)
    assert refusal.value.faults == [
        "failed: unknown line 'nowhere'",
        "open_switches: line 's-a' is not a switch",
        "open_switches: unknown switch 'x'",
        "period: is required, or else time",
    ]


def test_assess_prices_given_positions_and_refuses_unsafe_ones():
    case = threatened()
    policy, state = Policy(case, "lookahead"), initial_state(case)
    assert policy.assess(state, ["s-b"]).period_cost == pytest.approx(510)
    with pytest.raises(InputError, match="s-b closes a loop"):
        policy.assess(state, [])
    with pytest.raises(InputError, match="a-b is failed and cannot move"):
        policy.assess(State(period=1, failed={"a-b": 1}, open_switches=["s-b"]), ["a-b"])


@pytest.mark.parametrize("limit", ["voltage", "rating"])
def test_the_ac_check_tightens_a_limit_that_the_linear_model_only_just_meets(limit):
    case = example("ieee33")
    first, *rest = case.feeder.lines
    tight = {"v_min_pu": 0.97} if limit == "voltage" else {}
    tight |= {"lines": [first.model_copy(update={"rating_kva": 4000.0}), *rest]}
    case = case.replace(feeder=tight)
    unchecked = Policy(case, "lookahead").decide(initial_state(case))
    checked = Policy(case, "lookahead", ac_check=True).decide(initial_state(case))

    def flow(decision):
        buses, lines = case.feeder.buses, case.feeder.lines
        share = np.array([1 - decision.shed_kw.get(b.id, 0) / (b.p_kw or 1) for b in buses])
        conducting = np.array([line.id not in decision.open_switches for line in lines])
        p_kw, q_kvar = share * [b.p_kw for b in buses], share * [b.q_kvar for b in buses]
        result = AcFlow(case.feeder).solve(conducting, p_kw, q_kvar)
        return np.nanmin(result.voltage_pu), result.loading.max()

    def within(lowest_pu, loading):
        return lowest_pu > case.feeder.v_min_pu - 1e-4 and loading < 1.001

    assert unchecked.ac_check is None
    assert not within(*flow(unchecked))
    assert within(*flow(checked))
    check = checked.ac_check
    assert check.within_limits
    assert check.tightenings >= 1
    assert (check.min_voltage_pu, check.max_loading_percent / 100) == pytest.approx(flow(checked))
    assert "too hopeful" in checked.explanation.summary[-1]
