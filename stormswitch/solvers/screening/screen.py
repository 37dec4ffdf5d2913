"""The exact search for feeders with few switches: list every safe configuration, and bound it."""

from typing import NamedTuple

import numpy as np

from stormswitch.model.damage import Damage
from stormswitch.model.kernels import Flags, Floats, Ints
from stormswitch.model.problem import Model, Problem
from stormswitch.solvers.screening.kernels.configurations import (
    Configurations,
    full_service_gains,
    list_configurations,
    survey_ports,
)
from stormswitch.solvers.screening.kernels.search import Stage, cheapest, undominated
from stormswitch.solvers.solution import Solution
from stormswitch.solvers.terms import ValueTerm, switch_to_cheapest, to_flags, to_masks

MAX_SCREENED_SWITCHES = 16


def can_screen(model: Model) -> bool:
    """Whether the feeder has few enough switches and generators to list their positions."""
    return len(model.network.switch_ids) <= MAX_SCREENED_SWITCHES


class Frontier(NamedTuple):
    """The configurations worth choosing in one period and damage, from any starting position."""

    masks: Ints
    totals: Floats  # this period's cost, less switching, plus the value
    values: Floats
    frozen: int

    def cost_from(self, model: Model, starts: Ints) -> Floats:
        """The cost of this period and the later ones, from each starting position."""
        switches = len(model.network.switch_ids)
        return switch_to_cheapest(
            starts, self.masks, self.totals, switches, self.frozen, model.switch_cost
        )


class Screen:
    """The safe configurations of one damage state, with their costs in a range of periods.

    Given the `observed` positions, it leaves out all that differ in a switch that cannot move.
    """

    def __init__(
        self, model: Model, damage: Damage, periods: range, observed: Flags | None = None
    ) -> None:
        network = model.network
        self.model, self.periods = model, periods
        self.frozen = int(to_masks(damage.frozen))
        blocks, ends = np.unique(np.append(damage.switch_blocks, 0), return_inverse=True)
        ends = ends[:-1].reshape(-1, 2)
        self._listed = list_configurations(ends, damage.dead_block[blocks], self.frozen)
        if observed is not None and self.frozen:
            masks, tree, tree_masks = self._listed
            kept = (masks ^ to_masks(observed)) & self.frozen == 0
            self._listed = Configurations(masks[kept], tree[kept], tree_masks)
        self.masks = self._listed.masks
        self._closed_costs = model.closed_cost * np.bitwise_count(
            self.masks & int(to_masks(damage.charged))
        )

        span = slice(periods.start, periods.stop)
        self._operable = damage.operable
        self._fixed = damage.fixed.copy()  # the kernels set its switches
        ports = survey_ports(
            network.graph,
            self._fixed,
            np.where(damage.operable, network.switch_of, -1),
            network.switch_lines,
            model.weight,
            model.holds[span],
        )
        gains = full_service_gains(
            self._listed.tree_masks, ends, ports, model.sure_worth[span], model.exposed_worth[span]
        )
        self._costs = model.blackout_cost[span, None] - gains
        self._settled = np.zeros(gains.shape, bool)
        self._fits_scale = np.zeros(gains.shape[1])

    def _stage(self, period: int) -> Stage:
        model, row = self.model, self.periods.index(period)
        return Stage(
            model.network.graph,
            model.physics,
            self._fixed,
            self._operable,
            model.network.switch_lines,
            model.weight,
            model.holds[period],
            float(model.scale[period]),
            float(model.sure_worth[period]),
            float(model.exposed_worth[period]),
            model.energy_price(period),
            self._listed.tree_masks,
            self._costs[row],
            self._settled[row],
            self._fits_scale,
        )

    def frontier(self, period: int, values: Floats) -> Frontier:
        """`values` has one for each of `masks`."""
        stage, extra = self._stage(period), values + self._closed_costs
        # With the tie cost, a configuration that only ties after switching away from it stays in.
        step = self.model.switch_cost + self.model.tie_cost
        kept = undominated(stage, self._listed, extra, self.frozen, step)
        kept = kept[stage.cost[self._listed.tree[kept]] < np.inf]
        totals = stage.cost[self._listed.tree[kept]] + extra[kept]
        return Frontier(self.masks[kept], totals, values[kept], self.frozen)

    def solve(self, problem: Problem, term: ValueTerm | None, runner_up: bool) -> Solution:
        model, stage = self.model, self._stage(problem.period)
        moved = self.masks ^ to_masks(problem.closed)
        extra = self._closed_costs + (model.switch_cost + model.tie_cost) * np.bitwise_count(moved)
        if term is not None:
            extra += term.at_masks(self.masks)
        extra[moved & self.frozen != 0] = np.inf
        best = cheapest(stage, self._listed, extra, -1)
        tree = self._listed.tree[best]
        second = cheapest(stage, self._listed, extra, tree) if runner_up else -1
        closed, other = to_flags(self.masks[[best, second]], len(problem.closed))
        bound = stage.cost[tree] + extra[best] - model.tie_cost * problem.operations(closed)
        return Solution(closed, float(bound), "screening", other if second >= 0 else None)


class ScreeningSolver:
    """Solves one state. Whoever has screened its damage already may hand over that `screen`."""

    def __init__(self, problem: Problem, stop_at: float = np.inf) -> None:
        self.change_limits(problem)

    @staticmethod
    def supports(problem: Problem, term: ValueTerm | None) -> bool:
        return can_screen(problem.model)

    def change_limits(self, problem: Problem) -> None:
        self.problem = problem
        self.screen: Screen | None = None

    def solve(
        self, term: ValueTerm | None, runner_up: bool = False, prove: bool = True
    ) -> Solution:
        problem = self.problem
        periods = range(problem.period, problem.period + 1)
        self.screen = self.screen or Screen(problem.model, problem.damage, periods, problem.closed)
        return self.screen.solve(problem, term, runner_up)
