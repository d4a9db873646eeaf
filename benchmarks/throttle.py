"""A slow link: TCP relays on loopback that share one rate in each direction."""

import asyncio
import contextlib
import threading
import time
from collections.abc import Coroutine, Iterator
from typing import Any, TypeVar

import uvloop

from deploy.ports import LOOPBACK

T = TypeVar("T")

_PACKET_BYTES = 16 * 2**10
_SLACK_SECONDS = 0.003
"""A timer may ring this late without costing the link any of its rate."""


class Throttle:
    def __init__(self, loop: asyncio.AbstractEventLoop) -> None:
        self.bits_per_second = float("inf")
        self.carried_bytes = 0
        self._loop = loop
        self._servers: list[asyncio.Server] = []
        self._free_at = {"there": 0.0, "back": 0.0}

    def relay(self, port: int) -> int:
        """Returns a port that leads to `port` across the link."""

        async def connect(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
            with contextlib.suppress(OSError, asyncio.CancelledError), contextlib.closing(writer):
                far_reader, far_writer = await asyncio.open_connection(LOOPBACK, port)
                await asyncio.gather(
                    self._carry(reader, far_writer, "there"), self._carry(far_reader, writer, "back")
                )

        self._servers.append(self._call(asyncio.start_server(connect, LOOPBACK, 0)))
        return int(self._servers[-1].sockets[0].getsockname()[1])

    def close(self) -> None:
        async def close() -> None:
            for server in self._servers:
                server.close()
            others = asyncio.all_tasks() - {asyncio.current_task()}
            for task in others:
                task.cancel()
            await asyncio.gather(*others, return_exceptions=True)

        self._call(close())

    async def _carry(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter, way: str) -> None:
        with contextlib.suppress(OSError), contextlib.closing(writer):
            while packet := await reader.read(_PACKET_BYTES):
                now = time.monotonic()
                starts = max(self._free_at[way], now - _SLACK_SECONDS)
                self._free_at[way] = starts + 8 * len(packet) / self.bits_per_second
                await asyncio.sleep(self._free_at[way] - now)
                if writer.is_closing():
                    break
                self.carried_bytes += len(packet)
                writer.write(packet)
                await writer.drain()

    def _call(self, work: Coroutine[Any, Any, T]) -> T:
        return asyncio.run_coroutine_threadsafe(work, self._loop).result()


@contextlib.contextmanager
def running_throttle() -> Iterator[Throttle]:
    with contextlib.closing(uvloop.new_event_loop()) as loop:
        thread = threading.Thread(target=loop.run_forever, name="throttle")
        thread.start()
        try:
            with contextlib.closing(Throttle(loop)) as throttle:
                yield throttle
        finally:
            loop.call_soon_threadsafe(loop.stop)
            thread.join()
