"""Good positions for one part of a feeder, found quickly and with no proof."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from stormswitch.model.kernels import Flags, Floats, Ints
from stormswitch.model.kernels.trees import grow_tree
from stormswitch.model.problem import Problem
from stormswitch.model.safety import made_safe
from stormswitch.solvers.paths.kernels.local_search import descend, supply_of
from stormswitch.solvers.paths.kernels.moves import Search

# The moves that one descent may cost exactly: this many buses' worth, but no fewer than the second.
_TRIED_BUSES, _LEAST_TRIES = 200_000, 100
_MISSED_SHARE = 8  # when one in so many of those fail in a row, the rest seldom succeed


class Found(NamedTuple):
    """What a descent ends at."""

    cost: float  # up to a constant of the part
    conducts: Flags  # by line


def _pairs_in_series(part: Problem, if_closed: Floats) -> Ints:
    """[pair, 2]: open switches that are all there is at a block with no load."""
    damage, physics = part.damage, part.model.physics
    ends, blocks = damage.switch_blocks, len(damage.dead_block)
    is_open = ~damage.frozen & (if_closed > 0) & ~damage.at_damage & ~damage.barred.any(axis=1)
    is_open &= ~damage.network.is_generator & (ends[:, 0] != ends[:, 1])
    stub = np.bincount(ends[is_open].ravel(), minlength=blocks) == 2
    stub &= np.bincount(ends[~damage.frozen].ravel(), minlength=blocks) == 2
    stub[0] = False
    if stub.any():
        stub &= np.bincount(damage.block_of, abs(physics.p_kw) + abs(physics.q_kvar), blocks) == 0
    pairs = [
        np.flatnonzero(is_open & (ends == block).any(axis=1)) for block in np.flatnonzero(stub)
    ]
    return np.array([pair for pair in pairs if stub[ends[pair]].sum() == 2], np.int64).reshape(
        -1, 2
    )


class LocalSearch:
    """`weights` are for the present period and those after it. `if_closed` is by switch."""

    def __init__(self, part: Problem, weights: tuple[float, ...], if_closed: Floats) -> None:
        model, damage = part.model, part.damage
        network, self._damage = model.network, damage
        span = slice(part.period, part.period + len(weights))
        by_line = np.zeros(len(damage.fixed))
        by_line[network.switch_lines] = if_closed
        # A tie of two open switches round a bare stub is one move: one of them is held closed.
        self._held, self._paired = network.switch_lines[_pairs_in_series(part, if_closed)].T
        by_line[self._paired] += by_line[self._held]
        operable = damage.operable.copy()
        operable[self._held] = False
        blocked = np.zeros((len(by_line), 2), bool)
        blocked[network.switch_lines] = (
            damage.barred | damage.dead_block[damage.switch_blocks[:, ::-1]]
        )
        self.search = Search(
            network.graph,
            model.physics,
            np.flatnonzero(operable),
            operable,
            blocked.ravel(),
            by_line,
            model.weight,
            model.holds[span],
            float(model.sure_worth[span] @ weights),
            model.exposed_worth[span] * weights,
            float(model.scale[part.period]),
            model.energy_price(part.period) * sum(weights),
            model.switch_cost,
        )
        self._least_saving = 0.1 * model.tie_cost
        self._tries = max(
            _TRIED_BUSES // (int((damage.fixed | damage.operable).sum()) + 1), _LEAST_TRIES
        )

    def _descend(self, search: Search, conducts: Flags) -> Found:
        return Found(
            descend(
                search, conducts, self._tries, self._tries // _MISSED_SHARE, self._least_saving
            ).cost,
            conducts,
        )

    def _costed(self, closed: Flags) -> Found:
        """These safe positions, with any overload relieved."""
        conducts = self._damage.conducting(closed)
        conducts[self._paired] &= conducts[self._held]
        conducts[self._held] = True
        return Found(supply_of(self.search, conducts, np.inf).cost, conducts)

    def _best_of(self, starts: Iterable[Flags]) -> Found:
        return min(map(self._costed, starts), key=lambda found: found.cost)

    def improve(self, starts: Iterable[Flags], move: bool = True) -> Flags:
        """The lines that conduct, from the best of these safe positions. No dark switch does."""
        start = self._best_of(starts)
        conducts = (self._improved(start) if move else start).conducts
        conducts[self._held] = conducts[self._paired]
        return conducts

    def _improved(self, start: Found) -> Found:
        search = self.search
        if not search.physics.by_switch:
            return self._descend(search, start.conducts)
        # A move that only makes room shows its worth where load can be shed by share.
        by_share = search._replace(physics=search.physics._replace(by_switch=False))
        relaxed = self._descend(by_share, start.conducts.copy())
        found = self._descend(search, relaxed.conducts)
        return self._descend(search, start.conducts) if found.cost > start.cost else found


def positions(problem: Problem, conducts: Flags, if_closed: Floats, before: Flags) -> Flags:
    """Switches that feed are closed, dark ones take the cheaper position, and frozen ones stay."""
    network, damage = problem.model.network, problem.damage
    dark = np.ones(len(network.is_source), bool)
    dark[grow_tree(network.graph, conducts | damage.fixed).bus] = False
    idle = dark[network.ends[network.switch_lines]].all(axis=1)
    closed = np.where(idle, if_closed < 0, conducts[network.switch_lines])
    closed = np.where(damage.frozen, before, closed)
    return made_safe(damage, closed) if damage.has_loop(closed) else closed
