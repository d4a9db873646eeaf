"""Where a shard goes when it is lost, or cannot stay where it is."""

from collections import Counter
from collections.abc import Sequence

from gateway.placement.model import Placement
from gateway.placement.view import NodeView, View

Homes = dict[int, NodeView]
"""By shard index."""


def for_missing(view: View, placement: Placement) -> Homes:
    """A home for each missing shard that can have one now: its own node, else a spare.

    The shards of a node that is down wait for it until the grace period ends.
    """
    available = view.available(placement)
    homes: Homes = {}
    homeless = []
    for index, slot in enumerate(placement.slots):
        if index in available:
            continue
        node = view.nodes.get(slot.node)
        rivals = [i for i, other in enumerate(placement.slots) if other.node == slot.node and i != index]
        shared = any(i in available or i in homes for i in rivals)
        if node is not None and node.takes_shards and not shared:
            homes[index] = node
        elif node is None or node.up or node.away or node.draining:
            homeless.append(index)
    free = spares(view, placement)
    # A spare in another rack makes later repairs dearer, but the data safer now. `for_misplaced` undoes it.
    for anywhere in (False, True):
        for index in homeless:
            racks = _preferred_racks(view, placement, index)
            choices = [node for node in free if anywhere or node.rack in racks]
            if choices and index not in homes:
                homes[index] = choices[0]
                free.remove(choices[0])
    return homes


def for_misplaced(view: View, placement: Placement) -> Homes:
    """The fewest moves that take one group off draining nodes and into one rack. Empty if none will."""
    free = spares(view, placement)
    groups = placement.code.groups
    for group in groups:
        nodes = {index: view.nodes.get(placement.slots[index].node) for index in group}
        staying = {index: node.rack for index, node in nodes.items() if node and not node.draining}
        split = len({node.rack for node in nodes.values() if node}) > 1
        leaving = [index for index in group if index not in staying]
        if len(groups) > 1 and (leaving or split):
            crowd = Counter(view.rack(slot) for i, slot in enumerate(placement.slots) if i not in group)
            kept = Counter(staying.values())
            for rack in sorted({node.rack for node in free}, key=lambda r: (-kept[r], crowd[r], r)):
                movers = [index for index in group if staying.get(index) != rack]
                room = [node for node in free if node.rack == rack]
                if len(room) >= len(movers):
                    return dict(zip(movers, room, strict=False))
        if leaving and free and (split or len(groups) == 1):
            racks = _preferred_racks(view, placement, leaving[0])
            return {leaving[0]: next((node for node in free if node.rack in racks), free[0])}
    return {}


def spares(view: View, placement: Placement) -> list[NodeView]:
    """Nodes with no shard of the placement. Each placement ranks them its own way, favouring free space."""
    taken = {slot.node for slot in placement.slots}
    draw = int.from_bytes(placement.id[:7])
    nodes = [node for node in view.nodes.values() if node.takes_shards and node.id not in taken]
    return sorted(nodes, key=lambda node: -((node.lot(draw) / 2**64) ** (1 / node.weight)))


def _preferred_racks(view: View, placement: Placement, index: int) -> Sequence[str]:
    """That of the shard's group; or, for a code with one group, those with the fewest of its shards."""
    groups = placement.code.groups
    group = next(group for group in groups if index in group)
    held = Counter(rack for i in group if i != index and (rack := view.rack(placement.slots[i])))
    if len(groups) > 1:
        return [rack for rack, _ in held.most_common(1)]
    racks = {node.rack for node in spares(view, placement)}
    return [rack for rack in racks if held[rack] == min(held[other] for other in racks)]
