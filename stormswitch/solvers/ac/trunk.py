"""The trunk of a circuit: what joins its sources and controls, with lines in series made one."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from stormswitch.model.circuit import Element, ElementType, bus_of
from stormswitch.model.kernels import Floats
from stormswitch.solvers.ac.controls import holds_voltage

_MATRICES = ("rmatrix", "xmatrix")
_SERIES = ("line", "transformer", "autotrans")


def _nodes(terminal: str) -> list[str]:
    return terminal.split(".")[1:]


class Trunk:
    """`origins` has, for each of `elements`, those of the whole circuit that it stands for."""

    def __init__(self, types: Sequence[ElementType], elements: Sequence[Element]) -> None:
        self.types: list[ElementType] = []
        self.elements: list[Element] = []
        self.origins: list[list[int]] = []
        self.merged: set[int] = set()  # lines that have lost their charging
        self._types, self._whole = [types[element.type] for element in elements], elements
        self._kept = {
            index
            for index, own in enumerate(self._types)
            if own.kind not in (*_SERIES, "load", "generator") or holds_voltage(own)
        }
        self._kept |= {i for e in elements for i in (e.acts_on, e.watches) if i is not None}
        self._kept_buses = {bus_of(end) for i in self._kept for end in elements[i].terminals}
        self._at: dict[str, set[int]] = defaultdict(set)
        for index, own in enumerate(self._types):
            for end in elements[index].terminals if own.kind in _SERIES else ():
                self._at[bus_of(end)].add(index)
        self._drop_laterals()
        numbers: dict[int | None, int] = {}
        for index in sorted(self._kept.union(*self._at.values())):
            if index not in numbers:
                numbers |= dict.fromkeys(self._add(index, numbers), len(self.elements) - 1)

    def nodes(self) -> set[str]:
        """Such as 7.1."""
        ends = (end for element in self.elements for end in element.terminals)
        return {f"{bus_of(end)}.{node}" for end in ends for node in _nodes(end)}

    def _neighbours(self, bus: str) -> set[str]:
        return {bus_of(end) for i in self._at[bus] for end in self._whole[i].terminals} - {bus}

    def _drop_laterals(self) -> None:
        waiting = list(self._at)
        while waiting:
            bus = waiting.pop()
            if bus not in self._kept_buses and len(others := self._neighbours(bus)) < 2:
                for other in others:
                    self._at[other] -= self._at[bus]
                self._at[bus] = set()
                waiting += others

    def _add(self, index: int, numbers: dict[int | None, int]) -> list[int]:
        own, element, run = self._types[index], self._whole[index], [index]
        changes = {name: numbers.get(getattr(element, name)) for name in ("acts_on", "watches")}
        element = element.model_copy(update={"type": len(self.types), **changes})
        if self._can_merge(index):
            totals = self._matrices(index, range(own.count("phases", 3)))
            ends = tuple(self._extend(run, end, totals) for end in element.terminals)
            lower = np.tril_indices(totals.shape[1])
            summed = {m: tuple(x[lower].tolist()) for m, x in zip(_MATRICES, totals, strict=True)}
            summed["cmatrix"] = (0.0,) * len(lower[0])
            own = own.model_copy(update={"settings": own.settings | summed})
            self.merged.add(len(self.elements))
            element = element.model_copy(update={"terminals": ends, "length": 1.0})
        self.types.append(own)
        self.elements.append(element)
        self.origins.append(run)
        return run

    def _can_merge(self, index: int) -> bool:
        own, ends = self._types[index], self._whole[index].terminals
        phases = own.count("phases", 3)
        return (
            own.kind == "line"
            and index not in self._kept
            and [len(set(_nodes(end)) - {"0"}) for end in ends] == [phases, phases]
            and all(
                np.size(own.settings.get(m, ())) == phases * (phases + 1) // 2 for m in _MATRICES
            )
        )

    def _extend(self, run: list[int], end: str, totals: Floats) -> str:
        """Take in the lines that follow on from a terminal. Gives the last one's far terminal."""
        last = run[0]
        while bus_of(end) not in self._kept_buses and len(self._at[bus_of(end)]) == 2:
            (last,) = self._at[bus_of(end)] - {last}
            if last in run or not self._can_merge(last):
                break
            near, far = sorted(self._whole[last].terminals, key=lambda t: bus_of(t) != bus_of(end))
            if sorted(_nodes(near)) != sorted(_nodes(end)):
                break
            order = [_nodes(near).index(node) for node in _nodes(end)]
            totals += self._matrices(last, order)
            run.append(last)
            end = ".".join([bus_of(far), *(_nodes(far)[place] for place in order)])
        return end

    def _matrices(self, index: int, order: Sequence[int]) -> Floats:
        """Of the whole length of a line, with its conductors in this order."""
        full, (rows, columns) = np.zeros((2, len(order), len(order))), np.tril_indices(len(order))
        values = [np.ravel(self._types[index].settings[name]) for name in _MATRICES]
        full[:, rows, columns] = full[:, columns, rows] = values
        return full[:, order][:, :, order] * (self._whole[index].length or 1)
