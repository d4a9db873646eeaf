"""The first schema."""

from typing import Any

from alembic import op
from sqlalchemy import BigInteger as Number
from sqlalchemy import Boolean, Column, Integer, Table, Text
from sqlalchemy import LargeBinary as Bytes

revision = "1"
down_revision = None

_OPTIONAL = {"cluster.id", "cluster.scrub_cursor", "records.body"}


def _create(table: str, key: dict[str, Any], **others: Any) -> Table:
    columns = [
        Column(
            name, kind, primary_key=name in key, nullable=f"{table}.{name}" in _OPTIONAL, autoincrement=False
        )
        for name, kind in (key | others).items()
    ]
    return op.create_table(table, *columns, sqlite_with_rowid=table != "listing")


def upgrade() -> None:
    numbers = ("sequence", "roster_version", "objects", "object_bytes", "bytes_per_second", "scrubbed_ms")
    cluster = _create(
        "cluster",
        {"row": Integer},
        id=Bytes,
        recovering=Boolean,
        paused=Boolean,
        scrub_cursor=Bytes,
        **dict.fromkeys(numbers, Number),
    )
    op.bulk_insert(cluster, [{"row": 1, "recovering": False, "paused": False, **dict.fromkeys(numbers, 0)}])
    flags = dict.fromkeys(("claimed", "draining", "filling", "unread"), Boolean)
    _create("nodes", {"id": Text}, rack=Text, url=Text, disk=Bytes, swept_ms=Number, **flags)
    _create("records", {"name": Bytes}, version=Number, placement=Bytes, body=Bytes)
    _create("listing", {"name": Bytes}, size=Number, etag=Text, modified_ms=Number)
    _create("blobs", {"id": Bytes}, placement=Bytes, shard_bytes=Number, owner=Bytes, body=Bytes)
    _create("placements", {"id": Bytes}, body=Bytes, items=Number, shard_bytes=Number)
    _create("doomed", {"blob": Bytes}, placement=Bytes, owner=Bytes, version=Number, held=Boolean)
    _create("uploads", {"name": Bytes, "id": Bytes}, body=Bytes)
    _create("parts", {"upload": Bytes, "number": Integer}, body=Bytes)
    _create("sessions", {"id": Bytes}, presence=Bytes)
    _create("leases", {"name": Text}, session=Bytes, held=Boolean, fence=Number)
    _create("counters", {"name": Text}, value=Number)
    op.create_index("records_by_placement", "records", ["placement", "version"])
    op.create_index("blobs_by_placement", "blobs", ["placement", "id"])
    op.create_index("doomed_by_owner", "doomed", ["owner"])
