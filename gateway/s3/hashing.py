"""Hashing a stream while it flows. MD5 is the slowest step of a large PUT, so it must never wait."""

import asyncio
import os
from collections import deque
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor

from gateway.model import Checksum, Receipt
from gateway.s3.checksums import Buffer, CrcHasher, Hasher, encode, new_hasher

INLINE_BYTES = 64 * 2**10
"""Less than this is hashed sooner than it could be handed to a thread."""
_BACKLOG_BYTES = 2 * 2**20

# A pool of its own, so that many uploads cannot keep the catalog or the codec waiting for a thread.
THREADS = ThreadPoolExecutor(max(2, os.cpu_count() or 2), thread_name_prefix="hash")


class Digests:
    """Several hashes of one stream, each in a thread of its own if the stream is large."""

    def __init__(self, algorithms: Iterable[str | None]) -> None:
        self._lanes = {name: _Lane(new_hasher(name)) for name in set(algorithms) if name}

    async def update(self, data: Buffer) -> None:
        """`data` must not change afterwards."""
        for lane in self._lanes.values():
            lane.add(data)
        for lane in self._lanes.values():
            if lane.backlog > _BACKLOG_BYTES:
                await lane.catch_up()

    async def finish(self) -> dict[str, bytes]:
        for lane in self._lanes.values():
            await lane.catch_up()
        return {name: lane.hasher.digest() for name, lane in self._lanes.items()}


def receipt_from(digests: dict[str, bytes], algorithm: str | None) -> Receipt:
    checksum = Checksum(algorithm, encode(digests[algorithm])) if algorithm else None
    return Receipt(digests["MD5"].hex(), checksum)


class _Lane:
    """One hasher and its queue. The event loop appends; at most one thread at a time takes."""

    def __init__(self, hasher: Hasher) -> None:
        self.hasher = hasher
        self._queue: deque[Buffer] = deque()
        self._added = 0
        self._hashed = 0
        self._worker: asyncio.Future[None] | None = None

    @property
    def backlog(self) -> int:
        return self._added - self._hashed

    def add(self, data: Buffer) -> None:
        self._queue.append(data)
        self._added += len(data)
        self._work()

    async def catch_up(self) -> None:
        # A worker may have seen an empty queue just before the last `add`.
        while self._worker is not None:
            await self._worker
            self._work()

    def _work(self) -> None:
        if self._worker is not None:
            if not self._worker.done():
                return
            self._worker.result()
            self._worker = None
        if self.backlog < INLINE_BYTES or isinstance(self.hasher, CrcHasher):
            self._drain()
        else:
            self._worker = asyncio.get_running_loop().run_in_executor(THREADS, self._drain)

    def _drain(self) -> None:
        while self._queue:
            data = self._queue.popleft()
            self.hasher.update(data)
            self._hashed += len(data)
