"""A node's HTTP edge, as plain ASGI: check the secret, decode the message, call the node."""

import asyncio
import contextlib
import hmac
import logging
from collections.abc import Awaitable, Callable, MutableMapping
from typing import Any

import msgspec

from storagenode import logs
from storagenode.errors import NodeError, WrongDisk
from storagenode.messages import MAX_MESSAGE_BYTES, Checks, Identity, Reads, Rebuild, Remove, Roster, Store
from storagenode.node import Node

Event = MutableMapping[str, Any]
Receive = Callable[[], Awaitable[Event]]
Send = Callable[[Event], Awaitable[None]]

BODY_PATIENCE_SECONDS = 60
CONCURRENT_TRANSFERS = 8
"""Reads and stores in hand at once. The rest wait in their sockets, which bounds a node's memory."""

_REQUESTS: dict[str, Any] = {
    "status": None,
    "claim": Identity,
    "roster": Roster | None,
    "store": Store,
    "read": Reads,
    "check": Checks,
    "rebuild": Rebuild,
    "inventory": int,
    "records": bytes,
    "remove": Remove,
}
_DECODERS = {f"/v1/{name}": (name, msgspec.msgpack.Decoder(kind)) for name, kind in _REQUESTS.items()}
_FOR_ANY_DISK = ("status", "claim")


class NodeApp:
    def __init__(self, node: Node, secret: str) -> None:
        self._node = node
        self._authorization = f"Bearer {secret}".encode()
        self._transfers = {name: asyncio.Semaphore(CONCURRENT_TRANSFERS) for name in ("read", "store")}

    async def __call__(self, scope: Event, receive: Receive, send: Send) -> None:
        headers = dict(scope["headers"])
        if scope["path"] == "/healthz":
            await _reply(send, 200, b"ok\n")
        elif not hmac.compare_digest(headers.get(b"authorization", b""), self._authorization):
            await _reply(send, 403, b"it has another cluster secret")
        elif scope["method"] != "POST" or scope["path"] not in _DECODERS:
            await _reply(send, 404, b"it has no such operation")
        elif int(headers.get(b"content-length", MAX_MESSAGE_BYTES + 1)) > MAX_MESSAGE_BYTES:
            await _reply(send, 413, b"a message needs a length of %d bytes at most" % MAX_MESSAGE_BYTES)
        else:
            logs.request_id.set(headers.get(b"x-request-id", b"").decode("latin-1"))
            operation, decoder = _DECODERS[scope["path"]]
            async with self._transfers.get(operation) or contextlib.nullcontext():
                status, body = await self._answer(operation, decoder, headers.get(b"x-disk", b""), receive)
                await _reply(send, status, body)

    async def _answer(
        self, operation: str, decoder: msgspec.msgpack.Decoder[Any], disk: bytes, receive: Receive
    ) -> tuple[int, bytes]:
        try:
            request = decoder.decode(await _body(receive))
            if operation not in _FOR_ANY_DISK:
                self._node.require(bytes.fromhex(disk.decode()))
            answer = await getattr(self._node, operation)(request)
        except (ValueError, msgspec.DecodeError, TimeoutError, NodeError) as error:
            logs.warning("refused", operation=operation, reason=str(error))
            status = 409 if isinstance(error, WrongDisk) else 500 if isinstance(error, NodeError) else 400
            return status, str(error).encode()
        if operation != "status":
            logs.event(operation, logging.DEBUG)
        return 200, msgspec.msgpack.encode(answer)


async def _body(receive: Receive) -> bytes:
    chunks = []
    async with asyncio.timeout(BODY_PATIENCE_SECONDS):
        while True:
            event = await receive()
            if event["type"] == "http.disconnect":
                raise ValueError("the caller left before its request was complete")
            chunks.append(event["body"])
            if not event["more_body"]:
                return b"".join(chunks)


async def _reply(send: Send, status: int, body: bytes) -> None:
    headers = [(b"content-length", b"%d" % len(body))]
    if status != 200:
        headers.append((b"connection", b"close"))  # The request's body may be unread.
    await send({"type": "http.response.start", "status": status, "headers": headers})
    await send({"type": "http.response.body", "body": body})
