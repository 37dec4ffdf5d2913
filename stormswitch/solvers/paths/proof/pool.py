"""The paths and cuts that a relaxation has taken in so far."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from stormswitch.model.kernels import Flags, Ints
from stormswitch.model.kernels.flow import FIRST_SIDE, KINDS
from stormswitch.model.kernels.trees import Tree, subtree_sums
from stormswitch.solvers.paths.proof.kernels.blocks import Blocks, PathTree, grow_paths
from stormswitch.solvers.paths.proof.kernels.cuts import NO_ANCHOR, Cuts

_NODE_BITS = 24


def _none() -> Ints:
    return np.zeros(0, np.int64)


def among(names: Ints, others: Ints) -> Flags:
    """Names are small numbers, so a table of them is quicker than sorting."""
    return np.isin(names, others, kind="table")


class Cut(NamedTuple):
    """One of `Cuts`, with its nodes by name."""

    name: int
    kind: int
    arc: int  # of a rating with no anchor, or else -1
    nodes: Ints  # that of the limit, the anchor, and then the others


class Groups(NamedTuple):
    """Those of a pool, by place."""

    names: Ints
    path: Ints
    nodes: Ints  # of all groups
    of_node: Ints


@dataclass(frozen=True)
class Pool:
    """A pool is never changed. Names last from one to the next, where places do not.

    The first way on from a path is its heir, and a line of heirs is a chain. Nodes of one path
    that the prices have so far treated alike are shed together, as a group.
    """

    blocks: Blocks
    fresh_names: Iterator[int]
    names: Ints  # by path, rising
    parent: Ints
    exits: Ints
    is_heir: Flags
    shed: Ints = field(default_factory=_none)  # names of the nodes that may shed
    group: Ints = field(default_factory=_none)  # by such node, its group's name
    cuts: tuple[Cut, ...] = ()
    basis: Ints = field(default_factory=_none)

    @cached_property
    def ways(self) -> Ints:
        return np.append(len(self.blocks.block) - 1, self.blocks.exit_way[self.exits[1:]])

    @cached_property
    def paths(self) -> PathTree:
        return grow_paths(self.blocks, self.parent, self.exits, self.ways)

    @cached_property
    def node_names(self) -> Ints:
        path_of = self.paths.path_of
        within = np.arange(len(path_of)) - self.paths.first[path_of]
        return (self.names[path_of] << _NODE_BITS) + within

    @cached_property
    def groups(self) -> Groups:
        nodes = np.searchsorted(self.node_names, self.shed)
        names, first, of_node = np.unique(self.group, return_index=True, return_inverse=True)
        return Groups(names, self.paths.path_of[nodes[first]], nodes, of_node)

    @cached_property
    def placed_cuts(self) -> Cuts:
        """Any of a cut's other nodes that has been dropped is left out. The cut holds without."""
        names = np.concatenate([_none(), *(cut.nodes for cut in self.cuts)])
        nodes = np.searchsorted(self.node_names, names).clip(max=len(self.node_names) - 1)
        first = np.cumsum([0, *(len(cut.nodes) for cut in self.cuts)])
        other = self.node_names[nodes] == names
        other[first[:-1]] = other[first[:-1] + 1] = False
        limits = nodes[first[:-1]] * KINDS + np.array([cut.kind for cut in self.cuts], np.int64)
        counts = np.append(0, np.cumsum(other))
        anchors = np.where([cut.arc < 0 for cut in self.cuts], nodes[first[:-1] + 1], NO_ANCHOR)
        return Cuts(limits, anchors, counts[first], nodes[other])

    def changed(self, **changes: object) -> Self:
        """With the same paths, so their tree is kept."""
        pool = replace(self, **changes)  # type: ignore[arg-type]
        vars(pool).update(ways=self.ways, paths=self.paths, node_names=self.node_names)
        if "cuts" not in changes and "placed_cuts" in vars(self):
            vars(pool)["placed_cuts"] = self.placed_cuts
        return pool

    def with_paths(self, parents: list[int], exits: list[int]) -> Self:
        """A parent may be one of the new paths, which are placed after the old."""
        if not parents:
            return self
        with_heir, heirs = {0, *self.parent[self.is_heir].tolist()}, []
        for parent in parents:
            heirs.append(parent not in with_heir)
            with_heir.add(parent)
        return replace(
            self,
            names=np.append(self.names, [next(self.fresh_names) for _ in parents]),
            parent=np.append(self.parent, parents),
            exits=np.append(self.exits, exits),
            is_heir=np.append(self.is_heir, heirs),
        )

    def shedding(self, wanted: Flags) -> Self:
        """Regrouped, so that these nodes can be shed with no other."""
        groups, fresh = self.groups, wanted.copy()
        fresh[groups.nodes] = False
        in_group = wanted[groups.nodes]
        mixed = np.bincount(groups.of_node[~in_group], minlength=len(groups.names)) > 0
        moved, added = in_group & mixed[groups.of_node], self.node_names[fresh]
        if not (moved.any() or fresh.any()):
            return self
        # No group has the name of a path.
        sets, of_node = np.unique(
            np.append(self.group[moved], added >> _NODE_BITS), return_inverse=True
        )
        names = np.array([next(self.fresh_names) for _ in sets])[of_node]
        shed = np.concatenate([self.shed[~moved], self.shed[moved], added])
        return self.changed(shed=shed, group=np.append(self.group[~moved], names))

    def named(self, cuts: Cuts, chosen: Ints) -> tuple[Cut, ...]:
        """A rating that has no cut for all paths yet is given that one instead."""
        found, shared = list[Cut](), {(cut.arc, cut.kind) for cut in self.cuts}
        for cut in chosen.tolist():
            node, kind = divmod(int(cuts.limit[cut]), KINDS)
            arc, others = int(self.paths.tree.arc[node]), slice(*cuts.first[cut : cut + 2])
            nodes = np.append((node, cuts.anchor[cut]), cuts.others[others])
            if kind < FIRST_SIDE or (arc, kind) in shared:
                arc = -1
            else:
                nodes = np.array([node, node])
                shared.add((arc, kind))
            found.append(Cut(next(self.fresh_names), kind, arc, self.node_names[nodes]))
        return tuple(found)

    def without(self, paths: Ints, groups: Ints, cuts: Ints) -> Self:
        """Less what has these names, but for the paths that the rest still need."""
        gone = set(cuts.tolist())
        left = tuple(cut for cut in self.cuts if cut.arc >= 0 or cut.name not in gone)
        stays = ~among(self.group, groups)
        shed = self.shed[stays]
        needed = np.concatenate([shed, *(cut.nodes[:2] for cut in left)]) >> _NODE_BITS
        wanted = ~among(self.names, paths) | among(self.names, needed)
        kept = subtree_sums(Tree(self.exits, self.parent, self.exits), wanted.astype(float)) > 0
        place = np.append(np.cumsum(kept) - 1, -1)
        return replace(
            self,
            names=self.names[kept],
            parent=place[self.parent[kept]],
            exits=self.exits[kept],
            is_heir=self.is_heir[kept],
            shed=shed,
            group=self.group[stays],
            cuts=left,
        )


def first_pool(blocks: Blocks, closed: Flags, fresh_names: Iterator[int]) -> Pool:
    """The paths that are in use with these free switches closed."""
    ways, parents, exits, fed = [len(blocks.block) - 1], [], [], {0}
    first, onward, block = (x.tolist() for x in (blocks.first_exit, blocks.exit_way, blocks.block))
    for path, way in enumerate(ways):
        for leaving in range(first[way], first[way + 1]):
            if closed[onward[leaving] >> 1] and block[onward[leaving]] not in fed:
                fed.add(block[onward[leaving]])
                ways.append(onward[leaving])
                parents.append(path)
                exits.append(leaving)
    name, nothing = np.array([next(fresh_names)]), np.array([-1])
    sources = Pool(blocks, fresh_names, name, nothing, nothing, np.zeros(1, bool))
    return sources.with_paths(parents, exits)
