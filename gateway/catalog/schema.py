"""The catalog's tables, the same on SQLite and PostgreSQL. A change here needs a migration.

Names are bytes, so that both databases sort them as S3 does. Structures are MessagePack.
"""

from typing import Any

from sqlalchemy import BigInteger, Boolean, Column, Index, Integer, LargeBinary, MetaData, Table, Text

REVISION = "1"

metadata = MetaData()


def _column(name: str, kind: Any, *, key: bool = False, optional: bool = False) -> Column[Any]:
    return Column(name, kind, primary_key=key, nullable=optional, autoincrement=False)


# One row. Every write locks it, which puts all commits of all gateways in one order.
cluster = Table(
    "cluster",
    metadata,
    _column("row", Integer, key=True),
    _column("id", LargeBinary, optional=True),  # None until the cluster has formed.
    _column("sequence", BigInteger),  # The last number given to a record, a roster or a fence.
    _column("roster_version", BigInteger),
    _column("recovering", Boolean),
    _column("objects", BigInteger),
    _column("object_bytes", BigInteger),
    _column("paused", Boolean),
    _column("bytes_per_second", BigInteger),
    _column("scrub_cursor", LargeBinary, optional=True),  # Set while a background scrub is under way.
    _column("scrubbed_ms", BigInteger),
)

nodes = Table(
    "nodes",
    metadata,
    _column("id", Text, key=True),
    _column("rack", Text),
    _column("url", Text),
    _column("disk", LargeBinary),
    _column("claimed", Boolean),  # Once it is, a blank directory there means a lost disk.
    _column("draining", Boolean),
    _column("filling", Boolean),
    _column("unread", Boolean),  # A rebuilt catalog has yet to learn what it holds.
    _column("swept_ms", BigInteger),
)

# The latest version of each bucket and object, or its tombstone. The nodes keep copies of these.
records = Table(
    "records",
    metadata,
    _column("name", LargeBinary, key=True),
    _column("version", BigInteger),
    _column("placement", LargeBinary),
    _column("body", LargeBinary, optional=True),
    Index("records_by_placement", "placement", "version"),
)

listing = Table(
    "listing",
    metadata,
    _column("name", LargeBinary, key=True),
    _column("size", BigInteger),
    _column("etag", Text),
    _column("modified_ms", BigInteger),
    sqlite_with_rowid=False,
)

blobs = Table(
    "blobs",
    metadata,
    _column("id", LargeBinary, key=True),
    _column("placement", LargeBinary),
    _column("shard_bytes", BigInteger),
    _column("owner", LargeBinary),
    _column("body", LargeBinary),
    Index("blobs_by_placement", "placement", "id"),
)

placements = Table(
    "placements",
    metadata,
    _column("id", LargeBinary, key=True),
    _column("body", LargeBinary),
    _column("items", BigInteger),
    _column("shard_bytes", BigInteger),
)

# Blobs that nothing refers to, and whose shards are still on the nodes.
doomed = Table(
    "doomed",
    metadata,
    _column("blob", LargeBinary, key=True),
    _column("placement", LargeBinary),  # Whole, not by id.
    _column("owner", LargeBinary),
    _column("version", BigInteger),  # Of the record that replaced it, or 0 if it was never readable.
    _column("held", Boolean),  # Until that record is safe on the nodes.
    Index("doomed_by_owner", "owner"),
)

uploads = Table(
    "uploads",
    metadata,
    _column("name", LargeBinary, key=True),
    _column("id", LargeBinary, key=True),
    _column("body", LargeBinary),
)

parts = Table(
    "parts",
    metadata,
    _column("upload", LargeBinary, key=True),
    _column("number", Integer, key=True),
    _column("body", LargeBinary),
)

sessions = Table(
    "sessions",
    metadata,
    _column("id", LargeBinary, key=True),
    _column("presence", LargeBinary),
)

leases = Table(
    "leases",
    metadata,
    _column("name", Text, key=True),
    _column("session", LargeBinary),  # The holder, or the last one.
    _column("held", Boolean),
    _column("fence", BigInteger),
)

counters = Table("counters", metadata, _column("name", Text, key=True), _column("value", BigInteger))
