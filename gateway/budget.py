"""Bounds on the memory that transfers take."""

import asyncio
import contextlib
from collections.abc import AsyncIterator

from gateway.errors import Overloaded

_SMALL_BYTES = 256 * 2**10


class Budget:
    """Bytes to borrow, first come, first served. Small loans may pass the queue and overdraw by a tenth."""

    def __init__(self, total: int, patience_seconds: float | None = None) -> None:
        self._total = self._free = total
        self._patience_seconds = patience_seconds
        self._turn = asyncio.Lock()
        self._repaid = asyncio.Event()

    @contextlib.asynccontextmanager
    async def borrow(self, size: int, stretch: int = 1) -> AsyncIterator[int]:
        """Yields how many times `size` was lent: `stretch` if three quarters then stay free, and else 1."""
        times = stretch if 4 * (self._free - stretch * size) >= 3 * self._total else 1
        size = min(times * size, self._total)
        if size > _SMALL_BYTES or self._free - size < -self._total // 10:
            await self._wait_for(size)
        self._free -= size
        try:
            yield times
        finally:
            self._free += size
            self._repaid.set()

    async def _wait_for(self, size: int) -> None:
        try:
            async with asyncio.timeout(self._patience_seconds), self._turn:
                while self._free < size:
                    self._repaid.clear()
                    await self._repaid.wait()
        except TimeoutError:
            raise Overloaded(
                f"the gateway's memory for transfers stayed in use for {self._patience_seconds:g} seconds: "
                "send fewer at once, or raise REGENSTORE_TRANSFER_MEMORY"
            ) from None


class TransferMemory:
    """Two budgets, so that slow clients cannot take the memory that others need to finish."""

    def __init__(self, total: int, patience_seconds: float) -> None:
        self.buffers = Budget(total * 3 // 4, patience_seconds)
        """Held for a whole transfer, at the client's pace."""
        self.work = Budget(total // 4)
        """Held while one window is coded and sent, at the nodes' pace."""
