"""A choice as the record that users receive."""

from collections.abc import Iterator

import numpy as np

from stormswitch.model.decision import Decision, PolicyName
from stormswitch.model.kernels import Floats
from stormswitch.model.kernels.flow import FIRST_SIDE, KINDS, LOW_VOLTAGE
from stormswitch.model.kernels.trees import grow_tree
from stormswitch.model.problem import OperatingPoint, Problem
from stormswitch.model.safety import made_safe, steps_to
from stormswitch.policies.chooser import Choice
from stormswitch.policies.explain import explain
from stormswitch.policies.stores.explanation import islands


def _by_bus(problem: Problem, amounts: Floats) -> dict[str, float]:
    names, buses = problem.model.network.bus_ids, np.flatnonzero(amounts)
    return dict(zip((names[bus] for bus in buses), amounts[buses].tolist(), strict=True))


def _binding_limit(problem: Problem, point: OperatingPoint) -> str:
    network, tree, shedding = problem.model.network, point.tree, point.shedding
    node, kind = divmod(int(shedding.limits[shedding.prices.argmax()]), KINDS)
    if kind < FIRST_SIDE:
        side = "lower" if kind == LOW_VOLTAGE else "upper"
        return f"the {side} voltage limit at bus {network.bus_ids[tree.bus[node]]}"
    line = int(tree.arc[node]) >> 1
    what = "rating of line" if line < len(network.line_index) else "output limit of generator"
    return f"the {what} {network.line_ids[line]}"


def _rationed(problem: Problem, choice: Choice) -> bool:
    """Whether the limit that binds most is one that the policy put on a store."""
    tree, shedding = choice.point.tree, choice.point.shedding
    node, kind = divmod(int(shedding.limits[shedding.prices.argmax()]), KINDS)
    unit = (tree.arc[node] >> 1) - len(problem.model.network.line_index)
    allowed, possible = (p.model.physics.generator_limits for p in (choice.problem, problem))
    return bool(kind == FIRST_SIDE and unit >= 0 and allowed[unit, 0] < possible[unit, 0])


def _alarms(problem: Problem, choice: Choice) -> Iterator[str]:
    yield from problem.alarms
    point, model = choice.point, problem.model
    if point.overloaded:
        yield f"These positions break {_binding_limit(problem, point)}."
    limited = len(point.shedding.limits) > 0 and not _rationed(problem, choice)
    reason = (
        f"to meet {_binding_limit(problem, point)}" if limited else "to save a generator's energy"
    )
    load = model.scale[problem.period] * (1 - point.shedding.share)
    cut_kw, cut_kvar = (
        load * model.physics.p_kw[point.tree.bus],
        load * model.physics.q_kvar[point.tree.bus],
    )
    for amount, what in (
        (cut_kw, "kW of load"),
        (-cut_kw, "kW of generation"),
        (abs(cut_kvar) * (cut_kw == 0), "kvar"),
    ):
        if (total := amount[amount > 0].sum()) > 0:
            yield f"Shed {total:,.1f} {what} that has supply, {reason}."
    if choice.unchecked:
        yield "The deadline came before the AC power flow could check this advice."
    if choice.ac_check is not None and not choice.ac_check.within_limits:
        yield "The AC power flow does not confirm that this advice keeps within the limits."


def _dark_before_kw(problem: Problem) -> float:
    model, damage = problem.model, problem.as_it_stands().damage
    dark_kw = model.scale[problem.period] * model.load_kw
    dark_kw[
        grow_tree(model.network.graph, damage.conducting(made_safe(damage, problem.closed))).bus
    ] = 0
    return float(dark_kw.sum())


def _patrol(problem: Problem) -> tuple[str, ...]:
    network = problem.model.network
    suspect = np.isin(network.exposure_of_line, problem.model.known.suspect_zones)
    return tuple(network.line_ids[line] for line in np.flatnonzero(suspect & ~network.is_device))


def describe(problem: Problem, choice: Choice, policy: PolicyName, explained: bool) -> Decision:
    """The figures are by `problem`, which is the truth, whatever the policy believed."""
    model, point = problem.model, choice.point
    network, physics = model.network, model.physics
    dropped = model.scale[problem.period] * (1 - problem.bus_shares(point))
    objective = choice.objective(point)
    slack = objective - choice.solution.bound
    proved = slack <= 50 * model.tie_cost and choice.solution.solver != "none"
    above_floor = objective - (choice.term.least() if choice.term is not None else 0.0)
    output_kw = dict(
        zip(network.generator_index, problem.generation_kw(point).tolist(), strict=True)
    )
    running = network.running(point.closed)
    return Decision(
        period=problem.period + model.first_period,
        policy=policy,
        open_switches=network.open_switches(point.closed),
        steps=steps_to(problem, point.closed),
        period_cost=problem.cost(point),
        served_kw=problem.served_kw(point).sum(),
        unserved_kw=problem.unserved_kw(point),
        at_risk_kw=problem.interrupted_kw(point),
        shed_kw=_by_bus(problem, dropped * physics.p_kw),
        shed_kvar=_by_bus(problem, dropped * physics.q_kvar * (physics.p_kw == 0)),
        optimal=proved,
        gap=0.0 if proved or slack <= 0 else slack / max(above_floor, slack),
        solver=choice.solution.solver,
        alarms=tuple(_alarms(problem, choice)),
        ac_check=choice.ac_check,
        explanation=explain(problem, choice) if explained else None,
        dark_before_kw=_dark_before_kw(problem),
        islands=islands(problem, choice),
        calm=model.calm,
        patrol=_patrol(problem) if model.known.suspect_zones else (),
        running=running,
        generation_kw={name: output_kw[name] for name in running},
    )
