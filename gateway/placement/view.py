"""A snapshot of the nodes, with only what decides where things go."""

from collections.abc import Iterable
from dataclasses import dataclass

from xxhash import xxh3_64_intdigest

from gateway.placement.model import Placement, Slot


@dataclass(frozen=True)
class NodeView:
    id: str
    rack: str
    disk: bytes
    up: bool = True
    away: bool = False
    """Down for longer than the grace period."""
    draining: bool = False
    filling: bool = False
    """New, and still taking its share of the old data."""
    weight: int = 1
    """Its free space, coarsely, so that the view seldom changes. 0 if it is full."""
    capacity: int = 1

    @property
    def takes_shards(self) -> bool:
        return self.up and self.weight > 0 and not self.draining

    def slot(self, sound: bool) -> Slot:
        return Slot(self.id, self.disk, sound)

    def lot(self, draw: int) -> int:
        """Breaks ties the same way on every gateway, and differently at each draw."""
        return xxh3_64_intdigest(self.id.encode(), draw)


class View:
    """Compared by identity, so that it is a cheap key for caches."""

    def __init__(self, nodes: Iterable[NodeView]) -> None:
        self.nodes = {node.id: node for node in nodes}

    def holder(self, slot: Slot) -> NodeView | None:
        """None if the slot's disk has been replaced, or has left the cluster."""
        node = self.nodes.get(slot.node)
        return node if node is not None and node.disk == slot.disk else None

    def reachable(self, placement: Placement) -> frozenset[int]:
        holders = map(self.holder, placement.slots)
        return frozenset(index for index, node in enumerate(holders) if node is not None and node.up)

    def available(self, placement: Placement) -> frozenset[int]:
        return frozenset(index for index in self.reachable(placement) if placement.slots[index].sound)

    def rack(self, slot: Slot) -> str | None:
        return node.rack if (node := self.nodes.get(slot.node)) else None
