"""Blobs: where the shards of the live ones are, and which ones wait to be removed."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import msgspec
from sqlalchemy import bindparam, delete, insert, select, update

from gateway.blobs import shard_size
from gateway.catalog.schema import blobs, doomed, placements
from gateway.catalog.transaction import AnyRow, Reader, Transaction, chunks
from gateway.model import Blob
from gateway.placement.model import Placement, Slot, Usage, unpack
from storagenode.messages import Record

_JOINED = blobs.join(placements, placements.c.id == blobs.c.placement)
_LOCATED = select(blobs.c.body, blobs.c.owner, blobs.c.shard_bytes, placements.c.body).select_from(_JOINED)
_PAGE = _LOCATED.where(blobs.c.id > bindparam("after")).order_by(blobs.c.id).limit(bindparam("most"))
_PAGE_OF = _PAGE.where(blobs.c.placement == bindparam("that"))
_AMONG = _LOCATED.where(blobs.c.id.in_(bindparam("ids", expanding=True)))
_THAT = blobs.c.id == bindparam("that")
_WHERE_LIVE = select(placements.c.body).select_from(_JOINED).where(_THAT)
_WHERE_DOOMED = select(doomed.c.placement).where(doomed.c.blob == bindparam("that"))
_INSERT, _UPDATE, _DELETE = insert(blobs), update(blobs).where(_THAT), delete(blobs).where(_THAT)
_DOOM = insert(doomed)
_RELEASE = (
    update(doomed)
    .where(doomed.c.owner == bindparam("that"), doomed.c.version <= bindparam("up_to"), doomed.c.held)
    .values(held=False)
)
_BLOB = msgspec.msgpack.Decoder(Blob)


@dataclass(frozen=True)
class Located:
    blob: Blob
    owner: bytes
    """The name of its object, or of the object that its upload will make."""
    shard_bytes: int
    placement: Placement


@dataclass(frozen=True)
class Doomed:
    blob: bytes
    placement: Placement
    owner: bytes
    version: int


@dataclass(frozen=True)
class Damage:
    blob: bytes
    index: int
    slot: Slot
    reason: str


def add(tx: Transaction, blob: Blob, owner: bytes, placement: Placement) -> None:
    size = shard_size(placement.code, blob)
    tx.count(placement, 1, size)
    body = msgspec.msgpack.encode(blob)
    tx.change(_INSERT, id=blob.id, placement=placement.id, shard_bytes=size, owner=owner, body=body)


def placement_of(db: Reader, blob_id: bytes) -> Placement | None:
    """Of a doomed blob too, since a read may have begun before it was doomed."""
    row = db.row(_WHERE_LIVE, that=blob_id) or db.row(_WHERE_DOOMED, that=blob_id)
    return unpack(row[0]) if row else None


def find_all(db: Reader, ids: Sequence[bytes]) -> dict[bytes, Located]:
    found = (_located(row) for some in chunks(ids) for row in db.rows(_AMONG, ids=some))
    return {each.blob.id: each for each in found}


def page(db: Reader, after: bytes, limit: int, placement: Placement | None = None) -> list[Located]:
    if placement is None:
        return [_located(row) for row in db.rows(_PAGE, after=after, most=limit)]
    return [_located(row) for row in db.rows(_PAGE_OF, after=after, most=limit, that=placement.id)]


def usages(db: Reader) -> list[Usage]:
    """Every placement in use, of blobs and of records."""
    rows = db.rows(select(placements.c.body, placements.c["items"], placements.c.shard_bytes))
    return [Usage(unpack(body), items, shard_bytes) for body, items, shard_bytes in rows]


def move(tx: Transaction, moves: Sequence[tuple[Located, Mapping[int, Slot]]]) -> None:
    """Change some slots of blobs that this transaction has found."""
    rows = []
    for old, slots in moves:
        new = old.placement.changed(slots)
        tx.count(new, 1, old.shard_bytes)
        tx.count(old.placement, -1, -old.shard_bytes)
        rows.append({"that": old.blob.id, "placement": new.id})
    tx.change_each(_UPDATE, rows)


def mark(tx: Transaction, damages: Sequence[Damage]) -> list[tuple[Damage, bytes]]:
    """Queue repairs. Returns the damage that was news, with its owner. Moved or deleted shards are none."""
    found = find_all(tx, [damage.blob for damage in damages])
    changes: dict[bytes, dict[int, Slot]] = {}
    news = []
    for damage in {(each.blob, each.index): each for each in damages}.values():
        located = found.get(damage.blob)
        if located is not None and located.placement.slots[damage.index] == damage.slot.marked(True):
            changes.setdefault(damage.blob, {})[damage.index] = damage.slot.marked(False)
            news.append((damage, located.owner))
    move(tx, [(found[blob_id], slots) for blob_id, slots in changes.items()])
    return news


def doom(tx: Transaction, ids: Sequence[bytes], version: int = 0) -> None:
    """`version` is that of the record that replaces them, if they were ever part of an object."""
    found = find_all(tx, ids).values()
    for each in found:
        tx.count(each.placement, -1, -each.shard_bytes)
    tx.change_each(_DELETE, [{"that": each.blob.id} for each in found])
    common = {"version": version, "held": version > 0}
    tx.change_each(
        _DOOM,
        [{"blob": e.blob.id, "placement": e.placement.packed, "owner": e.owner, **common} for e in found],
    )


def abandon(tx: Transaction, blob_id: bytes, placement: Placement) -> None:
    """Doom a blob whose write has ended, unless that write committed."""
    if placement_of(tx, blob_id) is None:
        tx.change(_DOOM, blob=blob_id, placement=placement.packed, owner=b"", version=0, held=False)


def release(tx: Transaction, safe: Sequence[Record]) -> None:
    """These records are on the nodes, so the blobs that they and their forerunners replaced may go."""
    tx.change_each(_RELEASE, [{"that": record.name, "up_to": record.version} for record in safe])


def released(db: Reader, after: bytes, limit: int) -> list[Doomed]:
    query = select(doomed).where(doomed.c.blob > after, ~doomed.c.held).order_by(doomed.c.blob).limit(limit)
    return [Doomed(row.blob, unpack(row.placement), row.owner, row.version) for row in db.rows(query)]


def doomed_among(db: Reader, ids: Sequence[bytes]) -> set[bytes]:
    query = select(doomed.c.blob)
    return {row.blob for some in chunks(ids) for row in db.rows(query.where(doomed.c.blob.in_(some)))}


def forget(tx: Transaction, ids: Sequence[bytes]) -> None:
    tx.change(delete(doomed).where(doomed.c.blob.in_(ids)))


def _located(row: AnyRow) -> Located:
    return Located(_BLOB.decode(row[0]), row[1], row[2], unpack(row[3]))
