"""Writing a blob: receive a window, encode it, and send it while the next one arrives."""

import asyncio
import contextlib
import itertools
import secrets
from collections.abc import AsyncIterator, Mapping
from dataclasses import dataclass

from codec import Code
from gateway import blobs as blob_ids
from gateway import codes
from gateway.catalog import blobs, records, sessions
from gateway.catalog.transaction import Transaction
from gateway.cluster import quorum
from gateway.core import Core
from gateway.encoder import Encoder
from gateway.errors import StorageFull, StoreError, Unavailable
from gateway.model import Blob, Chunk, Part, Payload, now_ms
from gateway.placement.model import Placement
from gateway.placement.table import table
from gateway.tasks import cancel
from storagenode import logs
from storagenode.messages import Failure

_INLINE_BYTES = 128 * 2**10
"""Less than this is coded on the event loop, where it costs less than the trip to a thread."""
_STRETCH = 3
"""While memory is plentiful, windows after the first are this much wider, and so need fewer requests."""

tables = codes.remembered(table)


@dataclass(frozen=True)
class Written:
    """Bytes that are safe on the nodes, and not yet in the catalog."""

    part: Part
    placement: Placement

    def add(self, tx: Transaction, owner: bytes) -> None:
        if blob := self.part.blob:
            # Had the session ended, a sweep might have taken the shards for a dead gateway's.
            sessions.require(tx, blob_ids.origin(blob.id)[0])
            blobs.add(tx, blob, owner, self.placement)


class Writer:
    def __init__(self, core: Core) -> None:
        self._core = core
        self._turns = itertools.count(secrets.randbelow(2**16))

    async def usable_code(self, spec: str) -> Code:
        """Raises UnusableCode if the spec is invalid, or the cluster too small for it."""
        code = await codes.from_spec(spec)
        await tables(self._core.members.view, code)
        return code

    async def code_for(self, bucket: str, spec: str | None) -> Code:
        """The object's own choice, else its bucket's, else the gateway's."""
        found = await self._core.look_up(records.bucket, bucket)
        return await self.usable_code(spec if spec is not None else found.code or self._core.settings.code)

    @contextlib.asynccontextmanager
    async def write(self, code: Code, payload: Payload, number: int) -> AsyncIterator[Written]:
        """Commit inside the block. If it raises, the shards are removed."""
        core = self._core
        with core.session.new_blob() as blob_id:
            shards = await self._choose(code, blob_id)
            try:
                blob = await shards.fill(payload)
                receipt = payload.receipt()
                part = Part(number, blob.size if blob else 0, receipt.etag, now_ms(), receipt.checksum, blob)
                yield Written(part, shards.placement())
            except BaseException:
                if shards.begun:
                    core.tasks.start(self._abandon(blob_id, shards.placement()))
                raise
        if blob and shards.failures:
            core.metrics.degraded_writes.inc()

    async def _choose(self, code: Code, blob_id: bytes) -> "_Shards":
        """A placement that can take the blob. Before a refusal, the nodes are asked again."""
        members, turn = self._core.members, next(self._turns)

        async def choose() -> _Shards:
            entries = await tables(members.view, code)
            shards = _Shards(self._core, code, blob_id, entries[turn % len(entries)])
            await shards.require_enough()
            return shards

        with contextlib.suppress(Unavailable):
            return await choose()
        await members.probe([link for link in members.links.values() if not link.up])
        return await choose()

    async def _abandon(self, blob_id: bytes, placement: Placement) -> None:
        with contextlib.suppress(StoreError):  # A sweep will find them.
            await self._core.database.write(blobs.abandon, blob_id, placement)


class _Shards:
    """The shards of one blob, on their way to their nodes. One that fails is left out from then on."""

    def __init__(self, core: Core, code: Code, blob_id: bytes, placement: Placement) -> None:
        self._core, self._code, self._placement = core, code, placement
        self._encoder = Encoder(code, blob_id)
        self.begun = False
        self.failures: dict[int, Failure] = {}
        self._drop_unreachable()

    def placement(self) -> Placement:
        return self._placement.changed({i: self._placement.slots[i].marked(False) for i in self.failures})

    async def fill(self, payload: Payload) -> Blob | None:
        """None if the payload is empty."""
        window = self._encoder.window_size
        sending: list[asyncio.Task[None]] = []
        chunks: list[Chunk] = []
        held = 0
        async with self._core.memory.buffers.borrow(
            2 * min(payload.size or window, window), _STRETCH
        ) as times:
            try:
                async for chunk in payload:
                    # A full window waits for one byte more, so that the last can be marked as final.
                    while held + len(chunk) > window:
                        view = memoryview(chunk)
                        chunks.append(view[: window - held])
                        chunk = view[window - held :]
                        if sending:
                            await sending.pop()
                        sending.append(asyncio.create_task(self._send(chunks, window, final=False)))
                        chunks, held, window = [], 0, times * self._encoder.window_size
                    chunks.append(chunk)
                    held += len(chunk)
                if sending:
                    await sending.pop()
            finally:
                await cancel(sending)
            if not held:
                return None
            await self._send(chunks, held, final=True)
        return self._encoder.blob()

    async def require_enough(self) -> None:
        """These codes are not MDS, so it is not the number of shards that counts, but which they are."""
        code, failures = self._code, self.failures
        if await self._enough(frozenset(range(code.n)).difference(failures)):
            return
        reasons = _explain(self._placement, failures)
        message = (
            f"{code.n - len(failures)} of {code.n} nodes can take a shard, which is too few for {code.name} "
            f"to survive another loss ({reasons})"
        )
        not_for_space = [index for index, failure in failures.items() if failure.kind != "full"]
        if await self._enough(frozenset(range(code.n)).difference(not_for_space)):
            raise StorageFull(message)
        raise Unavailable(message)

    async def _enough(self, shards: frozenset[int]) -> bool:
        return await codes.tolerance(self._code, shards) >= 1

    async def _send(self, chunks: list[Chunk], size: int, *, final: bool) -> None:
        members = self._core.members
        # Each byte of a shard is held as a frame, in a message, and in a socket's buffer.
        async with self._core.memory.work.borrow(3 * self._encoder.coded_size(size)):
            if size < _INLINE_BYTES:
                writes = self._encoder.encode(chunks, final=final)
            else:
                writes = await asyncio.to_thread(self._encoder.encode, chunks, final=final)
            chunks.clear()
            self._drop_unreachable()
            self.begun = True
            sent = {
                index: (link, link.write(writes[index]))
                for index, slot in enumerate(self._placement.slots)
                if index not in self.failures and (link := members.link(slot))
            }
            failures = await quorum.gather(members, sent, self._enough)
        if failures:
            logs.warning("shards not written", reason=_explain(self._placement, failures))
            self.failures |= failures
        await self.require_enough()

    def _drop_unreachable(self) -> None:
        for index, slot in enumerate(self._placement.slots):
            link = self._core.members.link(slot)
            if link is None or not link.up:
                self.failures.setdefault(index, Failure("unreachable", link.state if link else "removed"))


def _explain(placement: Placement, failures: Mapping[int, Failure]) -> str:
    return "; ".join(
        sorted(f"{placement.slots[i].node}: {failure.detail}" for i, failure in failures.items())
    )
