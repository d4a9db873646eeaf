"""A node's data directory. Every method blocks, and may be called from several threads.

identity.json            whose directory this is
index.db                 small shards and records
shards/3f/3f9c…e1.7      shard 7 of a blob, under the first byte of the blob's id
staging/3f9c…e1.7.42     a shard being written, by attempt 42
"""

import contextlib
import errno
import os
import re
import shutil
import threading
from collections.abc import Iterator, Sequence
from pathlib import Path

from storagenode import durable, frames, identity
from storagenode.errors import DigestMismatch, DiskFull, Fenced, NodeError, ShardAbsent, ShardDamaged
from storagenode.header import ShardHeader
from storagenode.index import FILE_NAME as INDEX_NAME
from storagenode.index import Index
from storagenode.messages import Check, Failure, Held, Identity, Inventory, Remove, Store, Write
from storagenode.shardfile import OpenShard
from storagenode.space import Space

INLINE_BYTES = 64 * 2**10
"""Shards up to this size go into the index."""

SYNC_EVERY_BYTES = 32 * 2**20
"""Bounds the work that is left for a long shard's final sync."""

INVENTORY_PAGE = 10_000
PARTITIONS = 256

_DAMAGE = {"EIO", "EBADMSG", "EUCLEAN", "EACCES", "EISDIR", "ENOTDIR"}
"""A file that gives one of these will not be readable tomorrow either, so it must not count as present."""

_FILE_NAME = re.compile(r"([0-9a-f]{32})\.([0-9]+)(?:\.([0-9]+))?")


class NotInIndex(Exception):
    """The shard may be a file, and the caller wanted none opened."""


def is_blank(directory: Path) -> bool:
    """Whether a directory with no identity may be formatted, which is so only if it holds no data."""
    if any(directory.glob("shards/*/*")):
        return False
    if not (directory / INDEX_NAME).exists():
        return True
    with contextlib.closing(Index(directory, create=True)) as index:
        return index.is_empty()


def format_directory(directory: Path, owner: Identity) -> None:
    """The identity comes last, so a directory that has one is complete."""
    with translated():
        durable.make_directory(directory / "shards")
        Index(directory, create=True).close()
        durable.sync(directory)
        identity.write(directory, owner)


@contextlib.contextmanager
def translated() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        if error.errno in (errno.ENOSPC, errno.EDQUOT):
            raise DiskFull("the disk is full") from error
        if errno.errorcode.get(error.errno or 0) in _DAMAGE:
            raise ShardDamaged(f"the disk reports: {error.strerror}") from error
        raise NodeError(str(error)) from error


class Disk:
    def __init__(self, directory: Path, owner: Identity, capacity: int | None, reserve: int) -> None:
        self.identity = owner
        self._shards = directory / "shards"
        self._staging = directory / "staging"
        with translated():
            # Staged spans were not synced, so after a restart they cannot be trusted.
            shutil.rmtree(self._staging, ignore_errors=True)
            self._staging.mkdir(exist_ok=True)
            self.space = Space(directory, capacity, reserve, lambda: self.index.size_bytes())
        self.index = Index(directory)
        self._synced_partitions: set[Path] = set()
        self._fence = self.index.first_fence
        self._fence_lock = threading.Lock()

    def store(self, batch: Store) -> list[Failure | None]:
        if batch.fence > self._fence:
            with self._fence_lock:
                self._raise_fence(batch.fence)
        failures: list[Failure | None] = [None] * (len(batch.writes) + len(batch.records))
        inline: dict[int, tuple[bytes, int, bytes]] = {}
        for number, write in enumerate(batch.writes):
            try:
                if row := self._accept(write):
                    inline[number] = row
            except NodeError as error:
                failures[number] = Failure.of(error)
        if inline:
            try:
                self.space.require(sum(len(content) for _, _, content in inline.values()))
            except DiskFull as error:
                for number in inline:
                    failures[number] = Failure.of(error)
                inline = {}
        if inline or batch.records:
            try:
                self.index.store(list(inline.values()), batch.records)
            except NodeError as error:
                for number in (*inline, *range(len(batch.writes), len(failures))):
                    failures[number] = Failure.of(error)
        return failures

    @contextlib.contextmanager
    def open(self, blob: bytes, index: int, *, files: bool = True) -> Iterator[OpenShard]:
        with translated(), contextlib.ExitStack() as stack:
            if (content := self._from_index(blob, index)) is not None:
                shard = OpenShard.of_bytes(content)
            elif not files:
                raise NotInIndex
            else:
                try:
                    descriptor = os.open(self._path(Held(blob, index)), os.O_RDONLY)
                except FileNotFoundError:
                    raise ShardAbsent(self.index.trouble or "it is not on the disk") from None
                stack.callback(os.close, descriptor)
                shard = OpenShard.of_file(descriptor)
            if (shard.header.blob, shard.header.index) != (blob, index):
                raise ShardDamaged("its header is that of another shard")
            yield shard

    def _from_index(self, blob: bytes, index: int) -> bytes | None:
        try:
            return self.index.shard(blob, index)
        except ShardDamaged:
            return None  # A corrupt index must not hide the shards that are files.

    def check(self, check: Check) -> None:
        expected = ShardHeader.unpack(check.header)
        span = expected.layout.span(check.first_stripe, check.stripes)
        with self.open(expected.blob, expected.index) as shard:
            if shard.header != expected:
                raise ShardDamaged("its header is not the one recorded")
            shard.verify_span(span)
            if span.stop == expected.layout.stripes and not shard.matches_digest():
                raise ShardDamaged("its length or digest is not the one recorded")

    def inventory(self, first_partition: int) -> Inventory:
        """The shards of some whole partitions. The first page also has all that are staged."""
        with translated():
            held = _listed(self._staging) if first_partition == 0 else []
            in_use = {*self.index.partitions(), *_partitions_in(self._shards)}
            for partition in sorted(each for each in in_use if each >= first_partition):
                if len(held) >= INVENTORY_PAGE and partition > first_partition:
                    return Inventory(tuple(held), partition)
                held += _listed(self._shards / f"{partition:02x}") + self.index.shards_in(partition)
        return Inventory(tuple(held), None)

    def remove(self, request: Remove) -> None:
        """Unlinks are not synced: a shard that comes back after a power cut is swept again."""
        published = [shard for shard in request.shards if shard.attempt is None]
        # The lock is held to the end, so that a newer gateway's rebuilt shard cannot land in between.
        with self._fence_lock, translated():
            if published and (request.fence is None or request.fence < self._fence):
                raise Fenced(f"fence {request.fence} is behind {self._fence}")
            for shard in request.shards:
                self._unlink(self._path(shard))
            if published or request.tombstones:
                self.index.remove(published, request.tombstones)

    def _raise_fence(self, fence: int) -> None:
        if fence > self._fence:
            self.index.set_fact("fence", fence, fence)
            self._fence = fence

    def _accept(self, write: Write) -> tuple[bytes, int, bytes] | None:
        """Verify a span, and write it to its file or return its row for the index."""
        header = ShardHeader.unpack(write.header)
        span = header.layout.span(write.first_stripe, write.stripes)
        checksums = frames.verify(write.frames, span, header.seeds(span))
        if write.final and span.first == 0 and len(write.frames) <= INLINE_BYTES:
            if frames.digest(checksums) != header.digest:
                raise DigestMismatch("the shard does not match its digest")
            return header.blob, header.index, write.header + write.frames
        staged = self._path(Held(header.blob, header.index, write.attempt))
        try:
            with translated():
                self.space.require(len(write.frames))
                self._stage(staged, header, write)
                if write.final:
                    self._publish(staged, self._path(Held(header.blob, header.index)))
        except NodeError:
            self._unlink(staged)
            raise
        return None

    def _stage(self, staged: Path, header: ShardHeader, write: Write) -> None:
        # Only the first span creates the file. So if one sync fails, and the file is dropped for it,
        # no later span can go on as though the bytes were safe.
        if not write.first_stripe and not self._staging.is_dir():
            self._staging.mkdir(exist_ok=True)
        descriptor = os.open(staged, os.O_RDWR | (0 if write.first_stripe else os.O_CREAT), 0o600)
        size_before = os.fstat(descriptor).st_size
        try:
            start = header.length + header.layout.offset(write.first_stripe)
            _write_all(descriptor, write.frames, start)
            if write.final:
                _write_all(descriptor, memoryview(write.header), 0)
                if not OpenShard.of_file(descriptor).matches_digest():
                    raise DigestMismatch("the shard does not match its digest")
            elif start // SYNC_EVERY_BYTES != (start + len(write.frames)) // SYNC_EVERY_BYTES:
                os.fsync(descriptor)
            else:
                durable.start_writing(descriptor)
        finally:
            self.space.count(os.fstat(descriptor).st_size - size_before)
            os.close(descriptor)

    def _publish(self, staged: Path, final: Path) -> None:
        if final.parent not in self._synced_partitions or not final.parent.is_dir():
            self._synced_partitions.discard(final.parent)
            durable.make_directory(final.parent)
            self._synced_partitions.add(final.parent)
        replaced = _size(final)
        durable.publish(staged, final)
        self.space.count(-replaced)

    def _unlink(self, path: Path) -> None:
        size = _size(path)
        with contextlib.suppress(FileNotFoundError):
            path.unlink()
            self.space.count(-size)

    def _path(self, shard: Held) -> Path:
        name = f"{shard.blob.hex()}.{shard.index}"
        if shard.attempt is None:
            return self._shards / f"{name[:2]}/{name}"
        return self._staging / f"{name}.{shard.attempt}"


def _names(directory: Path) -> Sequence[str]:
    return os.listdir(directory) if directory.is_dir() else ()  # noqa: PTH208


def _partitions_in(directory: Path) -> list[int]:
    return [int(name, 16) for name in _names(directory) if re.fullmatch("[0-9a-f]{2}", name)]


def _listed(directory: Path) -> list[Held]:
    return [
        Held(bytes.fromhex(match[1]), int(match[2]), int(match[3]) if match[3] else None)
        for match in map(_FILE_NAME.fullmatch, _names(directory))
        if match
    ]


def _size(path: Path) -> int:
    try:
        return path.stat().st_size
    except FileNotFoundError:
        return 0


def _write_all(descriptor: int, content: memoryview, offset: int) -> None:
    while content:
        written = os.pwrite(descriptor, content, offset)
        content, offset = content[written:], offset + written
