"""A feeder phase by phase, secondaries and controls included: what the unbalanced AC check solves.

It is all numbers and fixed words, named as OpenDSS names them, so no text of a user's can reach
that engine. Counts and references are checked here, because the engine trusts them.
"""

from collections.abc import Iterator
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from stormswitch.errors import InputError
from stormswitch.model.records import Count, Id, Number, Positive, Record, optional

CIRCUIT_FORMAT_VERSION = 1
MAX_ELEMENTS = 1_000_000
MAX_COUNT = 24  # of phases, windings or steps

Kind = Literal[
    "vsource", "line", "transformer", "autotrans", "capacitor", "load", "generator", "regcontrol",
    "capcontrol",
]  # fmt: skip
Word = Literal[
    "yes", "no", "wye", "delta", "series", "lead", "lag", "min", "max", "avg", "positive",
    "negative", "zero", "current", "voltage", "kvar", "pf",
]  # fmt: skip
Setting = Number | Word | Annotated[tuple[Number | Word, ...], Field(max_length=MAX_COUNT**2)]

BY_WINDING = ("rneut", "xneut", "maxtap", "mintap", "numtaps")
_WINDINGS = "phases windings conns kvs kvas %rs taps xscarray %noloadloss %imag ppm_antifloat"
# In the order in which OpenDSS must be given them.
SETTINGS: dict[str, tuple[str, ...]] = {
    kind: tuple(names.split())
    for kind, names in {
        "vsource": "phases basekv pu angle sequence r1 x1 r0 x0",
        "line": "phases rmatrix xmatrix cmatrix",
        "transformer": f"{_WINDINGS} leadlag {' '.join(BY_WINDING)}",
        "autotrans": f"{_WINDINGS} leadlag maxtap mintap numtaps",
        "capacitor": "phases conn kv numsteps cuf r xl states",
        "load": "phases conn kv model vminpu vmaxpu vlowpu cvrwatts cvrvars zipv rneut xneut",
        "generator": "phases conn kv model vminpu vmaxpu vpu maxkvar minkvar pvfactor",
        "regcontrol": "winding tapwinding vreg band ptratio remoteptratio ctprim r x ldc_z delay "
        "tapdelay maxtapchange inversetime vlimit ptphase reversible revvreg revband revr revx "
        "rev_z revthreshold revdelay revneutral cogen",
        "capcontrol": "terminal type ptratio ctratio onsetting offsetting delay delayoff deadtime "
        "voltoverride vmax vmin ctphase ptphase pctminkvar",
    }.items()
}
_COUNTS = ("phases", "windings", "numsteps", "winding", "tapwinding", "terminal")
_CONTROLLED = {"regcontrol": ("transformer", "autotrans"), "capcontrol": ("capacitor",)}

Index = Annotated[int, Field(ge=0, le=MAX_ELEMENTS)]
Terminal = Annotated[str, Field(pattern=r"^[0-9]{1,7}(\.[0-9]{1,2}){0,25}$")]


def bus_of(terminal: str) -> str:
    """7, for 7.1.2."""
    return terminal.partition(".")[0]


def _known_version(version: int) -> int:
    if version > CIRCUIT_FORMAT_VERSION:
        raise ValueError(f"this release reads version {CIRCUIT_FORMAT_VERSION}; upgrade it")
    return version


class CircuitBus(Record):
    """A bus of the feeder, whose voltage is held to the feeder's limits on each of its `nodes`."""

    id: Id
    kv: Positive = Field(description="Line to line.")
    nodes: tuple[Literal[1, 2, 3], ...] = (1, 2, 3)
    ungrounded: bool = optional(False, "Its voltages are taken between phases.")


class ElementType(Record):
    """What elements share. A line's matrices are lower triangles, in ohm and nF a unit length."""

    kind: Kind
    settings: dict[str, Setting]

    @model_validator(mode="after")
    def _known_settings(self) -> Self:
        for name, value in self.settings.items():
            if name not in SETTINGS[self.kind]:
                raise ValueError(f"a {self.kind} has no setting {name!r:.60}")
            if name in _COUNTS and value not in range(1, MAX_COUNT + 1):
                raise ValueError(f"{name} must be a whole number from 1 to {MAX_COUNT}")
        return self

    def number(self, name: str, default: float) -> float:
        value = self.settings.get(name)
        return value if isinstance(value, float | int) else default

    def count(self, name: str, default: int = 1) -> int:
        """A setting that is a whole number."""
        return int(self.number(name, default))


class Element(Record):
    """A terminal such as "7.1.2" is nodes 1 and 2 of `buses[7]`. Higher numbers are secondaries."""

    type: Index
    terminals: tuple[Terminal, ...] = Field((), max_length=MAX_COUNT)
    lines: tuple[Id, ...] = optional((), "It conducts while they all do. The last has its rating.")
    rating_share: Positive = optional(1.0, "Its own rating over that line's.")
    length: Positive | None = optional()
    bus: Id | None = optional(None, "The bus of the feeder whose load it is part of.")
    kw: Number | None = optional()
    kvar: Number | None = optional()
    acts_on: Index | None = optional(None, "Of a control: an element before it.")
    watches: Index | None = optional(None, "Of a capacitor's control: likewise.")


class Circuit(Record):
    """Taps and capacitors stand as they do in the normal state."""

    format_version: Annotated[Count, AfterValidator(_known_version)]
    frequency_hz: Annotated[float, Field(ge=1, le=1000)] = 60.0
    controls: bool = Field(True, description="Whether taps and capacitors move by themselves.")
    buses: tuple[CircuitBus, ...] = Field(max_length=MAX_ELEMENTS)
    types: tuple[ElementType, ...] = Field(max_length=MAX_ELEMENTS)
    elements: tuple[Element, ...] = Field(max_length=MAX_ELEMENTS)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if any(element.type >= len(self.types) for element in self.elements):
            raise InputError("circuit", "feeder.circuit.elements: a type is not among the types")
        if errors := [
            f"feeder.circuit.elements[{index}]: {error}"
            for index, element in enumerate(self.elements)
            for error in self._errors(index, element)
        ]:
            raise InputError("circuit", errors)
        return self

    def _errors(self, index: int, element: Element) -> Iterator[str]:
        own = self.types[element.type]
        if own.kind not in _CONTROLLED:
            if not element.terminals or len(element.terminals) > own.count("windings", 2):
                yield "has the wrong number of terminals"
            return
        watches = element.acts_on if own.kind == "regcontrol" else element.watches
        if element.acts_on is None or watches is None or max(element.acts_on, watches) >= index:
            yield "a control must name the elements, before it, that it acts on and watches"
            return
        moved, watched = self.elements[element.acts_on], self.elements[watches]
        if self.types[moved.type].kind not in _CONTROLLED[own.kind]:
            yield f"a {own.kind} cannot act on a {self.types[moved.type].kind}"
        if max(map(own.count, ("winding", "tapwinding", "terminal"))) > len(watched.terminals):
            yield "names a winding or terminal that is not there"
        phases = self.types[watched.type].count("phases", 3)
        if not all(1 <= own.count(name) <= phases for name in ("ptphase", "ctphase")):
            yield "names a phase that is not there"

    def unknown_ids(self, buses: set[str], lines: set[str]) -> list[str]:
        """An error for each id that it uses and the feeder lacks."""
        used_buses = {bus.id for bus in self.buses} | {e.bus for e in self.elements if e.bus}
        used_lines = {line for element in self.elements for line in element.lines}
        mend = "import the feeder again, or remove `circuit` to have the balanced AC check"
        return [
            f"feeder.circuit: unknown {what} {name!r}; {mend}"
            for what, names in (("bus", used_buses - buses), ("line", used_lines - lines))
            for name in sorted(names)
        ]
