"""The normal state's power flows, and limits under which that state sheds nothing."""

import math
from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from stormswitch.model.feeder import Feeder
from stormswitch.readers.feeders.draft import Branch, Draft
from stormswitch.readers.feeders.options import ImportOptions
from stormswitch.solvers.ac.balanced import AcFlow
from stormswitch.solvers.ac.unbalanced import UnbalancedFlow
from stormswitch.weather.placement import spread

DEFAULT_LIMITS_PU = (0.9, 1.1)
ABSURD_PU = (0.7, 1.25)
VOLTAGE_MARGIN_PU = 0.005
RATING_MARGIN = 1.1


@dataclass(frozen=True)
class Flow:
    """Voltages of the energised buses, and apparent power on the lines."""

    voltage_pu: dict[str, float]
    power_kva: dict[str, float]  # as if each phase carried what the worst does
    range_pu: dict[str, tuple[float, float]]  # the lowest and the highest phase


def linear_flow(draft: Draft) -> Flow:
    """Lossless LinDistFlow. It also sets the voltage held by each transformer of fixed ratio."""
    tree = draft.energised()
    power: dict[str, complex] = defaultdict(complex)
    for injection in draft.injections:
        power[injection.bus] += complex(injection.p_kw, injection.q_kvar)
    for bus, feed in reversed(tree.items()):
        if feed:
            power[feed.other(bus)] += power[bus]
    voltage: dict[str, float] = {}
    for bus, feed in tree.items():
        if feed is None:
            voltage[bus] = draft.nodes[bus].source_pu or 0.0
        else:
            voltage[bus] = _voltage_beyond(feed, bus, voltage[feed.other(bus)], power[bus])
        if not 0 < voltage[bus] < 2:
            _refuse(draft, bus, "collapses or runs away in the normal state")
    power_kva = {feed.id: abs(power[bus]) for bus, feed in tree.items() if feed}
    return Flow(voltage, power_kva, {bus: (pu, pu) for bus, pu in voltage.items()})


def _voltage_beyond(feed: Branch, bus: str, sending_pu: float, power_kva: complex) -> float:
    drop = 2 * (feed.z_pu * power_kva.conjugate()).real / 1000
    plain_pu = math.sqrt(max(0.0, (sending_pu * (feed.ratio or 1.0)) ** 2 - drop))
    if feed.ratio:
        feed.held_pu = plain_pu
    return feed.held_pu if feed.held_pu and feed.b == bus else plain_pu


def ac_flow(feeder: Feeder) -> Flow | None:
    """The normal state under the AC check, or None if it has no solution."""
    buses, lines = feeder.buses, feeder.lines
    closed = [line.closed for line in lines]
    if feeder.circuit:
        result = UnbalancedFlow(feeder, many_states=False).normal()
    else:
        flow = AcFlow(feeder.model_copy(update={"generators": ()}))
        result = flow.solve(closed, [bus.p_kw for bus in buses], [bus.q_kvar for bus in buses])
    if not result.converged:
        return None
    rows = np.transpose([result.mean_pu, result.voltage_pu, result.highest_pu]).tolist()
    known = {bus.id: pu for bus, pu in zip(buses, rows, strict=False) if not math.isnan(pu[0])}
    known = spread(known, ((line.from_bus, line.to_bus) for line in lines if line.closed))
    loadings = zip(lines, result.loading.tolist(), strict=False)
    return Flow(
        {bus: mean for bus, (mean, _, _) in known.items()},
        {line.id: loading * (line.rating_kva or 0.0) for line, loading in loadings},
        {bus: (lowest, highest) for bus, (_, lowest, highest) in known.items()},
    )


def refuse_absurd(draft: Draft, flow: Flow) -> None:
    """No feeder runs at such voltages, so widening the limits would only hide a mistake."""
    low, high = ABSURD_PU
    for bus, voltages in flow.range_pu.items():
        if not low < min(voltages) <= max(voltages) < high:
            pu = min(voltages) if min(voltages) <= low else max(voltages)
            _refuse(draft, bus, f"is {pu:.2f} pu in the normal state, which is absurd")


def _refuse(draft: Draft, bus: str, symptom: str) -> None:
    feed = draft.energised().get(bus)
    if feed is None:
        cause = "the source's voltage is not in pu, or its base kV is wrong"
    elif feed.transformer or feed.held_pu:
        cause = f"the rated voltages, tap or impedance of {feed.id!r} are wrong"
    else:
        total_kw = sum(each.p_kw for each in draft.injections)
        cause = (
            f"a figure is in the wrong unit: check the units of the loads ({total_kw:,.0f} kW in "
            f"all), impedances and lengths, and that {draft.nodes[bus].kv:g} kV is line to line"
        )
    draft.refuse(f"bus {bus!r}: the voltage {symptom}; most likely {cause}")


def fit_ratings(draft: Draft, feeder: Feeder, flows: list[Flow]) -> Feeder:
    """Raise each rating that the normal state exceeds, with a warning."""
    lines, raised = [], []
    for line in feeder.lines:
        carried_kva = max(flow.power_kva.get(line.id, 0.0) for flow in flows)
        if line.rating_kva and carried_kva > 0.999 * line.rating_kva:
            line = line.model_copy(update={"rating_kva": math.ceil(carried_kva * RATING_MARGIN)})
            raised.append(line.id)
        lines.append(line)
    draft.warn(
        f"Ratings below the normal flow, raised to {RATING_MARGIN:g} times that flow", raised
    )
    return feeder.model_copy(update={"lines": tuple(lines)})


def voltage_limits(draft: Draft, flows: list[Flow], options: ImportOptions) -> tuple[float, float]:
    """The user's limits stand. Others are widened to hold the normal state."""
    voltages = [pu for flow in flows for both in flow.range_pu.values() for pu in both]
    voltages += [branch.held_pu for branch in draft.branches if branch.held_pu]
    voltages += [1.0] * len(draft.units)
    usual = draft.limits_pu or DEFAULT_LIMITS_PU
    wide = (
        min(usual[0], math.floor((min(voltages) - VOLTAGE_MARGIN_PU) * 100) / 100),
        max(usual[1], math.ceil((max(voltages) + VOLTAGE_MARGIN_PU) * 100) / 100),
    )
    low, high = options.v_min_pu or wide[0], options.v_max_pu or wide[1]
    origin = (
        f"{'the file has' if draft.limits_pu else 'the default is'} {usual[0]:g} to {usual[1]:g}"
    )
    if options.v_min_pu or options.v_max_pu:
        draft.notes.append(f"Voltage limits are {low:g} to {high:g} pu as asked; {origin}.")
    if (options.v_min_pu or usual[0], options.v_max_pu or usual[1]) != (low, high):
        draft.warnings.append(
            f"Voltage limits widened to {low:g} to {high:g} pu to hold the normal state; {origin}."
        )
    elif not (draft.limits_pu or options.v_min_pu or options.v_max_pu):
        draft.notes.append(f"The file has no voltage limits: {low:g} to {high:g} pu is assumed.")
    return low, high
