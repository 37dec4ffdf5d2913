"""The equivalent that spares a large circuit its rounds of controls, against those rounds."""

import random
from itertools import pairwise
from unittest.mock import patch

import numpy as np
import pytest

from stormswitch.model.circuit import Element, ElementType
from stormswitch.model.network import network_of
from stormswitch.readers.feeders import import_feeder
from stormswitch.solvers.ac import equivalent
from stormswitch.solvers.ac.trunk import Trunk
from stormswitch.solvers.ac.unbalanced import UnbalancedFlow
from tests.circuits import imported
from tests.support import data_file

HUNTER = """New Capacitor.big bus1=x8 kvar=3000 kv=12.47 states=[0]
New CapControl.big element=Line.x8 terminal=2 capacitor=big type=voltage ptratio=60
~ on=114 off=114.5 deadtime=0
"""


def script(load="model=1 vminpu=0.85", km=1.0):
    """Two feeders of eight spans, each with a regulator on each phase, laterals and a tie."""
    lines = []
    for name in "xy":
        for phase in (1, 2, 3):
            reg, ends = f"{name}r{phase}", f"[sub.{phase} {name}.{phase}]"
            lines += [
                f"New Transformer.{reg} phases=1 buses={ends} kvs=[7.2 7.2] kvas=[9000 9000] xhl=1",
                f"New RegControl.{reg} transformer={reg} winding=2 vreg=123 band=2 ptratio=60",
                f"~ r=1 x=1 ctprim=300 delay={10 + phase}",
            ]
        lines.append(f"New Line.s{name} {name} {name}0 switch=yes")
        for up, bus in pairwise(f"{name}{span}" for span in range(9)):
            phase = 1 + int(bus[1]) % 3
            lines += [
                f"New Line.{bus} {up} {bus} linecode=oh length={km} normamps=900",
                f"New Line.{bus}a {bus}.{phase} {bus}a.{phase} linecode=one length=1",
                f"New Load.{bus} bus1={bus}a.{phase} phases=1 kv=7.2 kw=350 pf=0.92 {load}",
            ]
    lines.append("New Capacitor.y bus1=y6 kvar=300 kv=12.47")
    return "\n".join([*lines, "New Line.tie x8 y8 switch=yes", "Open Line.tie 1", ""])


def flows(feeder):
    """With an equivalent, as if the circuit were large, and without."""
    with patch.multiple(equivalent, _MANY_ELEMENTS=0, _SMALL_TRUNK=1):
        quick = UnbalancedFlow(feeder)
    with patch.object(equivalent, "_MANY_ELEMENTS", np.inf):
        return quick, UnbalancedFlow(feeder)


def with_rounds_counted(flow, *state):
    with patch.object(flow._whole, "settled", wraps=flow._whole.settled) as rounds:
        return flow.solve(*state), rounds.call_count


def test_lines_in_series_are_summed_conductor_by_conductor_and_laterals_are_dropped():
    def line(r11, r21, r22):
        ohms = (r11, r21, r22)
        settings = {"phases": 2, "rmatrix": ohms, "xmatrix": ohms, "cmatrix": (1, 0, 1)}
        return ElementType(kind="line", settings=settings)

    types = [ElementType(kind=kind, settings={}) for kind in ("vsource", "capacitor")]
    trunk = Trunk(
        [*types, line(1, 2, 3), line(10, 20, 30)],
        [
            Element(type=0, terminals=("0.1.2.3",)),
            Element(type=2, terminals=("0.1.2", "1.1.2"), length=2),
            Element(type=2, terminals=("1.1.2", "5.1.2")),
            Element(type=3, terminals=("2.3.1", "1.2.1")),  # backwards, and crossed
            Element(type=1, terminals=("2.1", "2.0")),
        ],
    )
    assert trunk.origins == [[0], [1, 3], [4]]
    assert trunk.elements[1].terminals == ("0.1.2", "2.1.3")
    assert trunk.types[1].settings["rmatrix"] == (32, 24, 16)


def test_it_fails_the_states_that_opendss_fails_and_leaves_the_rest_to_opendss(tmp_path):
    feeder = imported(tmp_path, script(), v_min_pu=0.95).feeder
    network, draw, (quick, plain) = network_of(feeder), random.Random(0), flows(feeder)
    spared = passed = 0
    for _ in range(40):
        opened = draw.choice([["tie"], ["sx"], ["sy"], ["tie", "sx"], ["sx", "x3"]])
        share = np.array([draw.choice([1, 1, 0.5]) for _ in feeder.buses])
        state = ~network.line_flags(opened), share, draw.uniform(0.3, 1.3)
        (ours, rounds), theirs = with_rounds_counted(quick, *state), plain.solve(*state)
        holds = theirs.margin(0.95, feeder.v_max_pu) >= 0
        assert (ours.margin(0.95, feeder.v_max_pu) >= 0) == holds
        assert rounds or not holds
        np.testing.assert_allclose(ours.voltage_pu, theirs.voltage_pu, atol=1e-7 if holds else 0.01)
        spared, passed = spared + (not rounds), passed + holds
    assert min(spared, passed) >= 8


def test_controls_that_hunt_fail_the_check_with_or_without_it(tmp_path):
    feeder = imported(tmp_path, script() + HUNTER).feeder
    state = ~network_of(feeder).line_flags(["sx"]), np.ones(len(feeder.buses)), 1.5
    quick, plain = flows(feeder)
    (ours, rounds), theirs = with_rounds_counted(quick, *state), plain.solve(*state)
    assert (ours.converged, theirs.converged, rounds) == (False, False, 0)
    assert np.isfinite([np.nanmin(ours.voltage_pu), np.nanmin(theirs.voltage_pu)]).all()
    assert plain._whole.engine.Solution.ControlIterations() == 199
    np.testing.assert_allclose(quick.normal().voltage_pu, plain.normal().voltage_pu)


def test_a_circuit_whose_loads_it_cannot_follow_has_none(tmp_path):
    feeder = imported(tmp_path, script(load="model=2 vminpu=0.5", km=6)).feeder
    assert flows(feeder)[0]._equivalent is None


@pytest.mark.slow
def test_ieee9500_is_found_overloaded_without_the_rounds_of_its_whole_circuit():
    feeder = import_feeder(data_file("feeders/ieee9500/Master-unbal-initial-config.dss")).feeder
    quick, plain = UnbalancedFlow(feeder), flows(feeder)[1]
    state = plain._normal, np.ones(len(network_of(feeder).bus_ids)), 1.3
    (ours, rounds), theirs = with_rounds_counted(quick, *state), plain.solve(*state)
    assert (rounds, ours.loading.max() > 1.1) == (0, True)
    assert ours.loading.max() == pytest.approx(theirs.loading.max(), abs=0.01)
    np.testing.assert_allclose(ours.voltage_pu, theirs.voltage_pu, atol=0.01)


@pytest.mark.slow
def test_a_generator_that_it_had_to_damp_starts_damped_in_the_whole_circuit():
    feeder = import_feeder(data_file("feeders/ieee9500/Master-unbal-initial-config.dss")).feeder
    opened = [line.id for line in feeder.lines if not line.closed] + ["ln1047pvfrm_sw"]
    state = ~network_of(feeder).line_flags(opened), np.ones(len(feeder.buses))
    runs, results = [], []
    for flow in flows(feeder):
        with patch.object(flow._whole, "_comes_to_rest", wraps=flow._whole._comes_to_rest) as run:
            results.append(flow.solve(*state))
        runs.append(run.call_count)
    assert runs == [1, 2]
    np.testing.assert_allclose(results[0].voltage_pu, results[1].voltage_pu, atol=1e-7)
