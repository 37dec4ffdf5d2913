"""The one-period MILP in Pyomo: the definition of a decision, which the faster solvers must match.

Its only binaries are the switch positions.
"""

import time
from collections.abc import Callable
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.contrib.solver.solvers.highs import Highs

from stormswitch.model.kernels.trees import grow_tree
from stormswitch.model.problem import Problem
from stormswitch.solvers.milp.value_forms import compact_value
from stormswitch.solvers.solution import OBJECTIVE_SIZE, Solution
from stormswitch.solvers.terms import ValueTerm

_ROWS_AT_ONCE = 250
_HIGHS_OPTIONS = {
    "threads": 1,
    "mip_rel_gap": 0.0,
    "mip_abs_gap": 1e-6,
    "mip_feasibility_tolerance": 1e-8,
    "mip_heuristic_run_feasibility_jump": False,
}

ValueForm = Callable[[Any, ValueTerm], Any]


class _Builder:
    """One method for each family of constraints."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self.model, self.network = problem, problem.model, problem.model.network
        self.buses = range(len(self.network.bus_ids))
        self.loads = np.flatnonzero(~self.network.is_source).tolist()
        damage = problem.damage
        usable = damage.conducting(np.ones(len(problem.closed), bool))
        self.lines = np.flatnonzero(usable).tolist()
        self.arcs = [2 * line + way for line in self.lines for way in (0, 1)]
        self.tail = self.network.graph.tail.tolist()
        self.leaving: list[list[int]] = [[] for _ in self.buses]
        for arc in self.arcs:
            self.leaving[self.tail[arc]].append(arc)

        self.milp = milp = pyo.ConcreteModel()
        milp.rules = pyo.ConstraintList()
        milp.closed = pyo.Var(range(len(problem.closed)), domain=pyo.Binary)
        milp.share = pyo.Var(self.buses, bounds=(0, 1))
        milp.feeds = pyo.Var(self.arcs, bounds=(0, 1))

    def conducts(self, line: int) -> Any:
        operable = self.problem.damage.operable[line]
        return self.milp.closed[self.network.switch_of[line]] if operable else 1

    def inflow(self, flow: Any, bus: int) -> Any:
        return sum(flow[arc >> 1] * (1 if arc & 1 else -1) for arc in self.leaving[bus])

    def line_flow(self, name: str, limit: float) -> Any:
        """A flow from `from_bus` to `to_bus`, which an open switch stops."""
        flow = pyo.Var(self.lines, bounds=(-limit, limit))
        self.milp.add_component(name, flow)
        for line in self.lines:
            if self.problem.damage.operable[line]:
                self.milp.rules.add(flow[line] <= limit * self.conducts(line))
                self.milp.rules.add(flow[line] >= -limit * self.conducts(line))
        return flow

    def repair(self) -> None:
        for switch in np.flatnonzero(self.problem.damage.frozen).tolist():
            self.milp.closed[switch].fix(int(self.problem.closed[switch]))

    def radiality(self) -> None:
        """Each bus has one parent or roots a dark part. A flow from the roots bars dark loops."""
        milp, size = self.milp, len(self.buses)
        milp.root = pyo.Var(self.loads, bounds=(0, 1))
        spanning = self.line_flow("spanning", size)
        for line in self.lines:
            milp.rules.add(milp.feeds[2 * line] + milp.feeds[2 * line + 1] == self.conducts(line))
        for bus in self.loads:
            milp.rules.add(sum(milp.feeds[a ^ 1] for a in self.leaving[bus]) + milp.root[bus] == 1)
            milp.rules.add(self.inflow(spanning, bus) + size * milp.root[bus] >= 1)
        for source in self.network.graph.sources.tolist():
            for arc in self.leaving[source]:
                milp.feeds[arc ^ 1].setub(0)

    def energisation(self) -> None:
        """A bus is energised exactly if it has a path to a source. A damaged zone never is."""
        milp, damage = self.milp, self.problem.damage
        milp.energised = pyo.Var(
            self.buses,
            bounds=lambda _, bus: (int(self.network.is_source[bus]), int(not damage.dead_bus[bus])),
        )
        supply = self.line_flow("supply", len(self.buses))
        for bus in self.loads:
            milp.rules.add(self.inflow(supply, bus) == milp.energised[bus])
            milp.rules.add(milp.share[bus] <= milp.energised[bus])
        for arc in self.arcs:
            step = milp.energised[self.tail[arc]] - milp.energised[self.tail[arc ^ 1]]
            milp.rules.add(step <= 1 - self.conducts(arc >> 1))

    def phases(self) -> None:
        """An arc that would leave its bus short of a phase feeds nothing that is energised."""
        for arc in self.arcs:
            if self.model.physics.short_of_a_phase[arc]:
                self.milp.rules.add(self.milp.feeds[arc] + self.milp.energised[self.tail[arc]] <= 1)

    def whole_buses(self) -> None:
        """With shedding by switch, only a substation that feeds through no switch may shed."""
        milp, damage = self.milp, self.problem.damage
        if not self.model.physics.by_switch:
            return
        inseparable = grow_tree(self.network.graph, damage.fixed)
        source_of: dict[int, int] = {}
        for bus, up in zip(inseparable.bus.tolist(), inseparable.up.tolist(), strict=True):
            source_of[bus] = bus if up < 0 else source_of[inseparable.bus[up]]
        milp.switched = pyo.Var(self.network.graph.sources.tolist(), bounds=(0, 1))
        for arc in self.arcs:
            if damage.operable[arc >> 1] and self.tail[arc] in source_of:
                milp.rules.add(milp.switched[source_of[self.tail[arc]]] >= self.conducts(arc >> 1))
        for bus in self.loads:
            whole = milp.switched[source_of[bus]] if bus in source_of else milp.energised[bus]
            milp.rules.add(milp.share[bus] >= whole)

    def balance(self) -> None:
        """Flows are in units of the whole load, as kW would ruin the scaling."""
        physics, scale = self.model.physics, self.model.scale[self.problem.period]
        self.unit_kva = float(scale * (abs(physics.p_kw).sum() + abs(physics.q_kvar).sum())) or 1.0
        for name, load in (("p", physics.p_kw), ("q", physics.q_kvar)):
            demand = (scale * load / self.unit_kva).tolist()
            flow = self.line_flow(name, float(np.abs(demand).sum()))
            for bus in self.loads:
                if self.leaving[bus]:
                    self.milp.rules.add(
                        self.inflow(flow, bus) == demand[bus] * self.milp.share[bus]
                    )

    def capacity(self) -> None:
        for line in self.lines:
            rating = float(self.model.physics.rating_kva[line]) / self.unit_kva
            if rating < 1:
                p, q = self.milp.p[line], self.milp.q[line]
                for side in (p, q, (p + q) / 2**0.5, (p - q) / 2**0.5):
                    self.milp.rules.add((-rating, side, rating))

    def generation(self) -> Any:
        """Each generator's limits. Returns the cost of the energy used."""
        model, cost = self.model, 0.0
        lines = self.network.switch_lines[self.network.is_generator].tolist()
        limits = (model.physics.generator_limits / self.unit_kva).tolist()
        per_kw = (model.fuel_per_kwh + model.worth_per_kwh) * model.period_hours
        for line, (most_p, _, most_q, _), price in zip(lines, limits, per_kw.tolist(), strict=True):
            if line not in self.milp.p:  # it is locked out
                continue
            self.milp.rules.add((0, self.milp.p[line], most_p))
            self.milp.rules.add((-most_q, self.milp.q[line], most_q))
            cost += price * self.unit_kva * self.milp.p[line]
        return cost

    def voltage(self) -> None:
        """LinDistFlow. Dark buses carry no flow, so they meet the limits at no cost."""
        milp, physics = self.milp, self.model.physics
        milp.v2 = pyo.Var(self.buses, bounds=(physics.min_v2, physics.max_v2))
        for source in self.network.graph.sources.tolist():
            milp.v2[source].bounds = (float(physics.source_v2[source]),) * 2
        span = physics.max_v2 - physics.min_v2
        for line in self.lines:
            near, far = (milp.v2[bus] for bus in self.network.ends[line].tolist())
            per_p = float(physics.drop_per_kw[line]) * self.unit_kva
            per_q = float(physics.drop_per_kvar[line]) * self.unit_kva
            error = near - far - per_p * milp.p[line] - per_q * milp.q[line]
            room = span * (1 - self.conducts(line))
            if held := float(physics.held_v2[2 * line]):
                regulating = milp.feeds[2 * line]
                room = room + (span + abs(per_p) + abs(per_q)) * regulating
                self.within(far - held, span * (1 - regulating))
            self.within(error, room)

    def within(self, error: Any, room: Any) -> None:
        self.milp.rules.add(error <= room)
        self.milp.rules.add(error >= -room)

    def lost_load(self) -> Any:
        """Shedding and interruption.

        Each bus's served weight flows to its source and loses on every arc the share that the arc
        may fail. What does not arrive is the expected interrupted weight, with no product of
        variables.
        """
        milp, model, period = self.milp, self.model, self.problem.period
        total = float(model.weight.sum()) or 1.0
        weight, holds = (model.weight / total).tolist(), model.holds[period].tolist()
        milp.carried = pyo.Var(self.arcs, bounds=(0, 1))
        for arc in self.arcs:
            milp.rules.add(milp.carried[arc] <= milp.feeds[arc])
        for bus in self.loads:
            if self.leaving[bus]:
                sent = sum(milp.carried[arc ^ 1] for arc in self.leaving[bus])
                received = sum(holds[arc] * milp.carried[arc] for arc in self.leaving[bus])
                milp.rules.add(sent == received + weight[bus] * milp.share[bus])
        shed = sum(weight[bus] * (1 - milp.share[bus]) for bus in self.buses)
        interrupted = sum((1 - holds[arc]) * milp.carried[arc] for arc in self.arcs)
        hours = model.period_hours * shed + model.interruption_hours * interrupted
        return float(model.price[period]) * total * hours

    def switching(self) -> Any:
        closed, problem = self.milp.closed, self.problem
        moved = sum(1 - closed[s] if problem.closed[s] else closed[s] for s in closed)
        in_use = sum(closed[s] for s in closed if problem.damage.charged[s])
        per_move = float(self.model.switch_cost + self.model.tie_cost)
        return per_move * moved + self.model.closed_cost * in_use


def build_milp(problem: Problem, term: ValueTerm | None, form: ValueForm = compact_value) -> Any:
    """The Pyomo model of one period, with the value term written in this form."""
    builder = _Builder(problem)
    builder.repair()
    builder.radiality()
    builder.energisation()
    builder.phases()
    builder.whole_buses()
    builder.balance()
    builder.capacity()
    builder.voltage()
    cost = builder.lost_load() + builder.switching() + builder.generation()
    if term is not None:
        cost += form(builder.milp, term)
    builder.milp.cost = pyo.Objective(expr=cost * float(OBJECTIVE_SIZE / problem.model.cost_unit))
    return builder.milp


class _Highs(Highs):
    """Loading a large feeder takes seconds, which the solver's own time limit does not count."""

    stop_at = np.inf

    def add_constraints(self, cons: list[Any]) -> None:
        for first in range(0, len(cons), _ROWS_AT_ONCE):
            if time.monotonic() >= self.stop_at:
                raise TimeoutError
            super().add_constraints(cons[first : first + _ROWS_AT_ONCE])


def solve_milp(
    problem: Problem,
    term: ValueTerm | None,
    form: ValueForm = compact_value,
    stop_at: float = np.inf,
) -> Solution | None:
    """`stop_at` is on the monotonic clock. None if no solution was found by then."""
    if time.monotonic() >= stop_at:
        return None
    milp, solver = build_milp(problem, term, form), _Highs()
    solver.stop_at = stop_at
    try:
        solver.set_instance(milp)
    except TimeoutError:
        return None
    results = solver.solve(
        milp,
        time_limit=max(stop_at - time.monotonic(), 0.0) if stop_at < np.inf else None,
        solver_options=_HIGHS_OPTIONS,
        auto_updates=dict.fromkeys(solver.config.auto_updates, False),  # nothing has changed
        load_solutions=False,
        raise_exception_on_nonoptimal_result=False,
    )
    if results.incumbent_objective is None:
        return None
    results.solution_loader.load_vars()
    closed = np.array([round(switch.value) for switch in milp.closed.values()], bool)
    bound = results.objective_bound if results.objective_bound is not None else -np.inf
    bound *= problem.model.cost_unit / OBJECTIVE_SIZE
    return Solution(closed, bound - problem.model.tie_cost * problem.operations(closed), "milp")
