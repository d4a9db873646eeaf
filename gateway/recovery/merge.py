"""What a node holds, merged into the catalog. Merging twice, or in another order, gives the same objects."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from functools import partial

from gateway.catalog import blobs, listing, names, records
from gateway.catalog.records import Placed
from gateway.catalog.transaction import Transaction
from gateway.errors import NoSuchBucket
from gateway.model import Bucket, StoredObject, now_ms
from gateway.placement import holders
from gateway.placement.model import NOWHERE, Placement, Slot
from gateway.placement.view import View
from gateway.publisher import Edit
from storagenode.messages import Record


def take_records(tx: Transaction, holder: Slot, page: Sequence[Record], default_copies: int) -> None:
    """The highest version stands. A node with a lower one becomes a holder too, so that it is overwritten."""
    known = records.find_all(tx, [record.name for record in page])
    amendments: list[records.Amendment] = []
    for record in page:
        old = known.get(record.name)
        if old is None or old.record.version < record.version:
            _take_newer(tx, holder, old, record, default_copies)
        else:
            slot = holder.marked(old.record.version == record.version)
            if slot.marked(True) not in old.placement.slots:
                amendments.append((old.record, partial(_with_holder, slot)))
    records.amend(tx, amendments)


def take_shards(tx: Transaction, found: Mapping[bytes, Sequence[tuple[int, Slot]]]) -> None:
    """Fill the slots that no node was known for. A shard with no record was never acknowledged."""
    moves = []
    for each in blobs.find_all(tx, list(found)).values():
        if filled := _fill(each.placement.slots, found[each.blob.id]):
            moves.append((each, filled))
    blobs.move(tx, moves)


def restore_buckets(tx: Transaction, view: View, default_copies: int) -> None:
    """An object whose bucket's record is missing must not be out of reach."""
    for name in listing.buckets_in_use(tx):
        try:
            records.bucket(tx, name)
        except NoSuchBucket:
            Edit(tx, view, default_copies, 0).write(names.of_bucket(name), Bucket(name, now_ms()))


def _fill(slots: Sequence[Slot], found: Sequence[tuple[int, Slot]]) -> dict[int, Slot]:
    """Old copies can leave a choice of nodes for a shard. Those with the least choice choose first."""
    offers: dict[int, list[Slot]] = defaultdict(list)
    for index, holder in found:
        if index < len(slots) and slots[index] == NOWHERE:
            offers[index].append(holder)
    taken, filled = {slot.node for slot in slots if slot.sound}, {}
    while offers:
        free = {index: [each for each in offers[index] if each.node not in taken] for index in offers}
        index = min(free, key=lambda index: len(free[index]))
        # No node may count twice: a second shard there can help, but must be rebuilt elsewhere.
        filled[index] = free[index][0] if free[index] else offers[index][0].marked(False)
        taken.add(filled[index].node)
        del offers[index]
    return filled


def _take_newer(
    tx: Transaction, holder: Slot, old: Placed | None, record: Record, default_copies: int
) -> None:
    outdated = tuple(slot.marked(False) for slot in old.placement.slots) if old else ()
    value: StoredObject | None = Placed(record, Placement(())).object()
    copies = max(holders.copies_for(record.name, value, default_copies), old.placement.copies if old else 0)
    placement = _with_holder(holder, Placement(outdated, copies=copies, deleted=record.body is None))
    records.replace(tx, old, Placed(record, placement))
    wanted = value.blobs if value else []
    present = blobs.find_all(tx, [blob.id for blob in wanted])
    for blob in wanted:
        if blob.id not in present:
            blobs.add(tx, blob, record.name, Placement((NOWHERE,) * len(blob.digests), blob.definition))


def _with_holder(holder: Slot, placement: Placement) -> Placement:
    others = [slot for slot in placement.slots if slot.disk != holder.disk]
    return placement.with_slots(tuple(sorted([*others, holder], key=lambda slot: slot.node)))
