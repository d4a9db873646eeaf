"""Growing a stopped gateway's catalog by rows that are like its own, far faster than PUTs could.

The new objects have no shards. Their keys fall evenly among the real ones, and they share their placements.
Their blobs' ids are in the top quarter, because repair takes a placement's blobs by id, and must meet real
ones first.
"""

import contextlib
import random
from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path

import msgspec
from msgspec.structs import replace
from sqlalchemy import Connection, Engine, Table

from benchmarks.client import key_of
from gateway.catalog import blobs, engine, names, records, schema
from gateway.catalog.transaction import Transaction

_TEMPLATES = 1000
_ROWS_AT_ONCE = 20_000

Values = tuple[object, ...]


@contextlib.contextmanager
def opened_catalog(data_dir: Path, url: str) -> Iterator[Engine]:
    database = engine.postgres(url) if url else engine.sqlite(data_dir / engine.FILE_NAME)
    try:
        yield database
    finally:
        database.dispose()


def pad(database: Engine, count: int) -> None:
    with engine.writing(database) as connection:
        if database.name == "sqlite":
            connection.exec_driver_sql("PRAGMA cache_size = -500000")
        tx = Transaction(connection)
        for rows in _lookalikes(tx, count):
            for table, values in rows.items():
                _insert(connection, table, values)
        tx.finish()
    if database.name == "postgresql":
        with database.connect() as connection:  # As would have happened, had the rows come slowly.
            connection.exec_driver_sql("VACUUM ANALYZE")
            connection.exec_driver_sql("CHECKPOINT")
    database.dispose()


def _lookalikes(tx: Transaction, count: int) -> Iterator[dict[Table, list[Values]]]:
    """The rows that a PUT adds, in the order of their tables' columns. They are counted in `tx`."""
    placed = records.after(tx, names.OBJECTS, _TEMPLATES)
    objects = [(each.placement, stored) for each in placed if (stored := each.object())]
    located = blobs.find_all(tx, [stored.blobs[0].id for _, stored in objects])
    draw = random.Random(0)
    for first in range(0, count, _ROWS_AT_ONCE):
        rows: dict[Table, list[Values]] = defaultdict(list)
        for holders, like in draw.choices(objects, k=min(_ROWS_AT_ONCE, count - first)):
            home, key = located[like.blobs[0].id], key_of(draw.randbytes(16))
            blob = replace(home.blob, id=(draw.getrandbits(128) | 3 << 126).to_bytes(16))
            body = names.pack(replace(like, key=key, parts=(replace(like.parts[0], blob=blob),)))
            name, packed = names.of_object(like.bucket, key), msgspec.msgpack.encode(blob)
            rows[schema.records].append((name, tx.next_version(), holders.id, body))
            rows[schema.listing].append((name, like.size, like.etag, like.modified_ms))
            rows[schema.blobs].append((blob.id, home.placement.id, home.shard_bytes, name, packed))
            tx.count(holders, 1)
            tx.count(home.placement, 1, home.shard_bytes)
            tx.objects += 1
            tx.object_bytes += like.size
        yield rows


def _insert(connection: Connection, table: Table, rows: Sequence[Values]) -> None:
    if connection.dialect.name == "sqlite":
        marks = ", ".join("?" * len(table.columns))
        connection.exec_driver_sql(f"INSERT INTO {table.name} VALUES ({marks})", rows)
        return
    with connection.connection.cursor() as cursor, cursor.copy(f"COPY {table.name} FROM STDIN") as copy:
        for row in rows:
            copy.write_row(row)
