"""A stored object as a reply that a browser can only save."""

import asyncio
from collections.abc import AsyncGenerator
from contextlib import aclosing
from urllib.parse import quote

from starlette.responses import Response
from starlette.types import Message, Receive, Scope, Send

from gateway.errors import StoreError
from gateway.model import StoredObject
from gateway.store import Store
from storagenode import logs

_PIECE_BYTES = 256 * 2**10
"""Small enough that a slow reader shows progress long before it counts as stalled."""


class Download(Response):
    """Not a StreamingResponse, which would promise a 200 before the object had proved readable."""

    def __init__(self, store: Store, bucket: str, key: str, stall_seconds: float) -> None:
        super().__init__()
        self._store = store
        self._bucket = bucket
        self._key = key
        self._stall_seconds = stall_seconds

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        # uvicorn's `send` goes on succeeding after the client has left.
        left = asyncio.create_task(_disconnection(receive))
        begun = False
        try:
            async with aclosing(self._messages()) as messages:
                async for message in messages:
                    if left.done():
                        return
                    begun = True
                    async with asyncio.timeout(self._stall_seconds):
                        await send(message)
        except (StoreError, TimeoutError) as error:
            if not begun:
                raise
            # A reply left unfinished breaks the connection, so the browser keeps no short file.
            reason = str(error) or "the client stopped reading"
            logs.warning("download cut short", bucket=self._bucket, key=self._key, reason=reason)
        finally:
            left.cancel()

    async def _messages(self) -> AsyncGenerator[Message]:
        async with self._store.open(self._bucket, self._key) as opened:
            size = opened.object.size
            async with aclosing(opened.read(0, size)) as chunks:
                chunk = await anext(chunks, None)
                yield {"type": "http.response.start", "status": 200, "headers": _headers(opened.object)}
                while chunk is not None:
                    for start in range(0, len(chunk), _PIECE_BYTES):
                        piece = bytes(chunk[start : start + _PIECE_BYTES])
                        yield {"type": "http.response.body", "body": piece, "more_body": True}
                    chunk = await anext(chunks, None)
        yield {"type": "http.response.body"}


def _headers(stored: StoredObject) -> list[tuple[bytes, bytes]]:
    """None of the object's own: it must never be rendered in the dashboard's origin."""
    name = quote(stored.key.rstrip("/").rpartition("/")[2] or "object", safe="")
    return [
        (b"content-length", b"%d" % stored.size),
        (b"content-type", b"application/octet-stream"),
        (b"content-disposition", f"attachment; filename*=UTF-8''{name}".encode()),
        (b"content-security-policy", b"default-src 'none'; frame-ancestors 'none'; sandbox allow-downloads"),
    ]


async def _disconnection(receive: Receive) -> None:
    while (await receive())["type"] != "http.disconnect":
        pass
