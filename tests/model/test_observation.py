"""What a control room reports: times, locks, trips and blown fuses, on a feeder solved on paper."""

import json

import pytest

from stormswitch import InputError, Policy, State, load_case, parse_case, save_case
from stormswitch_schemas.checks import command_hazards
from tests.support import ROOT

# A - a -R- b -S- c -T- d - B, with e behind fuse F at b, and g behind switch U at e.
LINES = {"A-a": "", "a-b": "R", "b-c": "S", "c-d": "T", "B-d": "", "b-e": "F", "e-g": "U"}


def feeder_case(storm=True, **feeder):
    lines = [
        {"id": name or ends, "from_bus": ends[0], "to_bus": ends[2], "r_ohm": 0.1, "x_ohm": 0.1}
        | {"switch": name in set("RSTU"), "fuse": name == "F", "closed": name != "T"}
        for ends, name in LINES.items()
    ]
    buses = [{"id": b, "source": b.isupper(), "p_kw": 100 * b.islower()} for b in "ABabcdeg"]
    data = {"name": "f", "base_kv": 12, "v_min_pu": 0.9, "v_max_pu": 1.1, "isolation": "zone"}
    wind = {"name": "w", "periods": 2, "period_hours": 1, "interruption_hours": 0.5}
    wind |= {"start_time": "2024-01-01T00:00Z", "failure_probability": {}, "load_scale": [2, 2]}
    return parse_case(
        {
            "feeder": data | {"buses": buses, "lines": lines} | feeder,
            "storm": wind if storm else None,
            "costs": {"lost_load_per_kwh": [3, 7] if storm else 10, "switch_operation": 50},
        }
    )


def decide(case=None, **state):
    case, state = case or feeder_case(), State(**{"open_switches": ["T"]} | state)
    decision = Policy(case, "lookahead").decide(state)
    assert command_hazards(case.feeder, state, decision) == []
    return decision


def steps(decision):
    return [f"{step.action} {step.switch}" for step in decision.steps]


def trip(device, **more):
    return [{"device": device, "open_switches": ["T"]} | more]


@pytest.mark.parametrize(
    ("when", "period", "cost"),
    [
        ({"time": "2023-12-31T23:59Z"}, 0, 3 * 100 * 4),
        ({"time": "2024-01-01T00:00Z"}, 1, 3 * 200),
        ({"time": "2023-12-31T19:30-06:00"}, 2, 7 * 200),
        ({"time": "2024-01-01T02:00Z"}, 3, 7 * 100 * 4),
        ({"period": 3}, 3, 7 * 100 * 4),
    ],
)
def test_a_time_finds_its_period_and_calm_has_the_nearest_price(when, period, cost):
    decision = decide(failed={"B-d": None}, **when)
    assert (decision.period, decision.calm) == (period, period in (0, 3))
    assert (decision.period_cost, decision.alarms) == (pytest.approx(cost), ())


def test_a_period_that_contradicts_the_clock_gets_an_alarm():
    assert "its time is in period 2" in decide(period=1, time="2024-01-01T01:30Z").alarms[0]
    assert decide(period=2, time="2024-01-01T01:30Z").alarms == ()


def test_a_feeder_with_no_storm_is_stored_advised_and_returned_to_normal(tmp_path):
    save_case(feeder_case(storm=False), tmp_path / "case.json")
    case = load_case(tmp_path / "case.json")
    assert "storm" not in json.loads(case.model_dump_json())
    assert steps(decide(case, failed={"A-a": None})) == ["open R", "close T"]
    assert steps(Policy(case).decide(State(open_switches=["R"]))) == ["open T", "close R"]
    assert steps(decide(case, open_switches=["R"], locked=["U"])) == []


def test_a_tripped_recloser_is_not_closed_until_the_indicators_clear_it():
    blind = decide(period=1, open_switches=["R", "T"], trips=trip("R"))
    assert (steps(blind), blind.served_kw, blind.dark_before_kw) == ([], 400, 800)
    seen = decide(period=1, open_switches=["R", "T"], trips=trip("R", indicators={"S": True}))
    assert steps(seen) == ["open S", "close R"]


@pytest.mark.parametrize(
    ("report", "alarm"),
    [
        ({"indicators": {"T": True}}, "T is ignored"),
        ({"indicators": {"F": False, "U": True}}, "contradict each other"),
        ({"open_switches": ["R", "T"]}, "had it feed nothing"),
        ({"open_switches": []}, "held a loop"),
    ],
)
def test_a_doubtful_trip_gets_an_alarm_and_restores_nothing(report, alarm):
    decision = decide(period=1, open_switches=["R", "T"], trips=trip("R", **report))
    assert alarm in decision.alarms[0]
    assert "close" not in " ".join(steps(decision))


def test_a_tripped_fuse_is_reset_last_and_once_unless_it_is_locked():
    found = {"period": 1, "trips": trip("F", indicators={"U": True})}
    decision = decide(**found)
    assert (steps(decision), decision.explanation.restored_kw) == (["open U", "reset F"], 200)
    done = trip("F", indicators={"U": True}, reset=True)
    assert steps(decide(period=1, open_switches=["T", "U"], trips=done)) == []
    assert steps(decide(locked=["F"], **found)) == []


def test_a_tripped_breaker_stays_open_where_its_reset_would_join_two_sources():
    tripped = trip("A-a", indicators={"F": True, "U": True})
    state = {"period": 1, "open_switches": [], "trips": tripped}
    decision = decide(locked=["R", "S", "T"], **state)
    assert (steps(decision), set(decision.shed_kw)) == (["open U"], {"g"})
    assert decision.alarms == ("Do not reset A-a: that is unsafe with R, S, T locked closed.",)
    assert steps(decide(locked=["R", "T"], **state)) == ["open S", "open U", "reset A-a"]


def test_a_fuse_listed_as_open_has_an_unfound_fault_behind_it():
    decision = decide(period=1, open_switches=["T", "F"])
    assert (steps(decision), set(decision.shed_kw), decision.open_switches) == (
        [],
        {"e", "g"},
        ("T",),
    )
    breaker = decide(period=1, open_switches=["T", "B-d"])
    assert (steps(breaker), breaker.patrol) == ([], ("B-d",))


def test_damage_reaches_across_a_locked_switch_which_stays():
    decision = decide(period=1, failed={"A-a": None}, locked=["R"])
    assert (steps(decision), set(decision.shed_kw)) == (["open S", "close T"], set("abeg"))
    with pytest.raises(InputError, match=r"no decision is safe.*'R', 'S', 'T'"):
        decide(period=1, open_switches=[], locked=["R", "S", "T"])


def test_a_fallen_line_is_not_fed_backwards_through_its_fuse():
    case = load_case(ROOT / "tests" / "model" / "backfeed.json")
    assert steps(decide(case, period=1, failed={"A-a": None}, open_switches=["b-g"])) == []


def test_without_shedding_by_bus_the_steps_alone_keep_the_limits():
    lines = [
        vars(x) | {"rating_kva": 450 if x.id == "T" else None} for x in feeder_case().feeder.lines
    ]
    state = {"period": 1, "failed": {"A-a": None}}
    by_bus = decide(feeder_case(lines=lines), **state)
    assert (by_bus.served_kw, len(by_bus.alarms)) == (pytest.approx(650), 1)
    by_switch = decide(feeder_case(lines=lines, shedding="switch"), **state)
    assert (steps(by_switch), by_switch.served_kw, by_switch.alarms) == (
        ["open S", "close T"],
        400,
        (),
    )


def test_every_error_of_a_state_is_named():
    with pytest.raises(InputError) as refusal:
        decide(locked=["x"], running=["G"], trips=trip("nowhere", indicators={"y": True}))
    assert refusal.value.faults == [
        "locked: unknown switch 'x'",
        "period: is required, or else time",
        "trips['nowhere'].indicators: unknown device 'y'",
        "trips['nowhere'].device: unknown",
        "running: unknown generator 'G'",
    ]
