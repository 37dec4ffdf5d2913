"""Judges a run from the raw records on its topics. It imports nothing from the product."""

import json
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from functools import cache
from itertools import combinations
from typing import NamedTuple

from stormswitch_local.faults.topology import Json, Topology

MAX_EVENT_BYTES = 512 * 2**10
_MOVED = ("applied", "partly_applied")
_time = datetime.fromisoformat


class Record(NamedTuple):
    """One record as the broker holds it."""

    partition: int
    offset: int
    value: bytes | None
    stored_ms: int = 0


Log = Mapping[str, Sequence[Record]]  # by topic, without the prefix


@dataclass(frozen=True)
class Findings:
    """`faults` holds a sentence for each fault of each kind. A sound run has none."""

    counts: dict[str, int]
    faults: dict[str, list[str]]


def _identity(message: Json) -> tuple[str, int]:
    """A campaign is one run, so its sequence numbers alone order a feeder's events."""
    return message["feeder"], message["sequence"]


@cache
def _topology(feeder: str) -> Topology:
    return Topology(json.loads(feeder))


@cache
def _step_errors(grid: Topology, arguments: str) -> list[str]:
    """Remembered, as the records are checked again for each planted fault."""
    return grid.step_errors(*json.loads(arguments))


@cache
def _is_unsafe(grid: Topology, state: str) -> bool:
    return bool(grid.dangers(json.loads(state)))


def _locking(state: Json, switches: list[str]) -> Json:
    return state | {"locked": [*state.get("locked", ()), *switches]}


class _Run:
    def __init__(self, log: Log) -> None:
        def read(topic: str) -> list[Json]:
            return [json.loads(record.value) for record in log[topic] if record.value]

        self.grids: dict[str, Topology] = {}
        self.late_forecasts: set[tuple[str, str]] = set()
        issued: dict[str, datetime] = {}
        for record in sorted(log["forecasts"], key=lambda record: record.stored_ms):
            with suppress(ValueError):
                forecast = json.loads(record.value or b"")
                feeder, time = forecast["case"]["feeder"], _time(forecast["issued_at"])
                if time < issued.get(feeder["name"], time):
                    self.late_forecasts.add((feeder["name"], forecast["id"]))
                else:
                    issued[feeder["name"]] = time
                    self.grids[feeder["name"]] = _topology(json.dumps(feeder))
        self.records = {(r.partition, r.offset): self._event(r.value) for r in log["line-states"]}
        self.events = {_identity(event): event for event in self.records.values() if event}
        self.newest: dict[str, int] = dict(sorted(self.events))
        self.commands = read("commands")
        self.by_id = {command["id"]: command for command in reversed(self.commands)}
        self.receipts = read("receipts")
        self.applied = [receipt for receipt in self.receipts if receipt["status"] in _MOVED]
        self.releases = [status for status in read("switch-status") if status["available"]]
        self.letters: dict[tuple[int, int], dict[str, str]] = defaultdict(dict)  # reason: detail
        for letter in read("dead-letters"):
            origin = letter["origin"]
            if origin["topic"].endswith(".line-states"):
                place = origin["partition"], origin["offset"]
                self.letters[place][letter["reason"]] = letter["detail"]

    def _event(self, value: bytes | None) -> Json | None:
        """None for a record that deserves no command."""
        if not value or len(value) > MAX_EVENT_BYTES:
            return None
        try:
            event = json.loads(value)
            grid, state = self.grids[event["feeder"]], event["state"]
            known = set(state["failed"]) <= grid.lines
            known &= set(state["open_switches"]) <= grid.switches | grid.fuses
            return event if known and state["period"] >= 1 and event["sequence"] >= 0 else None
        except (ValueError, KeyError, TypeError, RecursionError):
            return None

    def lost(self, acknowledged: Sequence[tuple[int, int]]) -> Iterator[str]:
        for place in set(acknowledged) - self.records.keys():
            yield f"the broker acknowledged record {place}, but does not hold it"
        answered = {_identity(command) for command in self.commands}
        for place, event in self.records.items():
            reasons = self.letters.get(place, {})
            if event is None:
                if not reasons:
                    yield f"bad record {place} has no dead letter"
            elif _identity(event) not in answered:
                superseded = event["sequence"] < self.newest[event["feeder"]]
                hopeless = "unsafe" in reasons and self._may_be_hopeless(event)
                if not (hopeless or (superseded and "superseded" in reasons)):
                    state = json.dumps(event["state"])  # so that it can be decided again
                    yield f"{_identity(event)} at {place} has no command: {reasons}, for {state}"

    def _may_be_hopeless(self, event: Json) -> bool:
        """Whether a few of the switches that have stuck on its feeder leave no safe decision."""
        own = (receipt for receipt in self.applied if receipt["feeder"] == event["feeder"])
        stuck = sorted({name for receipt in own for name in receipt["unavailable"]})
        at_once = (list(some) for count in range(4) for some in combinations(stuck, count))
        grid = self.grids[event["feeder"]]
        return any(grid.has_no_safe_decision(_locking(event["state"], x)) for x in at_once)

    def doubly_applied(self) -> Iterator[str]:
        ids = defaultdict(set)
        for command in self.commands:
            ids[*_identity(command), command["revision"]].add(command["id"])
        times = Counter(receipt["command_id"] for receipt in self.applied)
        for event, its_ids in ids.items():
            if len(its_ids) > 1:
                yield f"{event} was answered under {len(its_ids)} command ids"
            elif (count := times[min(its_ids)]) > 1:
                yield f"the command for {event} was applied {count} times"
        moved = {(_identity(c), c["id"]) for r, c in self._applied_commands() if r["operated"]}
        for state, count in Counter(state for state, _ in moved).items():
            if count > 1:
                yield f"{count} commands moved switches from the state of {state}"

    def _applied_commands(self) -> Iterator[tuple[Json, Json]]:
        for receipt in self.applied:
            if command := self.by_id.get(receipt["command_id"]):
                yield receipt, command

    def stale(self) -> Iterator[str]:
        for receipt, command in self._applied_commands():
            at = _time(receipt["at"])
            newer = self.events.get((command["feeder"], command["sequence"] + 1))
            if at > _time(command["expires_at"]):
                yield f"the command for {_identity(command)} was applied after it expired"
            elif newer and at > _time(newer["observed_at"]):
                yield f"the command for {_identity(command)} was applied to a newer state"
        for command in self.commands:
            if (command["feeder"], command["forecast"]["id"]) in self.late_forecasts:
                yield f"the command for {_identity(command)} rests on a forecast that came late"

    def _walk(self, command: Json, steps: list[Json], decision: Json | None) -> list[str]:
        """From the state that was really sent, not the command's own copy of it."""
        event = self.events.get(_identity(command))
        if event is None:
            return ["answers no valid event"]
        state = _locking(event["state"], command["unavailable"])
        ends = decision and {name: decision[name] for name in ("open_switches", "running")}
        return _step_errors(self.grids[command["feeder"]], json.dumps([state, steps, ends]))

    def _moved_while_unavailable(self) -> Iterator[str]:
        news = [(r["at"], r["feeder"], r["switch"], "released") for r in self.releases]
        for r in self.applied:
            news += [(r["at"], r["feeder"], name, "stuck") for name in r["unavailable"]]
            news += [(r["at"], r["feeder"], step["switch"], "moved") for step in r["operated"]]
        last: dict[tuple[str, str], str] = {}
        for _, feeder, switch, what in sorted(news, key=lambda item: _time(item[0])):
            if what == "moved" and last.get((feeder, switch)) == "stuck":
                yield f"{switch} of {feeder} was operated before it was released"
            last[feeder, switch] = what

    def unsafe(self) -> Iterator[str]:
        for command in self.commands:
            decision = command["decision"]
            if errors := self._walk(command, decision["steps"], decision):
                yield f"the command for {_identity(command)}: {'; '.join(errors)}"
        for receipt, command in self._applied_commands():
            if errors := self._walk(command, receipt["operated"], None):
                yield f"what was done for {_identity(command)}: {'; '.join(errors)}"
        yield from self._moved_while_unavailable()
        for receipt in self.applied:
            if receipt["command_id"] not in self.by_id:
                yield f"{receipt['command_id']} was applied, but is not on the commands topic"

    def counts(self) -> dict[str, int]:
        def unsafe_on_arrival(event: Json) -> bool:
            return _is_unsafe(self.grids[event["feeder"]], json.dumps(event["state"]))

        kinds = [f"dead letters: {reason}" for found in self.letters.values() for reason in found]
        kinds += [f"degraded: {c['degraded']['reason']}" for c in self.commands if c["degraded"]]
        kinds += [f"receipts: {receipt['status']}" for receipt in self.receipts]
        kinds += [f"steps: {s['action']}" for c in self.commands for s in c["decision"]["steps"]]
        reported = ("locked", "trips", "running")
        kinds += [
            f"events with {x}" for e in self.events.values() for x in reported if x in e["state"]
        ]
        return {
            "feeders": len(self.grids),
            "records": len(self.records),
            "valid events": len(self.events),
            "events with an unsafe state": sum(map(unsafe_on_arrival, self.events.values())),
            "commands": len(self.commands),
            "commands with steps": sum(bool(c["decision"]["steps"]) for c in self.commands),
            "commands issued anew": sum(bool(c["revision"]) for c in self.commands),
            "commands with an unavailable switch": sum(
                bool(c["unavailable"]) for c in self.commands
            ),
            "commands repeated": len(self.commands) - len(self.by_id),
            **dict(sorted(Counter(kinds).items())),
        }


def check(log: Log, acknowledged: Sequence[tuple[int, int]] = ()) -> Findings:
    """`acknowledged` is the partition and offset of each line state that the sender saw land."""
    run = _Run(log)
    faults = {
        "lost": run.lost(acknowledged),
        "doubly applied": run.doubly_applied(),
        "stale applied": run.stale(),
        "unsafe": run.unsafe(),
    }
    return Findings(run.counts(), {kind: list(found) for kind, found in faults.items()})
