"""Giving new nodes their share of the old data, and no more.

Bytes move only from above the fair level to below it: first between racks, then inside each.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

from gateway.placement.homes import Homes, spares
from gateway.placement.model import Placement, Usage
from gateway.placement.view import NodeView, View

_CLOSE_ENOUGH = 0.02
"""Of the fair share. Without this, new writes would keep a node filling for ever."""


@dataclass(frozen=True)
class Shift:
    """Move some blobs of a placement. Sizes are in bytes of one shard."""

    placement: Placement
    homes: Homes
    wanted: int
    largest: int
    """A larger blob would leave things less even than they are."""


def stored_bytes(view: View, usages: Iterable[Usage]) -> Counter[str]:
    stored: Counter[str] = Counter()
    for usage in usages:
        for slot in usage.placement.slots:
            if slot.sound and view.holder(slot):
                stored[slot.node] += usage.shard_bytes
    return stored


class Balance:
    def __init__(self, view: View, usages: Sequence[Usage]) -> None:
        self._view = view
        self._stored = stored_bytes(view, usages)
        self._whole = [
            usage.placement
            for usage in usages
            if usage.placement.definition
            and len(view.available(usage.placement)) == len(usage.placement.slots)
        ]
        self._nodes = [node for node in view.nodes.values() if node.up and not node.draining]
        self._racks: dict[str, list[NodeView]] = defaultdict(list)
        for node in self._nodes:
            self._racks[node.rack].append(node)

    def bytes_owed(self) -> int:
        """An estimate, since racks may keep a node from its full share."""
        return sum(self._deficit([node], self._nodes) for node in self._nodes if node.filling)

    def shifts(self) -> Iterator[Shift]:
        """Moves that would help, the best first. Making one outdates the rest."""
        filling = sorted(
            (n for n in self._nodes if n.filling and n.takes_shards), key=lambda n: self._fill([n])
        )
        for rack in dict.fromkeys(node.rack for node in filling):
            yield from self._into_rack(rack)
        for node in filling:
            yield from self._into_node(node)

    def _into_rack(self, rack: str) -> Iterator[Shift]:
        for source in sorted(self._racks, key=lambda name: -self._fill(self._racks[name])):
            if limits := self._limits(self._racks[source], self._racks[rack], self._nodes):
                for placement in self._whole:
                    if homes := self._across(placement, source, rack):
                        yield Shift(placement, homes, limits[0] // len(homes), limits[1] // len(homes))

    def _across(self, placement: Placement, source: str, target: str) -> Homes:
        """A whole group changes racks, or one shard of a one-group code; never into a more crowded one."""
        racks = [self._view.rack(slot) for slot in placement.slots]
        groups: Sequence[Sequence[int]] = placement.code.groups
        if len(groups) == 1:
            holders = [self._view.nodes[slot.node] for slot in placement.slots]
            groups = [[index] for index in sorted(groups[0], key=lambda i: -self._fill([holders[i]]))]
        room = [node for node in spares(self._view, placement) if node.rack == target]
        room.sort(key=lambda node: self._fill([node]))
        for group in groups:
            fits = len(group) <= len(room) and racks.count(target) + len(group) <= racks.count(source)
            if fits and all(racks[index] == source for index in group):
                return dict(zip(group, room, strict=False))
        return {}

    def _into_node(self, target: NodeView) -> Iterator[Shift]:
        rack = self._racks[target.rack]
        for source in sorted(rack, key=lambda node: -self._fill([node])):
            if limits := self._limits([source], [target], rack):
                for placement in self._whole:
                    holders = [slot.node for slot in placement.slots]
                    if source.id in holders and target.id not in holders:
                        yield Shift(placement, {holders.index(source.id): target}, *limits)

    def _limits(
        self, source: Sequence[NodeView], target: Sequence[NodeView], pool: Sequence[NodeView]
    ) -> tuple[int, int] | None:
        excess = int((self._fill(source) - self._fill(pool)) * _capacity(source))
        deficit = self._deficit(target, pool)
        if excess <= 0 or deficit <= 0:
            return None
        level = (self._fill(source) - self._fill(target)) / (1 / _capacity(source) + 1 / _capacity(target))
        return min(excess, deficit), int(1.9 * min(deficit, level))

    def _deficit(self, nodes: Sequence[NodeView], pool: Sequence[NodeView]) -> int:
        short = self._fill(pool) - self._fill(nodes)
        return int(short * _capacity(nodes)) if short > _CLOSE_ENOUGH * self._fill(pool) else 0

    def _fill(self, nodes: Sequence[NodeView]) -> float:
        return sum(self._stored[node.id] for node in nodes) / _capacity(nodes)


def _capacity(nodes: Sequence[NodeView]) -> int:
    return max(sum(node.capacity for node in nodes), 1)
