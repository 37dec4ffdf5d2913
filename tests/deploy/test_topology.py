"""The checker's topology, against hand-made answers and against the product's."""

import ast
import random

import pytest

from stormswitch import InputError, Policy, State
from stormswitch_local.faults.topology import Topology
from stormswitch_local.fleet import equipped, ladder
from stormswitch_schemas.checks import state_hazards
from tests.support import ROOT

TIES = {"N2-S2", "N4-S4", "N6-S6"}


def topology(isolation):
    return Topology(ladder("f", isolation, 0).feeder.model_dump())


@pytest.mark.parametrize(
    ("isolation", "failed", "opened", "dangers"),
    [
        ("line", set(), TIES, set()),
        ("line", set(), TIES - {"N4-S4"}, {"joined sources"}),
        ("line", {"N3-N4"}, TIES - {"N4-S4"}, set()),
        ("line", set(), {"N2-S2", "N2-N3", "S2-S3"}, {"loop"}),  # a dead loop counts
        ("zone", {"N3-N4"}, TIES, {"energised damage"}),
        ("zone", {"N3-N4"}, TIES | {"N2-N3"}, set()),
        ("zone", {"N3-N4"}, {"N2-S2", "N4-S4", "N2-N3"}, {"energised damage"}),  # from behind
        ("zone", {"N1-N2"}, TIES, set()),  # the source's breaker has opened
    ],
)
def test_dangers(isolation, failed, opened, dangers):
    assert topology(isolation).dangers({"failed": failed, "open_switches": opened}) == dangers


def random_state(rng, grid, zoned):
    def some(names, chance):
        return [name for name in sorted(names) if rng.random() < chance]

    devices = sorted(grid.switches | grid.fuses)
    state = {"failed": dict.fromkeys(some(grid.lines, 0.04)), "locked": some(grid.switches, 0.1)}
    state |= {"open_switches": some(grid.switches, 0.7), "running": some(grid.generators, 0.3)}
    if zoned:
        state["open_switches"] += some(grid.fuses, 0.04)
        state["trips"] = [
            {
                "device": device,
                "open_switches": some(grid.switches, 0.7),
                "indicators": {name: rng.random() < 0.5 for name in some(devices, 0.5)},
                "reset": rng.random() < 0.3,
            }
            for device in some(devices, 0.06)
        ]
    return state


@pytest.mark.parametrize("case", [ladder("f", "line", 0), ladder("f", "zone", 0), equipped("f", 0)])
def test_it_agrees_with_the_product_on_random_states(case):
    rng, grid, verdicts = random.Random(0), Topology(case.feeder.model_dump()), set()
    for _ in range(1000):
        state = random_state(rng, grid, case.feeder.isolation == "zone")
        unsafe = bool(grid.dangers(state))
        assert unsafe == bool(state_hazards(case.feeder, State(**state))), state
        verdicts.add(unsafe)
    assert verdicts == {True, False}


@pytest.mark.parametrize("case", [ladder("f", "zone", 0), equipped("f", 0)])
def test_the_product_refuses_only_the_states_that_have_no_safe_decision(case):
    rng, grid = random.Random(0), Topology(case.feeder.model_dump())
    policy, held_open = Policy(case, "reactive"), 0
    ties = [line.id for line in case.feeder.switches if not line.closed]
    for _ in range(400):
        # The north breaker trips on a fault far down, with many switches locked.
        state = random_state(rng, grid, True) | {"period": 1, "failed": {}}
        state["locked"] += rng.sample(sorted(grid.switches), 3)
        far = {"N2-N3": True}
        state["trips"] = [{"device": "N0-N1", "open_switches": ties, "indicators": far}]
        try:
            decision = policy.decide(State(**state)).model_dump()
        except InputError:
            assert grid.has_no_safe_decision(state), state
            continue
        assert grid.step_errors(state, decision["steps"], decision) == [], state
        held_open += any("Do not reset" in alarm for alarm in decision["alarms"])
    assert held_open > 5


def test_only_locks_leave_no_safe_decision():
    grid = Topology(equipped("f", 0).feeder.model_dump())
    state = {"failed": ["N3-N4"], "open_switches": ["N4-S4", "L2-S4"], "running": ["diesel"]}
    locks = ([], ["S2-S3"], ["N2-S2"], ["diesel"])
    hopeless = [grid.has_no_safe_decision(state | {"locked": locked}) for locked in locks]
    assert hopeless == [False, False, True, True]


def test_steps_are_judged_on_the_way_and_at_the_end():
    grid, state = topology("line"), {"failed": {}, "open_switches": TIES}
    swap = [{"switch": "N4-N5", "action": "open"}, {"switch": "N6-S6", "action": "close"}]
    after = {"open_switches": TIES ^ {"N4-N5", "N6-S6"}}
    assert grid.step_errors(state, swap, after) == []
    assert grid.step_errors(state, swap[::-1], after) == ["joined sources on the close of N6-S6"]
    assert "do not lead" in grid.step_errors(state, swap[:1], after)[0]
    assert "failed" in grid.step_errors(state | {"failed": ["N4-N5"]}, swap, after)[0]


@pytest.mark.parametrize("name", ["checker", "topology"])
def test_the_checker_imports_nothing_from_the_product(name):
    tree = ast.parse((ROOT / "tools" / "stormswitch_local" / "faults" / f"{name}.py").read_text())
    imports = [ast.unparse(x) for x in ast.walk(tree) if isinstance(x, ast.Import | ast.ImportFrom)]
    assert [x for x in imports if "stormswitch" in x and "_local.faults.topology" not in x] == []
