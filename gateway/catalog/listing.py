"""Pages of keys. A page seeks past its common prefixes, so it costs the same whatever lies under them."""

from collections.abc import Callable, Iterator, Sequence
from itertools import islice
from typing import Any

import msgspec
from sqlalchemy import (
    ColumnElement,
    Executable,
    Integer,
    LargeBinary,
    bindparam,
    case,
    cast,
    func,
    literal,
    select,
    tuple_,
)

from gateway.catalog import names, records
from gateway.catalog.engine import position_in
from gateway.catalog.schema import listing, uploads
from gateway.catalog.transaction import AnyRow, Reader
from gateway.model import Entry, Listing, Upload, UploadListing

Position = tuple[bytes, bytes]
"""A name, and an upload's id among those of that name."""

_PAST_EVERY_ID = b"\xff"
_FEWEST_ROWS = 4

_ENTRY = listing.c.name, literal(_PAST_EVERY_ID), listing.c.size, listing.c.etag, listing.c.modified_ms
_OBJECTS = (
    select(*_ENTRY)
    .where(listing.c.name >= bindparam("start"), listing.c.name < bindparam("stop"))
    .order_by(listing.c.name)
    .limit(bindparam("most"))
)


def _skip_scan() -> Executable:
    """Like _OBJECTS, but of the keys under a common prefix only the first, all in one statement."""
    mark, skipped = bindparam("mark", type_=LargeBinary), bindparam("skipped", type_=Integer)

    def first_from(start: ColumnElement[Any]) -> ColumnElement[Any]:
        name = listing.alias().c.name
        seek = select(name).where(name >= start, name < bindparam("stop")).order_by(name).limit(1)
        return seek.correlate_except(name.table).scalar_subquery()

    hops = select(first_from(bindparam("start")).label("name"), literal(1).label("hop")).cte(recursive=True)
    at = position_in(func.substr(hops.c.name, skipped + 1), mark)
    common_prefix = func.substr(hops.c.name, 1, skipped + at - 1 + func.length(mark))
    past = case(
        (at > 0, common_prefix.op("||")(literal(names.past(b"")))), else_=hops.c.name.op("||")(literal(b"\0"))
    )
    goes_on = hops.c.name.is_not(None), hops.c.hop < bindparam("most")
    hops = hops.union_all(select(first_from(cast(past, LargeBinary)), hops.c.hop + 1).where(*goes_on))
    return select(*_ENTRY).join_from(hops, listing, listing.c.name == hops.c.name).order_by(hops.c.hop)


_FIRST_OF_EACH = _skip_scan()


def objects(db: Reader, bucket: str, prefix: str, delimiter: str, after: str, limit: int) -> Listing:
    def fetch(position: Position, stop: bytes, most: int) -> Sequence[AnyRow]:
        start = position[0] + (b"\0" if position[1] else b"")
        if not delimiter:
            return db.rows(_OBJECTS, start=start, stop=stop, most=most)
        skipped, mark = len(names.of_object(bucket, prefix)), delimiter.encode()
        return db.rows(_FIRST_OF_EACH, start=start, stop=stop, most=most, skipped=skipped, mark=mark)

    page, more = _page(db, fetch, bucket, prefix, delimiter, (after, _PAST_EVERY_ID), limit)
    entries = tuple(Entry(key, *row[2:]) for key, row in page if row)
    return Listing(entries, tuple(key for key, row in page if not row), page[-1][0] if more else None)


def open_uploads(
    db: Reader, bucket: str, prefix: str, delimiter: str, after: tuple[str, str], limit: int
) -> UploadListing:
    def fetch(position: Position, stop: bytes, most: int) -> Sequence[AnyRow]:
        later = tuple_(uploads.c.name, uploads.c.id) > tuple_(*map(literal, position))
        query = select(uploads).where(later, uploads.c.name < stop).order_by(uploads.c.name, uploads.c.id)
        return db.rows(query.limit(most))

    page, more = _page(
        db, fetch, bucket, prefix, delimiter, (after[0], after[1].encode() or _PAST_EVERY_ID), limit
    )
    found = tuple(msgspec.msgpack.decode(row.body, type=Upload) for _, row in page if row)
    last = (page[-1][0], found[-1].id if page[-1][1] else "") if more else None
    return UploadListing(found, tuple(key for key, row in page if not row), last)


def buckets_in_use(db: Reader) -> list[str]:
    found: list[str] = []
    start = names.OBJECTS
    while row := db.row(_OBJECTS, start=start, stop=names.past(names.OBJECTS), most=1):
        found.append(names.shown(row[0]).partition("/")[0])
        start = names.past(names.of_object(found[-1], ""))
    return found


def _page(
    db: Reader,
    fetch: Callable[[Position, bytes, int], Sequence[AnyRow]],
    bucket: str,
    prefix: str,
    delimiter: str,
    after: tuple[str, bytes],
    limit: int,
) -> tuple[list[tuple[str, AnyRow | None]], bool]:
    """Keys with their rows and common prefixes with None, in order; and whether more follow."""
    records.bucket(db, bucket)
    root = len(names.of_object(bucket, ""))
    start, mark = names.of_object(bucket, prefix), delimiter.encode()

    def common_prefix(name: bytes) -> bytes | None:
        at = name.find(mark, len(start)) if mark and name.startswith(start) else -1
        return name[: at + len(mark)] if at >= 0 else None

    def walk(position: Position) -> Iterator[tuple[str, AnyRow | None]]:
        most = limit + 1
        while rows := fetch(position, names.past(start), most):
            useful = 0
            for row in rows:
                if row[0] < position[0]:
                    continue
                useful += 1
                if common := common_prefix(row[0]):
                    position = (names.past(common), b"")
                    yield common[root:].decode(), None
                else:
                    position = (row[0], row[1])
                    yield row[0][root:].decode(), row
            if len(rows) < most:
                return
            most = min(max(2 * useful, _FEWEST_ROWS), limit + 1)

    marker = names.of_object(bucket, after[0])
    skipped = common_prefix(marker)
    resume = (names.past(skipped), b"") if skipped else (marker, after[1])
    found = list(islice(walk(max((start, b""), resume)), limit + 1))
    return found[:limit], len(found) > limit > 0
