"""The ASGI channels of one request, with the promises that `gateway.s3.protocol` makes for them."""

import time
from collections import deque
from typing import Any

from uvicorn.protocols.http.httptools_impl import RequestResponseCycle

_BUFFER_BYTES = 512 * 2**10
_PIECE_OVERHEAD_BYTES = 64
_TLS_WRITE_BYTES = 256 * 2**10


class Exchange:
    """Stands between the app and uvicorn's cycle, whose own `receive` copies each byte twice."""

    def __init__(self, cycle: RequestResponseCycle) -> None:
        self.cycle = cycle
        self.waiting_since: float | None = None
        """Set while the app waits for bytes that the client owes."""
        self.replied_early = False
        self._pieces: deque[bytes] = deque()
        self._buffered = 0
        self._ended = False
        self._stalled = False

    def add(self, piece: bytes) -> None:
        self._pieces.append(piece)
        self._buffered += len(piece) + _PIECE_OVERHEAD_BYTES
        if self._buffered > _BUFFER_BYTES:
            self.cycle.flow.pause_reading()
        self.cycle.message_event.set()

    def stall(self) -> None:
        self._stalled = True
        self.cycle.message_event.set()

    async def receive(self) -> dict[str, Any]:
        cycle = self.cycle
        self._invite_body()
        while not (cycle.disconnected or cycle.response_complete):
            if self._pieces or not (cycle.more_body or self._ended):
                return self._next_message()
            if self._stalled:
                raise TimeoutError("the client stopped sending")
            self.waiting_since = time.monotonic() if cycle.more_body else None
            cycle.message_event.clear()
            cycle.flow.resume_reading()
            try:
                await cycle.message_event.wait()
            finally:
                self.waiting_since = None
        return {"type": "http.disconnect"}

    async def send(self, message: Any) -> None:
        if message["type"] == "http.response.start":
            await self._start(message)
            return
        # TLS hides how far a write has got, so a slow reader shows progress only from one write to the next.
        if self.cycle.scope["scheme"] == "https":
            body = memoryview(message.get("body", b""))
            while len(body) > _TLS_WRITE_BYTES:
                await self._send({**message, "body": body[:_TLS_WRITE_BYTES], "more_body": True})
                body = body[_TLS_WRITE_BYTES:]
            message = {**message, "body": body}
        await self._send(message)

    def _next_message(self) -> dict[str, Any]:
        piece = b""
        if self._pieces:
            piece = self._pieces.popleft()
            self._buffered -= len(piece) + _PIECE_OVERHEAD_BYTES
        if self.cycle.more_body and self._buffered <= _BUFFER_BYTES // 2:
            self.cycle.flow.resume_reading()
        self._ended = not (self._pieces or self.cycle.more_body)
        return {"type": "http.request", "body": piece, "more_body": not self._ended}

    async def _start(self, message: Any) -> None:
        if not self.cycle.more_body:
            # botocore hangs on its next request if an Expect, even with an empty body, gets no 100.
            self._invite_body()
            await self._send(message)
            return
        # The rest of the body may or may not come, so nothing more on this connection can be understood.
        self.replied_early = True
        await self._send({**message, "headers": [*message.get("headers", ()), (b"connection", b"close")]})
        self.cycle.keep_alive = True  # The protocol closes, once the client has had time to read this.

    async def _send(self, message: Any) -> None:
        cycle = self.cycle
        await cycle.flow.drain()
        if cycle.disconnected or cycle.transport.is_closing():
            raise ConnectionResetError("the client has left")
        await cycle.send(message)

    def _invite_body(self) -> None:
        cycle = self.cycle
        if cycle.waiting_for_100_continue and not cycle.transport.is_closing():
            cycle.waiting_for_100_continue = False
            cycle.transport.write(b"HTTP/1.1 100 Continue\r\n\r\n")
