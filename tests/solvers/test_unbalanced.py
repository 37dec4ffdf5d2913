"""The unbalanced AC check, against OpenDSS on the original script."""

import json
import random
import sys
from dataclasses import replace

import numpy as np
import pytest

from stormswitch.errors import InputError, MissingExtraError
from stormswitch.model.case import load_feeder, parse_feeder, save_feeder
from stormswitch.model.network import network_of
from stormswitch.model.observation import problem_of
from stormswitch.policies import chooser
from stormswitch.policies.describe import describe
from stormswitch.readers.feeders import import_feeder
from stormswitch.solvers.ac.check import AcChecker
from stormswitch.solvers.ac.commands import commands
from stormswitch.solvers.ac.completion import Completed
from stormswitch.solvers.ac.tightening import Tightening
from stormswitch.solvers.ac.unbalanced import UnbalancedFlow
from stormswitch.solvers.selection import Solvers
from tests.circuits import carried_out, decide, imported, policy_of, state_of
from tests.support import data_file

# Two feeders. Most of the load beyond s1 and s2 is on phase a.
PAIR = """New Line.l1 sub a linecode=oh length=1
New Line.s1 a b switch=yes
New Line.l2 b c linecode=oh length=0.5
New Line.s2 c d switch=yes
New Line.l3 sub e linecode=oh length={km} normamps={amps}
New Line.tie e d switch=yes
Open Line.tie 1
New Load.c bus1=c.1 phases=1 kv=7.2 kw=700 pf=0.9 vminpu=0.7
New Load.d bus1=d.1 phases=1 kv=7.2 kw=200 pf=0.9 vminpu=0.7
New Load.e bus1=e kw=300 pf=0.9
Set voltagebases=[12.47]
"""
REGULATED = """New Line.l1 sub a linecode=oh length=1
New Line.s1 a b switch=yes
New Line.s2 b b2 switch=yes
New Transformer.reg buses=[b2 r] kvs=[12.47 12.47] kvas=[5000 5000] xhl=0.01
New RegControl.reg transformer=reg winding=2 vreg=124 band=2 ptratio=60 {more}
New Line.l2 r c linecode=oh length=1
New Capacitor.c bus1=c kvar=300 kv=12.47
New CapControl.c element=Line.l2 capacitor=c type=current ctratio=1 on=15 off=8
New Line.l3 sub e linecode=oh length=4
New Line.tie e c switch=yes
Open Line.tie 1
New Load.b bus1=b kw=600
New Load.c bus1=c kw=500
Set voltagebases=[12.47]
"""


@pytest.mark.parametrize(("km", "amps"), [(5, 400), (1, 120)])
def test_advice_is_cut_back_until_its_worst_phase_holds(tmp_path, km, amps):
    feeder = imported(tmp_path, PAIR.format(km=km, amps=amps), v_min_pu=0.95).feeder
    balanced = decide(feeder.model_copy(update={"circuit": None}), "l1")
    assert (balanced.served_kw, balanced.ac_check.within_limits) == (1200, True)
    decision = decide(feeder, "l1")
    assert (decision.served_kw, decision.alarms) == (500, ())
    for advice, holds in ((balanced, False), (decision, True)):
        engine, pu = carried_out(tmp_path / "master.dss", advice.steps, "open line.l1 1")
        percent = max(engine.PDElements.AllPctNorm())
        assert (pu.min() > 0.95 and percent < 100) == holds
    assert decision.ac_check.min_voltage_pu == pytest.approx(pu.min(), abs=1e-4)
    assert decision.ac_check.max_loading_percent == pytest.approx(percent, abs=0.05)


@pytest.mark.parametrize("amps", [75, 80, 85, 90])
def test_an_overload_of_one_phase_is_relieved_before_the_last_hard_cut(tmp_path, amps):
    script = PAIR.format(km=1, amps=amps).replace("kw=700", "kw=350")
    script = script.replace("bus1=d.1 phases=1 kv=7.2 kw=200", "bus1=d kw=600")
    data = imported(tmp_path, script, shedding="bus").feeder.model_dump(mode="json")
    # So only balanced load is shed, and each cut does little for phase a.
    data["buses"] = [bus | {"priority": 10 if bus["id"] == "c" else 1} for bus in data["buses"]]
    check = decide(parse_feeder(data), "l1").ac_check
    assert check.tightenings < chooser.MAX_TIGHTENINGS
    assert 97 < check.max_loading_percent <= 100.1


def test_slow_checks_end_with_one_hard_cut_at_the_deadline(tmp_path, monkeypatch):
    feeder = imported(tmp_path, PAIR.format(km=5, amps=400), v_min_pu=0.95).feeder
    policy, state, cuts = policy_of(feeder), state_of(feeder, "l1"), []
    limits = Tightening.limits
    monkeypatch.setattr(Tightening, "limits", lambda t, left: cuts.append(left) or limits(t, left))
    monkeypatch.setattr(chooser, "_SLOW_CHECK_S", 0)
    problem = problem_of(policy.case, state)
    closed = problem.model.network.closed(["s1"], ())
    found = policy.chooser.choose(problem, prove=False)
    failing = found._replace(problem=problem, point=problem.operate(closed))
    cuts.clear()
    checker, late = policy.chooser.ac_checker, Solvers(problem, "auto", 0.0)
    choice = policy.chooser._within_ac_limits(checker, problem, late, False, failing)
    assert cuts == [0]
    assert choice.ac_check.within_limits


def test_a_check_that_the_deadline_breaks_off_leaves_an_alarm_and_no_trace(tmp_path, monkeypatch):
    feeder = imported(tmp_path, REGULATED.format(more=""), v_min_pu=0.95).feeder
    policy, state = policy_of(feeder), state_of(feeder, "l1")
    monkeypatch.setattr(chooser, "_LEAST_CHECK_S", 0)
    problem = problem_of(policy.case, state)
    found = chooser.Chooser(problem.model).choose(problem)
    checker, late = policy.chooser.ac_checker, Solvers(problem, "auto", 0.0)
    choice = policy.chooser._within_ac_limits(checker, problem, late, False, found)
    decision = describe(problem, choice, "lookahead", explained=True)
    assert decision.ac_check is None
    assert "The deadline came before" in decision.alarms[-1]
    assert policy.decide(state) == policy_of(feeder.model_copy()).decide(state)


def test_a_regulator_fed_backwards_runs_away_as_in_opendss(tmp_path):
    feeder = imported(tmp_path, REGULATED.format(more=""), v_min_pu=0.95).feeder
    backfed = policy_of(feeder).assess(state_of(feeder, "l1"), ["s1"])
    _, pu = carried_out(tmp_path / "master.dss", backfed.steps)
    assert backfed.ac_check.min_voltage_pu == pytest.approx(pu.min(), abs=1e-3)
    assert pu.min() < 0.9
    assert backfed.alarms


def test_advice_avoids_such_a_regulator(tmp_path):
    script = REGULATED.format(more="").replace("s2 b b2", "s2 r2 r").replace("[b2 r]", "[b r2]")
    decision = decide(imported(tmp_path, script, v_min_pu=0.95).feeder, "l1")
    assert (decision.served_kw, decision.alarms) == (500, ())


@pytest.mark.parametrize(
    ("shows_where", "rounds_left", "both_cut"),
    [(True, 3, False), (True, 0, True), (False, 3, True)],
)
def test_of_two_transfers_the_sound_one_is_kept_if_hunting_controls_show_the_other(
    tmp_path, shows_where, rounds_left, both_cut
):
    sound = "New Line.l4 sub f linecode=oh length=1\nNew Line.s3 f g switch=yes\n"
    sound += "New Line.tie2 sub g switch=yes\nOpen Line.tie2 1\nNew Load.g bus1=g kw=400"
    feeder = imported(tmp_path, REGULATED.format(more="") + sound, v_min_pu=0.95).feeder
    policy, network = policy_of(feeder), network_of(feeder)
    problem, checker = problem_of(policy.case, state_of(feeder, "l1", "l4")), AcChecker(feeder)
    point = problem.operate(network.closed(["s1", "s3"]))
    _, ran_away = checker.check(problem, point)
    result = replace(ran_away, converged=False)
    if not shows_where:
        result = result.diverged(len(result.voltage_pu), len(result.loading))
    physics = problem.model.physics
    tighter = checker.tightened(physics, 1.0, point, result, rounds_left)
    assert (tighter.rating_kva < physics.rating_kva).any()
    assert (tighter.rating_kva[network.line_index["tie2"]] < 300) == both_cut


def test_a_result_does_not_depend_on_those_before_it(tmp_path):
    more = "reversible=yes revvreg=122 revthreshold=50 revneutral=yes"
    script = REGULATED.format(more=more) + "New Generator.g bus1=c kv=12.47 kw=100 model=3 vpu=1.02"
    feeder = imported(tmp_path, script).feeder
    network, flow, draw = network_of(feeder), UnbalancedFlow(feeder), random.Random(1)
    for _ in range(25):
        opened = draw.choice([["tie"], ["s1"], ["s2"], ["tie", "s2"]])
        conducting, share = (
            ~network.line_flags(opened),
            np.full(len(feeder.buses), draw.choice([1, 0.3])),
        )
        scale = draw.uniform(0.5, 2)
        used, new = (f.solve(conducting, share, scale) for f in (flow, UnbalancedFlow(feeder)))
        assert used.converged
        np.testing.assert_allclose(used.voltage_pu, new.voltage_pu, atol=1e-7)


@pytest.mark.parametrize("rounds", [2, 100])
@pytest.mark.parametrize("threshold_kw", [50, 550])
def test_a_regulator_that_turned_or_was_about_to_starts_the_next_solve_as_normal(
    tmp_path, rounds, threshold_kw
):
    more = f"reversible=yes revvreg=118 revthreshold={threshold_kw} delay=5 revdelay=60"
    feeder = imported(tmp_path, REGULATED.format(more=more)).feeder
    network, share = network_of(feeder), np.ones(len(feeder.buses))
    for first, second in (("tie", "tie"), ("s1", "tie"), ("s1", "s1")):
        used, new = UnbalancedFlow(feeder), UnbalancedFlow(feeder)
        used.solve(~network.line_flags(["s1"]), share, 1.4)
        used._whole.engine.Solution.MaxControlIterations(rounds)  # as if its controls hunted
        used.solve(~network.line_flags([first]), share, 1.5)
        used._whole.engine.Solution.MaxControlIterations(100)
        after, alone = (f.solve(~network.line_flags([second]), share) for f in (used, new))
        np.testing.assert_allclose(after.voltage_pu, alone.voltage_pu, atol=1e-7)


def test_it_follows_the_storm_s_load_scale_and_edits_to_the_case(tmp_path):
    feeder = imported(tmp_path, PAIR.format(km=6, amps=400)).feeder
    _, pu = carried_out(tmp_path / "master.dss", more="set loadmult=2")
    assert decide(feeder, load_scale=2).ac_check.min_voltage_pu == pytest.approx(pu.min(), abs=1e-4)

    data = feeder.model_dump(mode="json")
    data["buses"] = [bus | {"p_kw": 2 * bus["p_kw"]} for bus in data["buses"]]
    data["buses"].append({"id": "new", "p_kw": 900})
    data["lines"].append({"id": "spur", "from_bus": "e", "to_bus": "new", "r_ohm": 3, "x_ohm": 0})
    added = "new line.spur e new r1=3 r0=3 x1=0 x0=0 c1=0 c0=0\nnew load.n bus1=new kw=450 pf=1"
    _, pu = carried_out(tmp_path / "master.dss", more=f"{added}\ncalcv\nset loadmult=2")
    check = decide(parse_feeder(data)).ac_check
    assert (check.min_voltage_bus, check.min_voltage_pu) == (
        "new",
        pytest.approx(pu.min(), abs=1e-4),
    )


@pytest.mark.parametrize("scales", [(2, 0.5), (0.5, 1, 2)])
@pytest.mark.parametrize("model", [1, 3])
def test_the_load_scale_counts_beside_a_generator_of_any_kind(tmp_path, model, scales):
    unit = f"New Generator.g bus1=e kv=12.47 kw=100 model={model} maxkvar=40 minkvar=-40 vpu=1.04"
    feeder = imported(tmp_path, PAIR.format(km=6, amps=400) + unit).feeder
    flow, share = UnbalancedFlow(feeder), np.ones(len(feeder.buses))
    for scale in scales:
        _, pu = carried_out(tmp_path / "master.dss", more=f"set loadmult={scale}")
        result = flow.solve(~network_of(feeder).line_flags(["tie"]), share, scale)
        assert np.nanmin(result.voltage_pu) == pytest.approx(pu.min(), abs=2e-4)


def test_it_needs_nothing_but_the_case_and_no_id_reaches_the_engine(tmp_path):
    feeder = imported(tmp_path, PAIR.format(km=1, amps=400)).feeder
    (tmp_path / "master.dss").unlink()
    save_feeder(feeder, tmp_path / "f.json")
    text, odd = (tmp_path / "f.json").read_text(), 'x" \nexport voltages ! '
    for name in ("tie", "d"):
        text = text.replace(f'"{name}"', json.dumps(odd + name))
    (tmp_path / "f.json").write_text(text)
    renamed = load_feeder(tmp_path / "f.json")
    circuit = Completed(renamed, renamed.circuit)
    assert "export" not in "".join(commands(circuit.types, circuit.elements))
    assert (
        decide(renamed, "l1").ac_check.min_voltage_pu
        == decide(feeder, "l1").ac_check.min_voltage_pu
    )


@pytest.mark.parametrize(
    ("part", "change", "message"),
    [
        ("types", {"settings": {"debugtrace": "yes"}}, "has no setting 'debugtrace'"),
        ("types", {"settings": {"vreg": "1 file=x"}}, "settings.vreg"),
        ("types", {"settings": {"terminal": 9}}, "terminal that is not there"),
        ("elements", {"terminals": ["a b"]}, "terminals"),
        ("elements", {"acts_on": 0}, "cannot act on a vsource"),
        ("elements", {"lines": ["gone"]}, "unknown line 'gone'"),
    ],
)
def test_a_bad_circuit_is_refused_before_the_engine_sees_it(tmp_path, part, change, message):
    data = imported(tmp_path, REGULATED.format(more="")).feeder.model_dump(mode="json")
    data["circuit"][part][-1] |= change
    with pytest.raises(InputError, match=message):
        parse_feeder(data)


def test_the_engine_of_a_feeder_that_is_gone_is_used_again(tmp_path):
    feeder = imported(tmp_path, PAIR.format(km=1, amps=400)).feeder
    assert len({id(UnbalancedFlow(feeder)._whole.engine) for _ in range(3)}) == 1


def test_without_opendss_it_says_what_to_install_or_turn_off(tmp_path, monkeypatch):
    feeder = imported(tmp_path, PAIR.format(km=1, amps=400)).feeder
    monkeypatch.setattr("stormswitch.solvers.ac.engine._spare_engines", [])
    monkeypatch.setitem(sys.modules, "opendssdirect.OpenDSSDirect", None)
    with pytest.raises(MissingExtraError, match=r"turned off.*\[opendss\]"):
        policy_of(feeder)
    assert decide(feeder, "l1", ac_check=False).served_kw == 1200


def test_ieee123_with_l53_down_keeps_every_phase_of_l13_within_its_rating():
    master = data_file("feeders/ieee123/IEEE123Switches.dss")
    decision = decide(import_feeder(master).feeder, "l53")
    engine, _ = carried_out(master, decision.steps)
    percent = dict(zip(engine.PDElements.AllNames(), engine.PDElements.AllPctNorm(), strict=True))
    assert (percent["Line.l13"] < 100, decision.alarms) == (True, ())


@pytest.mark.slow
def test_the_steam_unit_of_ieee9500_holds_its_voltage_where_opendss_hunts(monkeypatch):
    feeder = import_feeder(data_file("feeders/ieee9500/Master-unbal-initial-config.dss")).feeder
    network = network_of(feeder)
    opened = [line.id for line in feeder.lines if not line.closed] + ["ln1047pvfrm_sw"]
    state = ~network.line_flags(opened), np.ones(len(feeder.buses))
    mean_pu = UnbalancedFlow(feeder).solve(*state).mean_pu
    assert mean_pu[network.bus_index["m1026chp-3"]] == pytest.approx(1.0, abs=1e-4)
    monkeypatch.setattr("stormswitch.solvers.ac.controls._DAMPING", 1)
    assert not UnbalancedFlow(feeder).solve(*state).converged
