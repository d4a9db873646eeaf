"""The way to one node: its connections, its batches, and how it has been answering."""

import asyncio
import time
from collections.abc import Callable, Sequence

from gateway.batching import Batcher
from gateway.catalog.cluster import NodeRow
from gateway.reports import NodeState
from gateway.tasks import Tasks, cancel
from storagenode import logs
from storagenode.client import Network
from storagenode.errors import NodeError, NodeUnreachable
from storagenode.messages import Failure, NodeStatus, Read, Reads, Record, Store, Symbols, Write

SILENT = "it does not answer"

_BATCH_BYTES = 2**20
_ALONE_BYTES = 128 * 2**10
"""Larger items gain nothing from a batch, and would hold up the small ones."""
_ITEM_BYTES = 4096
"""What an item costs a node besides its bytes."""
_LINGER_SECONDS = 0.008
"""Each batch of writes costs the node a sync, which is worth sharing."""

# Silence is counted in waits of a second, not by the clock, so that a stall of the gateway blames no node.
_WAITS_UNTIL_DOWN = 3
_WAITS_UNTIL_RECONNECT = 8
_SHUNNED_SECONDS = 20


class Link:
    def __init__(
        self, row: NodeRow, connect: Callable[[], Network], tasks: Tasks, changed: Callable[[], None]
    ) -> None:
        self.row = row
        self.state: NodeState = "down"
        self.detail = "it has not answered yet"
        self.status = NodeStatus("blank")
        """The last that it gave with its own disk."""
        self.down_since = time.monotonic()
        self.heard_at = self.served_at = 0.0
        """When it last answered anything, and a read."""
        self._shunned_until = 0.0
        self._connect, self._tasks, self._changed = connect, tasks, changed
        self._network = connect()
        self.client = self._network.client(row.url, row.disk)
        self._stores = Batcher(self._store, tasks, _BATCH_BYTES, _LINGER_SECONDS)
        self._reads = Batcher(self._read, tasks, _BATCH_BYTES)

    @property
    def up(self) -> bool:
        return self.state == "up"

    @property
    def slow(self) -> bool:
        return time.monotonic() < self._shunned_until

    def shun(self) -> None:
        """Have reads go around it for a while."""
        self._shunned_until = time.monotonic() + _SHUNNED_SECONDS

    def declare(self, state: NodeState, detail: str = "") -> None:
        if state != self.state:
            if self.up:
                self.down_since = time.monotonic()
            self._shunned_until = 0.0
            (logs.event if state == "up" else logs.warning)(f"node {state}", node=self.row.id, reason=detail)
        before, self.state, self.detail = self.state, state, detail
        if state != before:
            self._changed()

    def write(self, writes: Sequence[Write]) -> asyncio.Future[Failure | None]:
        """Store consecutive spans of one shard. The future never raises."""
        size = sum(len(write.frames) for write in writes)
        if len(writes) == 1 and size < _ALONE_BYTES:
            return self._stores.submit(writes[0], size + _ITEM_BYTES)

        async def alone() -> Failure | None:
            return next(filter(None, await self._store(writes)), None)

        return self._tasks.start(alone())

    def keep(self, record: Record) -> asyncio.Future[Failure | None]:
        return self._stores.submit(record, len(record.body or b"") + _ITEM_BYTES)

    def read(self, read: Read, size: int) -> asyncio.Future[Symbols]:
        if size < _ALONE_BYTES:
            return self._reads.submit(read, size + _ITEM_BYTES)

        async def alone() -> Symbols:
            return (await self._read([read]))[0]

        return self._tasks.start(alone())

    async def ask_status(self) -> NodeStatus:
        """Declares a silent node down, and in the end drops its connections, with all that waits on them."""
        network, asked_at = self._network, time.monotonic()
        call = asyncio.create_task(self.client.status())
        try:
            for waits in range(1, _WAITS_UNTIL_RECONNECT + 1):
                if (await asyncio.wait([call], timeout=1))[0]:
                    status = call.result()
                    self.heard_at = time.monotonic()
                    return status
                if waits >= _WAITS_UNTIL_DOWN and self.heard_at < asked_at:
                    self.declare("down", SILENT)
        finally:
            await cancel([call])
        if network is self._network:
            self._network = self._connect()
            self.client = self._network.client(self.row.url, self.row.disk)
            await network.close()
        raise NodeUnreachable(SILENT)

    async def aclose(self) -> None:
        await self._network.close()

    async def _store(self, items: Sequence[Write | Record]) -> list[Failure | None]:
        writes = tuple(item for item in items if isinstance(item, Write))
        records = tuple(item for item in items if isinstance(item, Record))
        try:
            answers = await self.client.store(Store(writes, records))
        except NodeError as error:
            return [self._failed(error)] * len(items)
        self.heard_at = time.monotonic()
        of_writes, of_records = iter(answers), iter(answers[len(writes) :])
        return [next(of_writes if isinstance(item, Write) else of_records) for item in items]

    async def _read(self, reads: Sequence[Read]) -> list[Symbols]:
        try:
            answers = await self.client.read(Reads(tuple(reads)))
        except NodeError as error:
            return [Symbols(failure=self._failed(error))] * len(reads)
        self.heard_at = self.served_at = time.monotonic()
        return answers

    def _failed(self, error: NodeError) -> Failure:
        if isinstance(error, NodeUnreachable) and self.up:
            self.declare("down", str(error))
        return Failure.of(error)
