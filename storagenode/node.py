"""What a node does when asked: its disk, its counters and its fellow members, without HTTP."""

import asyncio
import contextlib
import os
import time
from typing import TYPE_CHECKING

import msgspec

from storagenode import disk, frames, identity, logs
from storagenode.disk import Disk, NotInIndex
from storagenode.errors import NewerFormat, NodeError, NodeUnreachable, ShardDamaged, StartupError, WrongDisk
from storagenode.layout import Span
from storagenode.messages import (
    MAX_MESSAGE_BYTES,
    Checks,
    Failure,
    Identity,
    Inventory,
    JobResult,
    NodeStatus,
    Read,
    Reads,
    Rebuild,
    Record,
    Remove,
    Roster,
    Store,
    Symbols,
)
from storagenode.settings import NodeSettings
from storagenode.shardfile import OpenShard
from storagenode.threads import Threads

if TYPE_CHECKING:
    from storagenode.client import Network
    from storagenode.rebuild import Peer

RECORD_PAGE_BYTES = 2**20
TIDY_EVERY_SECONDS = 30
CONCURRENT_REBUILDS = 2
DISK_THREADS = 16
READS_ON_THE_LOOP = 16
"""The index serves one read at a time, so for a few small shards a thread adds only the cost of the trip."""


class Node:
    def __init__(self, settings: NodeSettings) -> None:
        self._settings = settings
        self._lock = identity.lock(settings.data_dir, "give each node a directory of its own")
        self._disk: Disk | None = None
        self._fault = ""
        self._roster = Roster(0, ())
        self._network: Network | None = None
        self._opening = asyncio.Lock()
        self._rebuilds = asyncio.Semaphore(CONCURRENT_REBUILDS)
        self._threads = Threads(DISK_THREADS, "disk")
        self._tidied_at = time.monotonic()
        self._helper_bytes = self._helper_disk_bytes = self._helper_requests = 0
        try:
            with contextlib.suppress(NodeError):
                self._refuse_newer_format()
            self._open()
        except BaseException:
            os.close(self._lock)
            raise

    async def aclose(self) -> None:
        if self._network is not None:
            await self._network.close()
        await self._threads.aclose()
        if self._disk is not None:
            self._disk.index.close()
        os.close(self._lock)

    def require(self, disk_id: bytes) -> None:
        """Refuse a request that was meant for another disk than the one that is here."""
        if self.disk.identity.disk != disk_id:
            raise WrongDisk(f"it holds another disk, that of node {self.disk.identity.node}")

    @property
    def disk(self) -> Disk:
        if self._disk is None:
            raise WrongDisk(self._fault or "its data directory is empty")
        return self._disk

    async def status(self, _: None = None) -> NodeStatus:
        """Looks at the disk each time, so that a node whose disk is gone or hung does not seem well."""
        async with self._opening:
            return await asyncio.to_thread(self._status)

    async def claim(self, owner: Identity) -> None:
        """Format a blank directory. Repeating a claim is harmless."""
        async with self._opening:
            await asyncio.to_thread(self._claim, owner)

    async def roster(self, offered: Roster | None) -> Roster:
        """Keep the offered roster if it is newer, and return the one that stands."""
        async with self._opening:
            if offered is not None and offered.version > self._roster.version:
                packed = msgspec.msgpack.encode(offered)
                await asyncio.to_thread(self.disk.index.set_fact, "roster", packed, offered.version)
                self._roster = offered
        return self._roster

    async def store(self, batch: Store) -> list[Failure | None]:
        return await self._threads.run(self.disk.store, batch)

    async def read(self, batch: Reads) -> list[Symbols]:
        if not batch.for_repair and len(batch.items) <= READS_ON_THE_LOOP and not self.disk.index.busy:
            with contextlib.suppress(NotInIndex):
                return _read_all(self.disk, batch.items, files=False)
        results = await self._threads.run(_read_all, self.disk, batch.items)
        if batch.for_repair:
            self._helper_requests += 1
            self._helper_bytes += sum(len(result.frames) for result in results)
            self._helper_disk_bytes += sum(result.disk_bytes for result in results)
        return results

    async def check(self, batch: Checks) -> list[Failure | None]:
        return await asyncio.to_thread(_check_all, self.disk, batch)

    async def rebuild(self, request: Rebuild) -> list[JobResult]:
        from storagenode.rebuild import rebuild

        async with self._rebuilds:
            return await rebuild(request, self._peer)

    async def inventory(self, first_partition: int) -> Inventory:
        if not 0 <= first_partition < disk.PARTITIONS:
            raise ValueError(f"there is no partition {first_partition}")
        return await asyncio.to_thread(self.disk.inventory, first_partition)

    async def records(self, after: bytes) -> list[Record]:
        return await asyncio.to_thread(self.disk.index.records_after, after, RECORD_PAGE_BYTES)

    async def remove(self, request: Remove) -> None:
        await asyncio.to_thread(self.disk.remove, request)

    def _peer(self, name: str) -> "Peer":
        """A request names its helpers, and only the roster says where they are."""
        from storagenode.client import Network

        if name == self.disk.identity.node:
            return self
        member = next((member for member in self._roster.members if member.node == name), None)
        if member is None:
            raise NodeUnreachable(f"{name} is not a member of this cluster")
        if self._network is None:
            self._network = Network(self._settings.secret(), self._settings.node_tls_ca)
        return self._network.client(member.url, member.disk)

    def _refuse_newer_format(self) -> None:
        try:
            identity.read(self._settings.data_dir)
        except NewerFormat as error:
            raise StartupError(str(error)) from error

    def _open(self) -> None:
        settings = self._settings
        if self._disk is not None:
            self._disk.index.close()
        self._disk, self._fault, self._roster = None, "", Roster(0, ())
        try:
            if owner := identity.read(settings.data_dir):
                self._disk = Disk(settings.data_dir, owner, settings.node_capacity, settings.node_reserve)
                with contextlib.suppress(msgspec.DecodeError, TypeError):  # The gateway sends it again.
                    self._roster = msgspec.msgpack.decode(self._disk.index.fact("roster"), type=Roster)
            elif not disk.is_blank(settings.data_dir):
                self._fault = f"its directory holds data but no {identity.FILE_NAME}"
        except NodeError as error:
            self._fault = str(error)

    def _status(self) -> NodeStatus:
        marker = self._settings.data_dir / identity.FILE_NAME
        if self._disk is None or not marker.exists() or not self._disk.index.path.exists():
            self._open()
        if self._disk is None:
            return NodeStatus("faulty" if self._fault else "blank", self._fault)
        if time.monotonic() > self._tidied_at + TIDY_EVERY_SECONDS:
            self._tidied_at = time.monotonic()
            with contextlib.suppress(NodeError):
                self._disk.index.tidy()
        with disk.translated():
            capacity, free = self._disk.space.measure()
        return NodeStatus(
            "ready",
            detail=self._disk.index.trouble,
            identity=self._disk.identity,
            roster_version=self._roster.version,
            high_water=self._disk.index.high_water,
            capacity_bytes=capacity,
            free_bytes=free,
            helper_bytes=self._helper_bytes,
            helper_disk_bytes=self._helper_disk_bytes,
            helper_requests=self._helper_requests,
        )

    def _claim(self, owner: Identity) -> None:
        if self._status().state == "blank":
            disk.format_directory(self._settings.data_dir, owner)
            self._open()
            logs.event("formatted", node=owner.node)
        if self.disk.identity != owner:
            raise WrongDisk(f"its directory already belongs to node {self.disk.identity.node}")


def _read_all(source: Disk, reads: tuple[Read, ...], files: bool = True) -> list[Symbols]:
    results = []
    room = MAX_MESSAGE_BYTES
    for read in reads:
        try:
            results.append(_read(source, read, room, files))
        except NodeError as error:
            results.append(Symbols(failure=Failure.of(error)))
        room -= results[-1].disk_bytes
    return results


def _read(source: Disk, read: Read, room: int, files: bool) -> Symbols:
    with source.open(read.blob, read.index, files=files) as shard:
        span = _span_of(shard, read)
        if span.count * len(read.symbols) * span.frame_size > room:
            raise ValueError(f"a reply may have {MAX_MESSAGE_BYTES} bytes at most")
        stored = memoryview(shard.read(span, read.symbols))
    if read.combine is None:
        return Symbols(stored, len(stored))

    from codec.program import Program

    # The receiver cannot check what went into a combination, so that is done here.
    frames.verify(stored, span, shard.header.seeds(span, read.symbols))
    program = Program.from_bytes(read.combine)
    if program.outputs > program.inputs:
        raise ValueError("helper data may not be larger than what it is made from")
    combined = frames.allocate(span, program.outputs)
    for inputs, outputs in zip(
        frames.symbols_of(stored, span), frames.symbols_of(combined, span), strict=True
    ):
        program.run([inputs], [outputs])
    frames.seal(combined, span, frames.helper_seeds(read.blob, read.index, span, program.outputs))
    return Symbols(combined, len(stored))


def _span_of(shard: OpenShard, read: Read) -> Span:
    """The caller knows the blob's layout from the catalog, so a header that disagrees is damaged."""
    layout = shard.header.layout
    if max(read.symbols, default=0) >= layout.shard_symbols:
        raise ShardDamaged("its header does not describe the symbols that were asked for")
    try:
        return layout.span(read.first_stripe, read.stripes)
    except ValueError as error:
        raise ShardDamaged(f"its header does not describe the stripes that were asked for: {error}") from None


def _check_all(source: Disk, batch: Checks) -> list[Failure | None]:
    failures: list[Failure | None] = []
    for check in batch.shards:
        try:
            source.check(check)
            failures.append(None)
        except NodeError as error:
            failures.append(Failure.of(error))
    for name, version in batch.records:
        try:
            record = source.index.record(name)
            failures.append(None if record and record.version >= version else Failure("absent", "no record"))
        except NodeError as error:
            failures.append(Failure.of(error))
    return failures
