"""A case as arrays, the one-period problem that a state poses, and what a period costs."""

import copy
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from stormswitch.model.case import Case
from stormswitch.model.damage import Damage, Restrictions
from stormswitch.model.kernels import Flags, Floats, Ints
from stormswitch.model.kernels.flow import Physics
from stormswitch.model.kernels.service import energy_costs, serve_load
from stormswitch.model.kernels.shedding import Shedding
from stormswitch.model.kernels.trees import Tree, grow_tree, path_products, subtree_sums
from stormswitch.model.network import Network, built_once, network_of
from stormswitch.model.recovery import Recovery
from stormswitch.model.state import State

# Failed lines in order, each with the period in which it is healthy again, at most `periods`.
# Inside the library, periods count from 0.
Outages = tuple[tuple[int, int], ...]
# A period and its outages: the part of a state that no decision changes.
DamageKey = tuple[int, Outages]
_POINTS_KEPT = 8


class Model:
    """Serving a bus gains its weight times (sure worth + exposed worth * the chance it holds).

    A model is never changed. Its variants are copies that share its arrays.
    """

    def __init__(self, case: Case) -> None:
        storm, costs, generators = case.storm, case.costs, case.feeder.generators
        self.network = network = network_of(case.feeder)
        self.physics = network.physics
        self.known = Restrictions.of_locks(network, network.always_locked, network.normally_closed)
        self.currency = costs.currency
        self.switch_cost = float(costs.switch_operation)
        self.closed_cost = float(costs.closed_switch_per_period)
        self.load_kw = np.maximum(self.physics.p_kw, 0)
        self.weight = self.load_kw * (
            [bus.priority for bus in case.feeder.buses] + [0] * len(generators)
        )

        stores = [np.inf if unit.energy_kwh is None else unit.energy_kwh for unit in generators]
        self.full_kwh = np.array(stores, float)
        self.fuel_per_kwh = np.array([unit.cost_per_kwh for unit in generators], float)
        self.worth_per_kwh = np.zeros(len(generators))  # of stored energy, to later periods

        repairs = [line.repair_periods for line in case.feeder.lines]
        self.repair_periods = [storm.repair_periods if r == "storm" else r for r in repairs]
        self.recovery, usual_hours = case.recovery, (case.recovery or Recovery()).repair_hours
        work = [line.repair_hours for line in case.feeder.lines]
        self.repair_hours = np.array([usual_hours if hours is None else hours for hours in work])
        self.calm_price = float(np.ravel(costs.lost_load_per_kwh)[-1])
        self.calm, self.first_period = False, 1  # the number by which users know period 0
        chance = np.zeros((storm.periods, len(network.line_ids)))
        for name, chances in storm.failure_probability.items():
            chance[:, network.line_index[name]] = chances
        scale = np.array(storm.load_scale or [1.0] * storm.periods, float)
        price = scale * np.array(costs.lost_load_per_kwh, float)
        self._set_periods(chance, scale, price, storm.period_hours, storm.interruption_hours)

    def _set_periods(
        self, chance: Floats, scale: Floats, price: Floats, hours: float, interruption_hours: float
    ) -> None:
        self.periods, self.period_hours, self.interruption_hours = (
            len(scale),
            hours,
            interruption_hours,
        )
        self.failure_chance, self.scale, self.price = chance, scale, price
        self.holds = np.array([self.network.arcs_hold(chances) for chances in chance])
        self.exposed_worth = price * interruption_hours
        self.sure_worth = price * hours - self.exposed_worth
        self.blackout_cost = price * hours * self.weight.sum()
        self.cost_unit = (
            self.blackout_cost.max(initial=0) + self.switch_cost + self.closed_cost or 1.0
        )
        # Added for each operation while choosing, to break ties towards fewer.
        self.tie_cost = 1e-9 * self.cost_unit

    def _with(self, **changes: Any) -> Self:
        variant = copy.copy(self)
        vars(variant).update(changes)
        return variant

    def in_calm(self, number: int, hours: float, lost_load_per_kwh: float) -> Self:
        """One period in which no line can fail."""
        calm = self._with(calm=True, first_period=number, calm_price=lost_load_per_kwh)
        no_chance = np.zeros((1, len(self.network.line_ids)))
        calm._set_periods(no_chance, np.ones(1), np.array([lost_load_per_kwh], float), hours, 0.0)
        return calm

    def blind(self) -> Self:
        """The model that `reactive` believes: no line will fail."""
        return self._with(holds=np.ones_like(self.holds))

    def free_switching(self) -> Self:
        return self._with(switch_cost=0.0)

    def limited_by(self, physics: Physics) -> Self:
        return self if physics is self.physics else self._with(physics=physics)

    def within(self, network: Network, buses: Ints, lines: Ints) -> Self:
        """For a solver of the smaller network that these make up."""
        physics, arcs = self.physics, (2 * lines[:, None] + (0, 1)).ravel()
        fields = (
            (buses, ("p_kw", "q_kvar", "source_v2")),
            (lines, ("drop_per_kw", "drop_per_kvar", "rating_kva")),
            (arcs, ("held_v2", "short_of_a_phase")),
        )
        cut = {name: getattr(physics, name)[kept] for kept, names in fields for name in names}
        return self._with(
            network=network,
            physics=physics._replace(**cut),
            load_kw=self.load_kw[buses],
            weight=self.weight[buses],
            holds=self.holds.take(arcs, axis=1),
        )

    def knowing(self, known: Restrictions) -> Self:
        return self if known == self.known else self._with(known=known)

    def rationed(self, allowed_kwh: Floats, worth_per_kwh: Floats | None = None) -> Self:
        """Each generator may use so much in a period, and solvers charge it this worth as well."""
        if len(allowed_kwh) == 0:
            return self
        limits = self.network.physics.generator_limits.copy()
        limits[:, 0] = np.minimum(limits[:, 0], allowed_kwh / self.period_hours)
        return self._with(
            physics=self.physics._replace(generator_limits=limits),
            worth_per_kwh=np.zeros(len(limits)) if worth_per_kwh is None else worth_per_kwh,
        )

    def outages(self, period: int, failed: Mapping[str, int | None]) -> Outages:
        last, back = self.periods, dict[int, int]()
        for name, left in failed.items():
            line = self.network.reported_line[name]
            back[line] = max(back.get(line, 0), min(period + (left or last), last))
        return tuple(sorted(back.items()))

    def problem(
        self, period: int, outages: Outages, closed: Flags, energy_kwh: Floats | None = None
    ) -> "Problem":
        """The stores are full, unless `energy_kwh` says what is left."""
        energy_kwh = self.full_kwh if energy_kwh is None else energy_kwh
        return Problem(self.rationed(energy_kwh), period, outages, closed, energy_kwh)

    def damage(self, outages: Outages) -> Damage:
        return Damage(self.network, (line for line, _ in outages), self.known)

    def energy_price(self, period: int) -> Floats:
        """By generator, what solvers charge for each kW of load before scaling."""
        return (self.fuel_per_kwh + self.worth_per_kwh) * self.period_hours * self.scale[period]

    def gains(self, period: int, tree: Tree) -> Floats:
        """By node, the expected cost that serving it averts, less that of a generator's energy."""
        holds = path_products(tree, self.holds[period])
        gains = self.weight[tree.bus] * (
            self.sure_worth[period] + self.exposed_worth[period] * holds
        )
        if len(self.full_kwh):
            gains -= energy_costs(tree, self.physics, self.energy_price(period))
        return gains


model_of = built_once(Model)


class OperatingPoint(NamedTuple):
    """Switch positions, with the load that they serve."""

    closed: Flags  # by switch, and then whether each generator runs
    tree: Tree
    shedding: Shedding
    overloaded: bool = False  # it breaks a limit, on a feeder that cannot shed bus by bus


@dataclass(eq=False)
class Problem:
    """A state, as the solvers and the dynamics see it. `Model.problem` makes one."""

    model: Model
    period: int
    outages: Outages
    closed: Flags  # as observed
    energy_kwh: Floats  # left in each generator's store
    alarms: tuple[str, ...] = ()  # about the report itself

    @cached_property
    def damage(self) -> Damage:
        return self.model.damage(self.outages)

    @property
    def damage_key(self) -> DamageKey:
        return self.period, self.outages

    @property
    def key(self) -> Hashable:
        """Equal for equal states of one case."""
        when = self.model.first_period, self.damage_key
        return when, self.model.known, self.closed.tobytes(), self.energy_kwh.tobytes()

    def state(self) -> State:
        """The period, failed lines, positions and stores, by the ids of the case."""
        network, last = self.model.network, self.model.periods
        stores = zip(network.generator_index, self.energy_kwh.tolist(), strict=True)
        return State(
            period=max(self.period + self.model.first_period, 1),
            failed={
                network.line_ids[line]: back - self.period if back < last else None
                for line, back in self.outages
            },
            open_switches=network.open_switches(self.closed),
            running=network.running(self.closed),
            energy_kwh={name: left_kwh for name, left_kwh in stores if left_kwh < np.inf},
        )

    def under(self, model: Model) -> "Problem":
        """The same state, as another model of the same feeder sees it."""
        problem = replace(self, model=model.knowing(self.model.known))
        problem.damage = self.damage
        return problem

    def as_it_stands(self) -> "Problem":
        """With each tripped fuse or breaker still open, where a decision would reset it."""
        problem = replace(self)
        problem.damage = self.damage.without(self.model.known.to_reset)
        return problem

    def operate(self, closed: Flags) -> OperatingPoint:
        """The best use of these positions, which must be safe."""
        model, damage, key = self.model, self.damage, closed.tobytes()
        if (found := self._operated.get(key)) is None:
            tree = grow_tree(model.network.graph, damage.conducting(closed))
            scale, gains = model.scale[self.period], model.gains(self.period, tree)
            found = tree, *serve_load(tree, model.physics, scale, gains, damage.operable)
            if len(self._operated) >= _POINTS_KEPT:
                self._operated.clear()
            self._operated[key] = found
        return OperatingPoint(closed, *found)

    @cached_property
    def _operated(self) -> dict[bytes, tuple[Tree, Shedding, bool]]:
        """By positions. One decision asks about the same few again and again."""
        return {}

    def operations(self, closed: Flags) -> int:
        return int(np.count_nonzero(closed != self.closed))

    def switch_costs(self, closed: Flags) -> float:
        in_use = int(np.count_nonzero(closed & self.damage.charged))
        return self.model.switch_cost * self.operations(closed) + self.model.closed_cost * in_use

    def generation_kw(self, point: OperatingPoint) -> Floats:
        """By generator. Their sources are the last roots of the tree."""
        model, tree = self.model, point.tree
        if len(model.full_kwh) == 0:
            return model.full_kwh
        net_kw = model.scale[self.period] * model.physics.p_kw[tree.bus] * point.shedding.share
        roots = len(model.network.graph.sources)
        return np.maximum(subtree_sums(tree, net_kw)[roots - len(model.full_kwh) : roots], 0)

    def used_kwh(self, point: OperatingPoint) -> Floats:
        return np.minimum(self.generation_kw(point) * self.model.period_hours, self.energy_kwh)

    def operating_cost(self, point: OperatingPoint) -> float:
        """Of switches and fuel."""
        return self.switch_costs(point.closed) + float(
            self.model.fuel_per_kwh @ self.used_kwh(point)
        )

    def lost_load_cost(self, point: OperatingPoint, holds: Floats | None = None) -> float:
        """The expected cost, or the cost given whether each arc `holds`.

        This adds up the losses, as total less gains would leave rounding noise in place of zero.
        """
        model, tree = self.model, point.tree
        holds = model.holds[self.period] if holds is None else holds
        share = self.bus_shares(point)
        interrupted = model.weight[tree.bus] * share[tree.bus] @ (1 - path_products(tree, holds))
        hours = model.period_hours * (model.weight @ (1 - share))
        return float(model.price[self.period] * (hours + model.interruption_hours * interrupted))

    def cost(self, point: OperatingPoint) -> float:
        return self.lost_load_cost(point) + self.operating_cost(point)

    def bus_shares(self, point: OperatingPoint) -> Floats:
        share = np.zeros(len(self.model.weight))
        share[point.tree.bus] = point.shedding.share
        return share

    def served_kw(self, point: OperatingPoint) -> Floats:
        """By node."""
        load_kw = self.model.scale[self.period] * self.model.load_kw[point.tree.bus]
        return load_kw * point.shedding.share

    def unserved_kw(self, point: OperatingPoint) -> float:
        model = self.model
        return float(model.scale[self.period] * model.load_kw @ (1 - self.bus_shares(point)))

    def interrupted_kw(self, point: OperatingPoint, holds: Floats | None = None) -> float:
        holds = self.model.holds[self.period] if holds is None else holds
        return float(self.served_kw(point) @ (1 - path_products(point.tree, holds)))

    def energy_not_served_kwh(self, point: OperatingPoint, holds: Floats | None = None) -> float:
        shed_kwh = self.unserved_kw(point) * self.model.period_hours
        return shed_kwh + self.interrupted_kw(point, holds) * self.model.interruption_hours
