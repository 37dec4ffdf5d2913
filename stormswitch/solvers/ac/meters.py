"""Reads a solved OpenDSS circuit by the feeder's buses and lines."""

import math

import numpy as np

from stormswitch.model.circuit import bus_of
from stormswitch.model.feeder import Feeder
from stormswitch.model.kernels import Flags
from stormswitch.model.network import network_of
from stormswitch.solvers.ac.completion import Completed
from stormswitch.solvers.ac.loaded import LoadedCircuit
from stormswitch.solvers.ac.result import AcResult, generator_loading


class Meters:
    """Knows where the engine keeps each phase's voltage and each line's current."""

    def __init__(self, loaded: LoadedCircuit, feeder: Feeder, circuit: Completed) -> None:
        self._loaded, self._units = loaded, feeder.generators
        network, names, place = network_of(feeder), loaded.names, loaded.nodes
        pairs, volts = [], []
        for bus in circuit.buses.values():
            nodes = [place.get(f"{circuit.addresses[bus.id]}.{node}", 0) for node in bus.nodes]
            between = bus.ungrounded and len(nodes) > 1
            for index, node in enumerate(nodes):
                pairs.append((network.bus_index[bus.id], node, nodes[index - 1] if between else 0))
                volts.append(1000 * bus.kv / (1 if between else math.sqrt(3)))
        self._bus, self._node, self._other_node = np.array(pairs, np.int64).reshape(-1, 3).T
        self._base_volts = np.array(volts)

        kv = {circuit.addresses[bus.id]: bus.kv for bus in circuit.buses.values()}
        order = {name.lower(): i for i, name in enumerate(loaded.engine.PDElements.AllNames())}
        rated, amps = [], []
        self._sources: list[list[int]] = [[] for _ in self._units]
        for index, (name, element) in enumerate(zip(names, circuit.elements, strict=True)):
            owner = element.lines[-1] if element.lines else ""
            if owner in network.generator_index:
                self._sources[network.generator_index[owner]].append(index)
            elif owner and name in order:
                line, phases = (
                    network.line_index[owner],
                    circuit.types[element.type].count("phases"),
                )
                ends = (circuit.buses.get(network.bus_ids[end]) for end in network.ends[line])
                near_kv = kv.get(bus_of(element.terminals[0]))
                near_kv = near_kv or next((end.kv for end in ends if end), feeder.base_kv)
                rating_kva = network.physics.rating_kva[line] * element.rating_share
                rated.append((line, order[name]))
                amps.append(rating_kva / (phases * near_kv / math.sqrt(3)))
        self._line, self._element = np.array(rated, np.int64).reshape(-1, 2).T
        self._rated_amps = np.array(amps)

    def read(self, conducting: Flags, energised: Flags) -> AcResult:
        """A phase that is dead on an energised bus reads as 0 pu."""
        volts = self._loaded.volts()
        pu = abs(volts[self._node] - volts[self._other_node]) / self._base_volts
        lowest, highest = np.full((2, len(energised)), np.nan)
        np.fmin.at(lowest, self._bus, pu)
        np.fmax.at(highest, self._bus, pu)
        lowest[~energised] = highest[~energised] = np.nan
        phases = np.bincount(self._bus, minlength=len(energised)).clip(1)
        mean = np.where(np.isnan(lowest), np.nan, np.bincount(self._bus, pu, len(phases)) / phases)
        loading, amps = (
            np.zeros(len(conducting)),
            self._loaded.engine.PDElements.AllMaxCurrents(False),
        )
        np.maximum.at(loading, self._line, amps[self._element] / self._rated_amps)
        first = len(loading) - len(self._units)
        for line, (unit, sources) in enumerate(zip(self._units, self._sources, strict=True), first):
            if conducting[line]:
                loading[line] = generator_loading(unit, -sum(map(self._power_kva, sources)))
        return AcResult(True, lowest, highest, mean, np.round(loading * conducting, 7))

    def _power_kva(self, index: int) -> complex:
        return complex(*self._loaded.element(index).TotalPowers().view(float)[:2])
