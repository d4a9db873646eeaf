"""Which nodes keep copies of a record.

A node that has ever held a key's record stays among its holders while its disk is in the cluster. So every
old copy is overwritten in the end, and none is left to bring a deleted key back.
"""

from collections import Counter
from collections.abc import Callable
from functools import lru_cache

import codec
from gateway.catalog import names
from gateway.model import Bucket, StoredObject
from gateway.placement.model import Placement, Slot
from gateway.placement.view import NodeView, View

_BUCKET_COPIES = 16


def copies_for(name: bytes, value: Bucket | StoredObject | None, default: int) -> int:
    """One more than the losses that the object's code survives. A bucket may hold objects of any code."""
    if name.startswith(names.BUCKETS):
        return max(default, _BUCKET_COPIES)
    definitions = {blob.definition for blob in value.blobs} if isinstance(value, StoredObject) else ()
    return max([default, *(codec.from_definition(definition).d_min for definition in definitions)])


@lru_cache(maxsize=4096)
def for_write(view: View, old: Placement | None, copies: int, deleted: bool, draw: int) -> Placement:
    """The holders of a new version, of which none has it yet. Enough of them are up now."""
    slots = tuple(slot.marked(False) for slot in old.slots) if old else ()
    return widened(
        view, Placement(slots, copies=max(copies, old.copies if old else 0), deleted=deleted), draw
    )


def widened(
    view: View, placement: Placement, draw: int, counts: Callable[[NodeView], bool] = lambda node: node.up
) -> Placement:
    """Add holders, from the racks with the fewest, until enough count or no node is left."""
    holders = [node for node in map(view.holder, placement.slots) if node]
    racks = Counter(node.rack for node in holders if counts(node) and not node.draining)
    others = [node for node in view.nodes.values() if node.up and not node.draining and node not in holders]
    slots = list(placement.slots)
    while others and racks.total() < placement.copies:
        node = min(others, key=lambda node: (racks[node.rack], not node.weight, node.lot(draw)))
        others.remove(node)
        racks[node.rack] += 1
        slots.append(node.slot(False))
    return placement.with_slots(tuple(slots))


def mended(view: View, placement: Placement) -> Placement:
    """Without the disks that are gone, and with others in their place. The view must be the newer one."""
    kept = placement.with_slots(tuple(slot for slot in placement.slots if view.holder(slot)))
    return widened(view, kept, placement.id[0], counts=lambda node: not node.away)


def owed(view: View, placement: Placement) -> frozenset[int]:
    """The slots that lack the record and could take it now."""
    return view.reachable(placement) - view.available(placement)


def is_safe(placement: Placement) -> bool:
    """Whether a rebuilt catalog would have this version, so that what it replaced may be destroyed."""
    return sum(slot.sound for slot in placement.slots) >= max(min(placement.copies, len(placement.slots)), 1)


@lru_cache(maxsize=4096)
def marked(slots: frozenset[Slot], sound: bool, placement: Placement) -> Placement:
    return placement.with_slots(
        tuple(slot.marked(sound) if slot in slots else slot for slot in placement.slots)
    )
