"""From a solved relaxation to a bound on all paths, and a pool with the better ones."""

import numpy as np

from stormswitch.model.kernels import Floats, sums_by
from stormswitch.model.kernels.trees import path_products
from stormswitch.model.problem import Problem
from stormswitch.solvers.bounds import safest_paths, usable_arcs
from stormswitch.solvers.paths.proof.kernels.blocks import sums_along
from stormswitch.solvers.paths.proof.kernels.cuts import Prices, load_prices
from stormswitch.solvers.paths.proof.kernels.walk import WORTHWHILE, Walked, Worth, walk_paths
from stormswitch.solvers.paths.proof.pool import Pool
from stormswitch.solvers.paths.proof.reduction import Reduction
from stormswitch.solvers.paths.proof.relaxation import Bans, Point, Relaxation

MOST_VISITS = 4_000_000  # buses, in one walk


def _new_paths(walked: Walked, old: int) -> tuple[list[int], list[int]]:
    """Parents and exits, for the best new path to each block that has one."""
    parents, exits, place = list[int](), list[int](), dict[int, int]()
    for path in walked.best.tolist():
        missing, above = [], path
        while above >= old and above not in place:
            missing.append(above)
            above = int(walked.parent[above - old])
        above = place.get(above, above)
        for new in reversed(missing):
            parents.append(above)
            exits.append(int(walked.exit[new - old]))
            above = place[new] = old + len(parents) - 1
    return parents, exits


class Pricing:
    """In the relaxation's scale of costs."""

    def __init__(self, part: Problem, reduction: Reduction, relaxation: Relaxation) -> None:
        model, period, blocks = part.model, part.period, reduction.blocks
        network, tree, scale = model.network, blocks.tree, relaxation.scale
        self._part, self._relaxation, self._holds = part, relaxation, model.holds[period]
        offset = blocks.first_node[:-1].repeat(np.diff(blocks.first_node))
        whole = tree._replace(up=np.where(tree.up < 0, -1, tree.up + offset))
        entry = np.where(tree.arc < 0, 1.0, self._holds[tree.arc])[offset]
        holds, weight = entry * path_products(whole, self._holds), scale * model.weight[tree.bus]
        drawn = np.stack([model.physics.p_kw, model.physics.q_kvar], axis=1)[tree.bus]
        ends = network.ends[network.switch_lines[reduction.free]].ravel()
        price = scale * model.energy_price(period)
        fuel = np.append(np.zeros(len(network.ends) - len(price)), price)
        self._fuel, self._whole, self._drawn = fuel.repeat(2), whole, drawn.T.copy()
        usable = usable_arcs(part.damage)
        safest = safest_paths(network.graph, network.graph.sources, usable, self._holds)
        worth = Worth(
            weight * model.sure_worth[period],
            weight * model.exposed_worth[period] * holds,
            holds,
            np.maximum(np.hstack([drawn, -drawn]), 0),
            np.zeros((len(drawn), 4)),
            np.zeros(4),
            not model.physics.by_switch,
            np.maximum(safest[ends], 0),
        )
        self._untolled = worth
        self._worth = self._tolled(np.stack([self._fuel, 0 * self._fuel])) if fuel.any() else worth

    def _tolled(self, tolls: Floats) -> Worth:
        """Under these tolls by arc, for a kW and a kvar."""
        tree, worth = self._whole, self._untolled
        per_kw, per_kvar = (sums_along(tree.up, np.append(row, 0)[tree.arc]) for row in tolls)
        met, signed = np.array([per_kw, per_kvar, -per_kw, -per_kvar]), np.vstack([tolls, -tolls])
        sure = worth.sure - per_kw * self._drawn[0] - per_kvar * self._drawn[1]
        return worth._replace(
            sure=sure, tolls=met.T.copy(), least_tolls=np.minimum(signed, 0).sum(axis=1)
        )

    def _prices(self, pool: Pool, cut_prices: Floats) -> Prices:
        model = self._part.model
        scale = float(model.scale[self._part.period])
        return load_prices(pool.paths, model.physics, scale, pool.placed_cuts, cut_prices)

    def priced(self, point: Point, bans: Bans) -> tuple[float, Pool]:
        """A bound on every decision within the bans, and the point's pool with what it lacks."""
        pool, paths, relaxation = point.pool, point.pool.paths, self._relaxation
        (onward, charged, tolls), worth = self._prices(pool, point.cut_prices), self._worth
        if self._fuel.any():
            fuel = sums_along(paths.tree.up, np.append(self._fuel, 0)[paths.tree.arc])
            onward += fuel[:, None] * (1, 0, -1, 0)
        by_shedding = np.maximum(charged - point.gains, 0) * ~bans.shed[paths.tree.bus]
        by_way = point.block_prices[pool.blocks.block] - relaxation.way_costs
        if tolls.any():
            worth = self._tolled(np.stack([tolls[0] + self._fuel, tolls[1]]))
            refunds = np.cumsum(np.append(tolls[2], 0)[self._whole.arc])
            by_way += np.diff(np.append(0, refunds)[pool.blocks.first_node])
        by_way[:-1][bans.way] = -np.inf
        walked = walk_paths(
            pool.blocks,
            worth,
            paths.first,
            (pool.parent, pool.exits, pool.ways),
            point.path_values + sums_by(paths.path_of, by_shedding),
            by_way,
            path_products(paths.tree, self._holds),
            onward,
            MOST_VISITS,
        )
        relaxation.lp.effort_us += 0.05 * walked.visits
        larger = pool.with_paths(*_new_paths(walked, len(pool.names)))
        wanted = np.zeros(len(larger.node_names), bool)
        if larger is not pool and self._worth.sheddable:
            gains = relaxation.scale * self._part.model.gains(self._part.period, larger.paths.tree)
            wanted = self._prices(larger, point.cut_prices).own - gains > WORTHWHILE
        allowed = np.isfinite(point.path_values)[paths.path_of]
        wanted[: len(allowed)] = allowed & (by_shedding > WORTHWHILE)
        return point.floor - walked.value, larger.shedding(wanted)
