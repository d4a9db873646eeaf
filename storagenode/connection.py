"""One end of an HTTP/1.1 connection to a node, on which every message states its length.

That is all the HTTP that a node speaks. General clients and servers cost several times as much for each
request, and copy a body three times where this has the kernel put it in place.
"""

import asyncio
from collections.abc import Callable
from typing import cast

_INBOX_BYTES = 32 * 2**10
"""Bounds a head, and takes most small messages whole."""
_LENGTH_DIGITS = 12


class Head:
    """A message's first line, and its header fields by lower-case name."""

    def __init__(self, text: bytes) -> None:
        line, *fields = text.split(b"\r\n")
        self.words = line.split(b" ", 2)
        self.fields: dict[bytes, bytes] = {}
        for field in fields:
            name, _, value = field.partition(b":")
            self.fields[name.lower()] = value.strip()
        if len(self.words) < 3 or not (line.startswith(b"HTTP/1.") or self.words[2].startswith(b"HTTP/1.")):
            raise ConnectionError("it does not speak HTTP")
        stated = self.fields.get(b"content-length", b"")
        plain = stated.isdigit() and len(stated) <= _LENGTH_DIGITS and b"transfer-encoding" not in self.fields
        self.length = int(stated) if plain else None
        """Of the body. None unless it is stated beyond doubt."""
        self.is_last = self.fields.get(b"connection", b"").lower() == b"close" or b"HTTP/1.0" in self.words


class Connection(asyncio.BufferedProtocol):
    """For one task at a time. Every failure is a ConnectionError, after which it must be aborted."""

    def __init__(self) -> None:
        self._loop = asyncio.get_running_loop()
        self.ended: asyncio.Future[None] = self._loop.create_future()
        self._transport: asyncio.Transport
        self._inbox = self._buffer = bytearray(_INBOX_BYTES)
        """Bytes arrive in the inbox, unless the rest of a body is being awaited."""
        self._filled = 0
        self._sending = False
        self._reason = ""
        self._change: asyncio.Future[None] | None = None

    @property
    def idle(self) -> bool:
        """Open, with nothing unread."""
        return not (self._filled or self._transport.is_closing())

    def send(self, head: str, body: bytes) -> None:
        """`head` is the lines before the length, each with its line end."""
        if not self._transport.is_closing():
            self._transport.writelines((f"{head}content-length: {len(body)}\r\n\r\n".encode(), body))

    async def drain(self, patience_seconds: float) -> None:
        await self._until(lambda: not self._sending, patience_seconds)

    async def receive_head(self, patience_seconds: float) -> Head:
        def end() -> int:
            return self._inbox.find(b"\r\n\r\n", 0, self._filled)

        await self._until(lambda: self._filled == _INBOX_BYTES or end() >= 0, patience_seconds)
        if (length := end()) < 0:
            raise ConnectionError(f"a head may have {_INBOX_BYTES} bytes at most")
        return Head(bytes(self._take(length + 4)[:length]))

    async def receive_body(self, length: int, patience_seconds: float) -> bytearray:
        if length <= self._filled:
            return self._take(length)
        body, arrived = bytearray(length), self._take(self._filled)
        body[: len(arrived)] = arrived
        self._buffer, self._filled = body, len(arrived)
        await self._until(lambda: self._buffer is not body, patience_seconds)
        return body

    async def hang_up(self, patience_seconds: float) -> None:
        """Discard what comes until the other end closes: a reset could cost it the last reply."""

        def closed() -> bool:
            self._take(self._filled)
            return self.ended.done()

        if not self._transport.is_closing() and self._transport.can_write_eof():
            self._transport.write_eof()
        await self._until(closed, patience_seconds)

    def abort(self, reason: str) -> None:
        self._reason = self._reason or reason
        self._transport.abort()
        self._wake()

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)

    def connection_lost(self, error: Exception | None) -> None:
        cause = f"the connection broke: {error}" if error else "it closed the connection"
        self._reason = self._reason or cause
        self.ended.set_result(None)
        self._wake()

    def get_buffer(self, sizehint: int) -> memoryview:
        return memoryview(self._buffer)[self._filled :]

    def buffer_updated(self, nbytes: int) -> None:
        self._filled += nbytes
        if self._buffer is self._inbox:
            if self._filled == _INBOX_BYTES:
                self._transport.pause_reading()
            self._wake()
        elif self._filled == len(self._buffer):
            self._buffer, self._filled = self._inbox, 0
            self._wake()

    def pause_writing(self) -> None:
        self._sending = True

    def resume_writing(self) -> None:
        self._sending = False
        self._wake()

    def _take(self, count: int) -> bytearray:
        inbox, filled = self._inbox, self._filled
        taken, self._filled = inbox[:count], filled - count
        inbox[: self._filled] = inbox[count:filled]
        if filled == _INBOX_BYTES and not self._transport.is_closing():
            self._transport.resume_reading()
        return taken

    async def _until(self, ready: Callable[[], bool], patience_seconds: float) -> None:
        if ready():
            return
        timer = self._loop.call_later(
            patience_seconds, self.abort, f"no answer in {patience_seconds} seconds"
        )
        try:
            while not self._reason:
                self._change = self._loop.create_future()
                await self._change
                if ready():
                    return
            raise ConnectionError(self._reason)
        finally:
            timer.cancel()

    def _wake(self) -> None:
        if self._change is not None and not self._change.done():
            self._change.set_result(None)
