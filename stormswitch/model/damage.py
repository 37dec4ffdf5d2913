"""What failed lines, trips and locks leave of a network."""

from collections.abc import Iterable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from stormswitch.model.kernels import Flags
from stormswitch.model.kernels.trees import count_outward, label_blocks
from stormswitch.model.network import Network
from stormswitch.model.partition import Partition
from stormswitch.model.zones import zones_of


class Restrictions(NamedTuple):
    """What a control room knows besides the failed lines. Plans take it to last."""

    locked_open: tuple[int, ...] = ()  # as lines
    locked_closed: tuple[int, ...] = ()
    suspect_zones: tuple[int, ...] = ()
    tripped: tuple[int, ...] = ()  # fuses and breakers
    to_reset: tuple[int, ...] = ()  # those of them that are still open

    @classmethod
    def of_locks(cls, network: Network, locked: Flags, closed: Flags) -> "Restrictions":
        lines = network.switch_lines
        return cls(tuple(lines[locked & ~closed].tolist()), tuple(lines[locked & closed].tolist()))


class Damage:
    """The network that is left to decide on.

    `fixed` lines conduct whatever is decided, and a block is what they join. A `frozen` switch has
    failed or is locked; if it conducts, it is a fixed line. `unsafe_locks` are the locked lines
    that leave no safe decision, each with the reason. They are taken to be open.
    """

    def __init__(
        self, network: Network, failed_lines: Iterable[int], known: Restrictions | None = None
    ) -> None:
        self.network, self.known = network, known or Restrictions()
        self.failed = self._lines(failed_lines)
        held = self._lines(self.known.locked_closed) & ~self.failed
        self.operable = network.is_switch & ~(
            self.failed | held | self._lines(self.known.locked_open)
        )
        self.frozen = ~self.operable[network.switch_lines]
        self.charged = ~self.failed[network.switch_lines] & ~network.is_generator  # if closed
        self.fixed = ~(self.failed | network.is_switch | self._lines(self.known.locked_open))
        self.dead_bus = np.zeros(len(network.bus_ids), bool)
        self.unsafe_locks: list[tuple[int, str]] = []
        if network.zoned and (self.failed.any() or self.known.suspect_zones):
            self.dead_bus = self._dead_zones(held)[network.zone_of]
            self.fixed &= ~(network.clears_itself & self.dead_bus[network.ends].any(axis=1))
        if held.any():
            self._hold(np.flatnonzero(held).tolist())
        self.find_blocks()

    def find_blocks(self) -> None:
        """Call it after any change to the fixed lines."""
        network = self.network
        self.block_of = label_blocks(network.graph, self.fixed)
        self.dead_block = np.zeros(self.block_of.max() + 1, bool)
        self.dead_block[self.block_of[self.dead_bus]] = True
        self.switch_blocks = self.block_of[network.ends[network.switch_lines]]
        self.at_damage = self.dead_block[self.switch_blocks].any(axis=1)  # by switch

    def _lines(self, lines: Iterable[int]) -> Flags:
        flags = np.zeros(len(self.network.line_ids), bool)
        flags[list(lines)] = True
        return flags

    def _dead_zones(self, held: Flags) -> Flags:
        zones, known = zones_of(self.network), self.known
        damaged, suspect = np.zeros((2, zones.count), bool)
        damaged[zones.ends[self.failed]] = suspect[list(known.suspect_zones)] = True
        passes = zones.fuse_passes | held.repeat(2)
        if known.suspect_zones:
            intact = self.network.clears_itself & ~self._lines(known.tripped)
            damaged |= zones.reach(suspect, passes | intact.repeat(2))
        return zones.reach(damaged, passes)

    def _hold(self, lines: list[int]) -> None:
        """Make fixed lines of the switches that are locked closed."""
        network, block_of = self.network, label_blocks(self.network.graph, self.fixed)
        joined = Partition(block_of.max() + 1)
        for line in lines:
            ends = network.ends[line]
            if self.dead_bus[ends].any() and network.is_source[ends].any():
                self.unsafe_locks.append((line, "energises a damaged zone"))
            elif not joined.join(*block_of[ends].tolist()):
                self.unsafe_locks.append((line, "closes a loop or joins two sources"))
            else:
                self.fixed[line] = True

    def without(self, lines: tuple[int, ...]) -> "Damage":
        """The same, with these fixed lines open."""
        if not lines:
            return self
        other = Damage(self.network, np.flatnonzero(self.failed), self.known)
        other.fixed &= ~self._lines(lines)
        other.find_blocks()
        return other

    @cached_property
    def short_from(self) -> Flags:
        """By bus: feeding its block there would leave some bus short of a phase."""
        network = self.network
        if not network.phased:
            return np.zeros(len(network.bus_ids), bool)
        return count_outward(network.graph, self.fixed, network.physics.short_of_a_phase) > 0

    @cached_property
    def barred(self) -> Flags:
        """[switch, way]: feeding through it, forwards or backwards, would lose a phase."""
        network, lines = self.network, self.network.switch_lines
        short = network.physics.short_of_a_phase.reshape(-1, 2)[lines]
        return short | self.short_from[network.ends[lines, ::-1]]

    def has_loop(self, closed: Flags) -> bool:
        """A path between two sources counts as one."""
        network, conducts = self.network, self.conducting(closed)
        in_trees = (
            np.count_nonzero(~network.is_source) - label_blocks(network.graph, conducts).max()
        )
        return bool(np.count_nonzero(conducts) > in_trees)

    def conducting(self, closed: Flags) -> Flags:
        conducting = self.fixed.copy()
        conducting[self.network.switch_lines] |= closed & ~self.frozen
        return conducting
