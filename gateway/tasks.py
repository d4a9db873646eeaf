"""Work that goes on without a caller."""

import asyncio
from collections.abc import Awaitable, Callable, Coroutine, Iterable
from typing import Any, TypeVar

from gateway.errors import StoreError
from storagenode import logs
from storagenode.errors import NodeError

T = TypeVar("T")


class Tasks:
    """Keeps tasks alive until they end, and ends those that are left when it closes."""

    def __init__(self) -> None:
        self._running: set[asyncio.Task[Any]] = set()

    def start(self, work: Coroutine[Any, Any, T]) -> asyncio.Task[T]:
        task = asyncio.create_task(work)
        self._running.add(task)
        task.add_done_callback(self._running.discard)
        return task

    def repeat(self, name: str, one_pass: Callable[[], Awaitable[object]], seconds: float) -> None:
        """Run a background worker. No failure stops it, and one that lasts is logged once."""

        async def forever() -> None:
            trouble = ""
            while True:
                try:
                    await one_pass()
                    trouble = ""
                except Exception as error:
                    if repr(error) != trouble:
                        expected = isinstance(error, StoreError | NodeError)
                        (logs.warning if expected else logs.failure)(f"{name} failed", reason=str(error))
                    trouble = repr(error)
                await asyncio.sleep(seconds)

        self.start(forever())

    async def aclose(self) -> None:
        while unfinished := [task for task in self._running if not task.done()]:
            await cancel(unfinished)


async def cancel(futures: Iterable[asyncio.Future[Any]]) -> None:
    """Cancel these, wait until they have ended, and discard what they returned or raised."""
    unfinished = []
    for future in futures:
        if future.cancel():
            unfinished.append(future)
        elif not future.cancelled():
            future.exception()
    if unfinished:
        await asyncio.gather(*unfinished, return_exceptions=True)


async def together(work: Iterable[Coroutine[Any, Any, T]]) -> list[T]:
    """Like `asyncio.gather`, but when one fails, the others have ended before the error passes on."""
    tasks = [asyncio.create_task(each) for each in work]
    try:
        return await asyncio.gather(*tasks)
    finally:
        await cancel(tasks)
