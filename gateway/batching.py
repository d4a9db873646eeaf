"""Many callers, one round trip: what arrives while a batch is under way leaves together in the next."""

import asyncio
from collections import deque
from collections.abc import Awaitable, Callable, Sequence
from typing import Generic, TypeVar

from gateway.tasks import Tasks

Item = TypeVar("Item")
Result = TypeVar("Result")

_OVERTAKE_SECONDS = 0.25
"""A batch that takes longer than this no longer holds up the next."""
_CROWD = 3
"""A lone writer makes batches of two, when its next shard meets its last record."""


class Batcher(Generic[Item, Result]):
    """After a crowded batch, the next lingers for more items, unless it is full."""

    def __init__(
        self,
        send: Callable[[list[Item]], Awaitable[Sequence[Result]]],
        tasks: Tasks,
        most_weight: int,
        linger_seconds: float = 0,
    ) -> None:
        self._send = send
        self._tasks = tasks
        self._most_weight = most_weight
        self._linger_seconds = linger_seconds
        self._crowded = False
        self._waiting: deque[tuple[Item, int, asyncio.Future[Result]]] = deque()
        self._holder: asyncio.Task[None] | None = None
        """Carries the batch that the waiting items are behind."""

    def submit(self, item: Item, weight: int = 1) -> asyncio.Future[Result]:
        """An item whose future is cancelled before its batch leaves is not sent."""
        future: asyncio.Future[Result] = asyncio.get_running_loop().create_future()
        self._waiting.append((item, weight, future))
        if self._holder is None:
            self._holder = self._tasks.start(self._drain())
        return future

    async def _drain(self) -> None:
        loop, this = asyncio.get_running_loop(), asyncio.current_task()
        try:
            while self._holder is this and self._waiting:
                if self._crowded and self._linger_seconds and not self._full():
                    await asyncio.sleep(self._linger_seconds)
                if not (batch := self._take()):
                    break
                self._crowded = len(batch) >= _CROWD
                overtaking = loop.call_later(_OVERTAKE_SECONDS, self._overtake)
                try:
                    await self._carry(batch)
                finally:
                    overtaking.cancel()
        finally:
            if self._holder is this:
                self._holder = None

    def _overtake(self) -> None:
        self._holder = self._tasks.start(self._drain())

    def _full(self) -> bool:
        return sum(weight for _, weight, _ in self._waiting) >= self._most_weight

    def _take(self) -> dict[asyncio.Future[Result], Item]:
        batch, room = {}, self._most_weight
        while self._waiting and room > 0:
            item, weight, future = self._waiting.popleft()
            if not future.done():
                batch[future] = item
                room -= weight
        return batch

    async def _carry(self, batch: dict[asyncio.Future[Result], Item]) -> None:
        try:
            for future, result in zip(batch, await self._send(list(batch.values())), strict=True):
                if not future.done():
                    future.set_result(result)
        except Exception as error:
            for future in batch:
                if not future.done():
                    future.set_exception(error)
        except BaseException:
            for future in batch:
                future.cancel()
            raise
