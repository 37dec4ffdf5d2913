"""Value estimates for feeders whose configurations can all be listed."""

from collections.abc import Iterable, Mapping
from itertools import groupby
from typing import NamedTuple

import numpy as np

from stormswitch.model.dynamics import advance
from stormswitch.model.failures import quiet_chance
from stormswitch.model.kernels import Floats, Ints
from stormswitch.model.problem import DamageKey, Model, Problem
from stormswitch.policies.adp.correction import Correction
from stormswitch.policies.choice import Estimator
from stormswitch.solvers.screening.kernels.masks import sum_bits
from stormswitch.solvers.screening.screen import Frontier, Screen, ScreeningSolver
from stormswitch.solvers.selection import Solvers
from stormswitch.solvers.terms import AnchorTerm, switch_to_cheapest, to_flags, to_masks

MAX_ANCHORS = 256


class Anchors(NamedTuple):
    """The configurations worth choosing in one period and damage, and their values."""

    masks: Ints
    values: Floats


def expected_value(
    model: Model,
    correction: Correction,
    node: DamageKey,
    masks: Ints,
    quiet: Frontier,
    struck: Iterable[tuple[float, Frontier]] = (),
) -> Floats:
    """The post-decision value of each mask, up to a level.

    The outcome in which nothing fails and those in `struck` count at their true chances. The
    learned correction stands for all the others.
    """
    period, chance = node[0], quiet_chance(model, *node)
    values, rest = np.zeros(len(masks)), 1 - chance
    for share, frontier in struck:
        values += share * frontier.cost_from(model, masks)
        rest -= share
    values += (chance + rest * correction.carry[period]) * quiet.cost_from(model, masks)
    values += sum_bits(masks, rest * correction.slope[period])
    return values - values.min()


def frontier_term(problem: Problem, frontier: Frontier) -> AnchorTerm:
    """The anchors within reach of the observed positions, the most promising if there are many."""
    moved = frontier.masks ^ to_masks(problem.closed)
    kept = np.flatnonzero(moved & frontier.frozen == 0)
    if len(kept) > MAX_ANCHORS:
        step = problem.model.switch_cost + problem.model.tie_cost
        totals = frontier.totals[kept] + step * np.bitwise_count(moved[kept])
        kept = kept[np.argsort(totals, kind="stable")[:MAX_ANCHORS]]
    closed = to_flags(frontier.masks[kept], len(problem.closed))
    return AnchorTerm(closed, frontier.values[kept], problem.model.switch_cost)


def _same_rules(one: Model, other: Model) -> bool:
    """Whether two variants of one case's model have the same locks, limits and rations."""
    pairs = zip(
        (*one.physics, one.worth_per_kwh), (*other.physics, other.worth_per_kwh), strict=True
    )
    return one is other or (
        one.known == other.known and all(a is b or np.all(a == b) for a, b in pairs)
    )


class SmallFeederEstimator(Estimator):
    """Damage that training met has its values in a table. Any other is planned for on the spot."""

    def __init__(
        self, model: Model, correction: Correction, table: Mapping[DamageKey, Anchors]
    ) -> None:
        self.model, self.correction, self.table = model, correction, table

    def term(self, solvers: Solvers) -> AnchorTerm | None:
        problem, node = solvers.problem, solvers.problem.damage_key
        if problem.period == self.model.periods - 1:
            return None
        if not _same_rules(problem.model, self.model):  # then the table does not hold
            return SmallFeederEstimator(problem.model, self.correction, {}).term(solvers)
        if (known := self.table.get(node)) is not None:
            frozen = int(to_masks(problem.damage.frozen))
            kept = (known.masks ^ to_masks(problem.closed)) & frozen == 0
            if kept.any():
                closed = to_flags(known.masks[kept], len(problem.closed))
                return AnchorTerm(closed, known.values[kept], self.model.switch_cost)
        solvers.get(ScreeningSolver).screen, frontier = self.plan(node, problem)
        return frontier_term(problem, frontier)

    def plan(self, node: DamageKey, state: Problem | None = None) -> tuple[Screen, Frontier]:
        """Backward induction along the future in which no further line fails, with corrections.

        With a `state` of that node, it plans only for where its failed switches stand.
        """
        model, chain, observed = self.model, [node], state.closed if state else None
        while chain[-1][0] < model.periods - 1 and chain[-1] not in self.table:
            period, outages = chain[-1]
            chain.append((period + 1, advance(model, period, outages)))
        frontier = None
        # Repairs only shorten the list of outages, so its length tells the damage apart.
        for _, group in groupby(reversed(chain), key=lambda later: len(later[1])):
            nodes = list(group)
            here = state.damage if state and nodes[-1] is node else model.damage(nodes[-1][1])
            screen = Screen(model, here, range(nodes[-1][0], nodes[0][0] + 1), observed)
            for later in nodes:
                frontier = screen.frontier(later[0], self._values(later, screen, frontier))
        assert frontier is not None
        return screen, frontier

    def _values(self, node: DamageKey, screen: Screen, quiet: Frontier | None) -> Floats:
        if quiet is not None:
            return expected_value(self.model, self.correction, node, screen.masks, quiet)
        if (known := self.table.get(node)) is None:
            return np.zeros(len(screen.masks))
        switches, step = len(self.model.network.switch_ids), self.model.switch_cost
        return switch_to_cheapest(screen.masks, known.masks, known.values, switches, 0, step)
