"""Multipart uploads that are still open. Only the catalog knows of them."""

from collections.abc import Collection

import msgspec
from sqlalchemy import ColumnElement, delete, insert, select

from gateway.catalog import blobs, names, records
from gateway.catalog.schema import parts, uploads
from gateway.catalog.transaction import Reader, Transaction
from gateway.errors import NoSuchUpload
from gateway.model import Part, Upload

_PART = msgspec.msgpack.Decoder(Part)


def begin(tx: Transaction, upload: Upload) -> None:
    records.bucket(tx, upload.bucket)
    name = names.of_object(upload.bucket, upload.key)
    tx.change(insert(uploads), name=name, id=upload.id.encode(), body=msgspec.msgpack.encode(upload))


def get(db: Reader, bucket: str, key: str, upload_id: str) -> Upload:
    row = db.row(select(uploads.c.body).where(_that(bucket, key, upload_id)))
    if row is None:
        records.bucket(db, bucket)
        raise NoSuchUpload(f"there is no upload {upload_id!r} for {key!r}: it was completed or aborted")
    return msgspec.msgpack.decode(row.body, type=Upload)


def in_bucket(db: Reader, bucket: str) -> list[Upload]:
    root = names.of_object(bucket, "")
    rows = db.rows(select(uploads.c.body).where(uploads.c.name.between(root, names.past(root))))
    return [msgspec.msgpack.decode(row.body, type=Upload) for row in rows]


def parts_of(db: Reader, upload: Upload, after: int = 0, limit: int | None = None) -> list[Part]:
    query = select(parts.c.body).where(parts.c.upload == upload.id.encode(), parts.c.number > after)
    return [_PART.decode(row.body) for row in db.rows(query.order_by(parts.c.number).limit(limit))]


def put_part(tx: Transaction, upload: Upload, part: Part) -> None:
    get(tx, upload.bucket, upload.key, upload.id)
    for old in parts_of(tx, upload, part.number - 1, 1):
        if old.number == part.number:
            blobs.doom(tx, [old.blob.id] if old.blob else [])
            tx.change(delete(parts).where(parts.c.upload == upload.id.encode(), parts.c.number == old.number))
    tx.change(insert(parts), upload=upload.id.encode(), number=part.number, body=msgspec.msgpack.encode(part))


def close(tx: Transaction, upload: Upload, kept_blobs: Collection[bytes] = ()) -> None:
    ids = [part.blob.id for part in parts_of(tx, upload) if part.blob]
    blobs.doom(tx, [each for each in ids if each not in kept_blobs])
    tx.change(delete(parts).where(parts.c.upload == upload.id.encode()))
    tx.change(delete(uploads).where(_that(upload.bucket, upload.key, upload.id)))


def _that(bucket: str, key: str, upload_id: str) -> ColumnElement[bool]:
    return (uploads.c.name == names.of_object(bucket, key)) & (uploads.c.id == upload_id.encode())
