"""Blocking work off the event loop, for paths that take that trip with every request.

`asyncio.to_thread` chains two futures through several locks, which costs more than reading a small shard.
"""

import asyncio
import contextlib
import contextvars
import queue
import threading
from collections.abc import Callable
from typing import Any, TypeVar, TypeVarTuple

T = TypeVar("T")
Arguments = TypeVarTuple("Arguments")

_Jobs = queue.SimpleQueue[Callable[[], None] | None]


class Threads:
    """Started as they are needed. Call it from one event loop."""

    def __init__(self, most: int, name: str) -> None:
        self._most, self._name = most, name
        self._jobs = _Jobs()
        self._threads: list[threading.Thread] = []
        self._unfinished = 0

    def run(self, work: Callable[[*Arguments], T], *arguments: *Arguments) -> asyncio.Future[T]:
        """If the future is cancelled, work that has begun goes on to its end."""
        loop, context = asyncio.get_running_loop(), contextvars.copy_context()
        future: asyncio.Future[T] = loop.create_future()

        def job() -> None:
            result = error = None
            try:
                result = None if future.cancelled() else context.run(work, *arguments)
            except BaseException as raised:
                error = raised
            with contextlib.suppress(RuntimeError):  # The loop has closed.
                loop.call_soon_threadsafe(self._finish, future, result, error)
            del error  # Its traceback holds this frame.

        self._unfinished += 1
        if len(self._threads) < min(self._unfinished, self._most):
            self._threads.append(
                threading.Thread(target=_serve, args=[self._jobs], name=self._name, daemon=True)
            )
            self._threads[-1].start()
        self._jobs.put(job)
        return future

    async def aclose(self) -> None:
        """Returns once all that was asked for is done."""
        threads, self._threads = self._threads, []
        jobs, self._jobs = self._jobs, _Jobs()
        for _ in threads:
            jobs.put(None)
        for thread in threads:
            await asyncio.to_thread(thread.join)

    def _finish(self, future: asyncio.Future[Any], result: object, error: BaseException | None) -> None:
        self._unfinished -= 1
        if future.cancelled():
            return
        if error is None:
            future.set_result(result)
        else:
            future.set_exception(error)


def _serve(jobs: _Jobs) -> None:
    while job := jobs.get():
        job()
        del job  # An idle thread must not keep its last buffers alive.
