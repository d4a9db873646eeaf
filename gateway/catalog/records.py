"""Buckets and objects. Each is a record; the listing and the table of blobs follow from the records."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from sqlalchemy import bindparam, delete, insert, select, update

from gateway.catalog import blobs, names
from gateway.catalog.schema import listing, placements, records
from gateway.catalog.transaction import AnyRow, Reader, Transaction, chunks
from gateway.errors import NoSuchBucket, NoSuchKey
from gateway.model import Bucket, StoredObject
from gateway.placement import holders
from gateway.placement.model import Placement, unpack
from storagenode.messages import Record

_PLACED = select(records.c.name, records.c.version, records.c.body, placements.c.body).join(
    placements, placements.c.id == records.c.placement
)
_THAT = records.c.name == bindparam("that")
_FIND = _PLACED.where(_THAT)
_BODY = select(records.c.body, records.c.version).where(_THAT)
_INSERT, _UPDATE, _DELETE = insert(records), update(records).where(_THAT), delete(records).where(_THAT)
_LIST, _UNLIST = insert(listing), delete(listing).where(listing.c.name == bindparam("that"))


@dataclass(frozen=True)
class Placed:
    record: Record
    placement: Placement

    def object(self) -> StoredObject | None:
        name, body = self.record.name, self.record.body
        return names.unpack_object(body) if body and name.startswith(names.OBJECTS) else None


def find(db: Reader, name: bytes) -> Placed | None:
    return _placed(row) if (row := db.row(_FIND, that=name)) else None


def find_all(db: Reader, wanted: Sequence[bytes]) -> dict[bytes, Placed]:
    rows = (row for some in chunks(wanted) for row in db.rows(_PLACED.where(records.c.name.in_(some))))
    return {row[0]: _placed(row) for row in rows}


def bucket(db: Reader, name: str) -> Bucket:
    row = db.row(_BODY, that=names.of_bucket(name))
    if row is None or row.body is None:
        raise NoSuchBucket(f"there is no bucket {name!r}")
    return names.unpack_bucket(row.body)


def buckets(db: Reader) -> list[Bucket]:
    among = records.c.name.between(names.BUCKETS, names.past(names.BUCKETS))
    rows = db.rows(select(records.c.body).where(among).order_by(records.c.name))
    return [names.unpack_bucket(row.body) for row in rows if row.body]


def current(db: Reader, bucket_name: str, key: str) -> tuple[StoredObject, int]:
    """An object and its version."""
    row = db.row(_BODY, that=names.of_object(bucket_name, key))
    if row is None or row.body is None:
        bucket(db, bucket_name)
        raise NoSuchKey(f"there is no object {key!r} in bucket {bucket_name!r}")
    return names.unpack_object(row.body), row.version


def replace(tx: Transaction, old: Placed | None, new: Placed) -> None:
    """Store a version, and doom the blobs that only the old one used. The caller adds the new one's."""
    record = new.record
    values = {"version": record.version, "body": record.body, "placement": new.placement.id}
    tx.count(new.placement, 1)
    if old is None:
        tx.change(_INSERT, name=record.name, **values)
    else:
        tx.count(old.placement, -1)
        tx.change(_UPDATE, that=record.name, **values)
    before, after = old.object() if old else None, new.object()
    if before is not None:
        kept = {blob.id for blob in after.blobs} if after else set()
        blobs.doom(tx, [blob.id for blob in before.blobs if blob.id not in kept], record.version)
        tx.change(_UNLIST, that=record.name)
        tx.objects -= 1
        tx.object_bytes -= before.size
    if after is not None:
        tx.change(_LIST, name=record.name, size=after.size, etag=after.etag, modified_ms=after.modified_ms)
        tx.objects += 1
        tx.object_bytes += after.size


Amendment = tuple[Record, Callable[[Placement], Placement]]


def amend(tx: Transaction, amendments: Sequence[Amendment]) -> list[Placed]:
    """Change the holders of each record that is still at that version, and return those records."""
    found = find_all(tx, [record.name for record, _ in amendments])
    amended = {}
    for record, change in amendments:
        old = found.get(record.name)
        if old is not None and old.record.version == record.version:
            new = found[record.name] = amended[record.name] = Placed(old.record, change(old.placement))
            tx.count(new.placement, 1)
            tx.count(old.placement, -1)
    tx.change_each(_UPDATE, [{"that": name, "placement": new.placement.id} for name, new in amended.items()])
    blobs.release(tx, [new.record for new in amended.values() if holders.is_safe(new.placement)])
    return list(amended.values())


def forget(tx: Transaction, tombstones: Sequence[Placed]) -> None:
    found = find_all(tx, [each.record.name for each in tombstones])
    unchanged = [each for each in tombstones if found.get(each.record.name) == each]
    for each in unchanged:
        tx.count(each.placement, -1)
    tx.change_each(_DELETE, [{"that": each.record.name} for each in unchanged])
    blobs.release(tx, [each.record for each in unchanged])


def held_at(db: Reader, placement: Placement, versions: range, limit: int) -> list[Placed]:
    """By version."""
    among = (records.c.placement == placement.id) & records.c.version.between(versions[0], versions[-1])
    return [_placed(row) for row in db.rows(_PLACED.where(among).order_by(records.c.version).limit(limit))]


def after(db: Reader, name: bytes, limit: int) -> list[Placed]:
    query = _PLACED.where(records.c.name > name).order_by(records.c.name).limit(limit)
    return [_placed(row) for row in db.rows(query)]


def _placed(row: AnyRow) -> Placed:
    return Placed(Record(row[0], row[1], row[2]), unpack(row[3]))
