"""A node's SQLite database: small shards, copies of catalog records, and a few facts about the cluster.

Many small shards share one commit here, where a file each would cost two syncs and a whole block.
"""

import sqlite3
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from xxhash import xxh3_64_digest

from storagenode.errors import DiskFull, NodeError, ShardDamaged
from storagenode.messages import Held, Record

FILE_NAME = "index.db"
PAGE_BYTES = 4096

TOMBSTONE_LINGER_SECONDS = 600
"""A tombstone that is no longer needed stays this long, to outrank an older copy still on its way here."""

_SCHEMA = f"""
PRAGMA page_size = {PAGE_BYTES};
PRAGMA auto_vacuum = FULL;
PRAGMA journal_mode = WAL;
BEGIN;
CREATE TABLE IF NOT EXISTS shards (
    blob BLOB NOT NULL, position INTEGER NOT NULL, content BLOB NOT NULL, UNIQUE (blob, position));
CREATE TABLE IF NOT EXISTS records (
    name BLOB NOT NULL UNIQUE, version INTEGER NOT NULL, body BLOB, checksum BLOB NOT NULL, expires INTEGER);
CREATE INDEX IF NOT EXISTS expiring ON records (expires) WHERE expires IS NOT NULL;
CREATE TABLE IF NOT EXISTS facts (name TEXT PRIMARY KEY, value NOT NULL) WITHOUT ROWID;
COMMIT;
"""


class Index:
    """Safe to call from several threads. Reads do not wait for a write's sync."""

    def __init__(self, directory: Path, *, create: bool = False) -> None:
        self.path = directory / FILE_NAME
        self.trouble = ""
        """Set once SQLite has found its own file corrupt."""
        self._write_lock = threading.Lock()
        self._read_lock = threading.Lock()
        uri = f"{self.path.absolute().as_uri()}?mode={'rwc' if create else 'rw'}"
        with self._translated():
            self._writer = sqlite3.connect(uri, uri=True, isolation_level=None, check_same_thread=False)
            self._reader = sqlite3.connect(uri, uri=True, isolation_level=None, check_same_thread=False)
        try:
            with self._translated():
                self._writer.execute("PRAGMA synchronous = FULL")
                self._writer.execute(f"PRAGMA journal_size_limit = {2**20}")
                if create:
                    self._writer.executescript(_SCHEMA)
            self.high_water, self.first_fence = self._number("high_water"), self._number("fence")
        except NodeError:
            self.close()
            raise

    def close(self) -> None:
        with self._write_lock, self._read_lock:
            self._reader.close()
            self._writer.close()

    @property
    def busy(self) -> bool:
        """Whether a read would have to wait for another."""
        return self._read_lock.locked()

    def size_bytes(self) -> int:
        return int(self._rows("PRAGMA page_count")[0][0]) * PAGE_BYTES

    def is_empty(self) -> bool:
        return not self._rows("SELECT 1 FROM shards UNION ALL SELECT 1 FROM records LIMIT 1")

    def fact(self, name: str) -> Any:
        rows = self._rows("SELECT value FROM facts WHERE name = ?", name)
        return rows[0][0] if rows else None

    def set_fact(self, name: str, value: bytes | int, sequence: int) -> None:
        with self._transaction(sequence) as db:
            db.execute("REPLACE INTO facts VALUES (?, ?)", (name, value))

    def store(self, shards: Sequence[tuple[bytes, int, bytes]], records: Sequence[Record]) -> None:
        with self._transaction(max((record.version for record in records), default=0)) as db:
            db.executemany("REPLACE INTO shards VALUES (?, ?, ?)", shards)
            for record in records:
                held = _whole(db.execute(_RECORD, (record.name,)).fetchall())
                if not held or held[0].version < record.version:
                    row = (record.name, record.version, record.body, _checksum(record))
                    db.execute("REPLACE INTO records VALUES (?, ?, ?, ?, NULL)", row)

    def remove(self, shards: Sequence[Held], tombstones: Sequence[tuple[bytes, int]]) -> None:
        expires = int(time.time()) + TOMBSTONE_LINGER_SECONDS
        with self._transaction() as db:
            db.executemany(
                "DELETE FROM shards WHERE blob = ? AND position = ?", [(s.blob, s.index) for s in shards]
            )
            db.executemany(
                "UPDATE records SET expires = ? WHERE name = ? AND version = ? AND body IS NULL",
                [(expires, name, version) for name, version in tombstones],
            )

    def tidy(self) -> None:
        """Drop expired tombstones, and give the write-ahead log's space back."""
        with self._transaction() as db:
            db.execute("DELETE FROM records WHERE expires < ?", (int(time.time()),))
        with self._write_lock, self._read_lock, self._translated():
            self._writer.execute("PRAGMA wal_checkpoint(TRUNCATE)")

    def shard(self, blob: bytes, index: int) -> bytes | None:
        rows = self._rows(
            "SELECT CAST(content AS BLOB) FROM shards WHERE blob = ? AND position = ?", blob, index
        )
        return (rows[0][0] or b"") if rows else None

    def partitions(self) -> Iterator[int]:
        """The first bytes of the shards' blob ids, at the cost of one seek each."""
        query, after = f"SELECT blob FROM shards WHERE blob > ? AND {_WELL_NAMED} ORDER BY blob LIMIT 1", b""
        while (rows := self._rows(query, after)) and rows[0][0] > after:  # A corrupt tree can mislead.
            yield rows[0][0][0]
            after = rows[0][0][:1] + b"\xff" * 15

    def shards_in(self, partition: int) -> list[Held]:
        start = bytes([partition])
        query = f"SELECT blob, position FROM shards WHERE blob BETWEEN ? AND ? AND {_WELL_NAMED}"
        return [Held(*row) for row in self._rows(query, start, start + b"\xff" * 15)]

    def record(self, name: bytes) -> Record | None:
        return next(iter(_whole(self._rows(_RECORD, name))), None)

    def records_after(self, name: bytes, most_bytes: int) -> list[Record]:
        """The next records by name, leaving out damaged ones. Empty only at the end."""
        found: list[Record] = []
        with self._read_lock, self._translated():
            cursor = self._reader.execute(f"{_RECORDS} WHERE name > ? ORDER BY name", (name,))
            for row in cursor:
                for record in _whole([row]):
                    found.append(record)
                    most_bytes -= len(record.name) + len(record.body or b"")
                if most_bytes <= 0:
                    break
            cursor.close()
        return found

    def _number(self, name: str) -> int:
        return value if isinstance(value := self.fact(name), int) else 0

    def _rows(self, query: str, *values: object) -> list[Any]:
        with self._read_lock, self._translated():
            return self._reader.execute(query, values).fetchall()

    @contextmanager
    def _transaction(self, sequence: int = 0) -> Iterator[sqlite3.Connection]:
        with self._write_lock, self._translated():
            self._writer.execute("BEGIN IMMEDIATE")
            with self._writer:
                yield self._writer
                if sequence > self.high_water:
                    self._writer.execute("REPLACE INTO facts VALUES ('high_water', ?)", (sequence,))
            self.high_water = max(self.high_water, sequence)

    @contextmanager
    def _translated(self) -> Iterator[None]:
        try:
            yield
        except sqlite3.Error as error:
            name = getattr(error, "sqlite_errorname", "")
            if name == "SQLITE_FULL":
                raise DiskFull("the disk is full") from error
            if name.startswith(("SQLITE_CORRUPT", "SQLITE_NOTADB")):
                self.trouble = f"its {FILE_NAME} is corrupt ({error}), so the node must be replaced"
                raise ShardDamaged(self.trouble) from error
            raise NodeError(f"{FILE_NAME}: {error}") from error


_WELL_NAMED = "length(blob) = 16 AND typeof(position) = 'integer' AND position BETWEEN 0 AND 65535"
_RECORDS = "SELECT CAST(name AS BLOB), version, CAST(body AS BLOB), CAST(checksum AS BLOB) FROM records"
_RECORD = f"{_RECORDS} WHERE name = ?"


def _checksum(record: Record) -> bytes:
    content = b"%d:%b%b" % (len(record.name), record.name, record.body or b"")
    return xxh3_64_digest(content, record.version)


def _whole(rows: Sequence[Any]) -> list[Record]:
    """The rows that pass their checksum. Damage can change even a column's type."""
    return [
        Record(name, version, body)
        for name, version, body, checksum in rows
        if name and isinstance(version, int) and _checksum(Record(name, version, body)) == checksum
    ]
