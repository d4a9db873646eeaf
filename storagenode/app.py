"""A node's HTTP edge: check the secret, decode the message, call the node."""

import asyncio
import contextlib
import hmac
import logging
from http import HTTPStatus
from typing import Any, cast

import msgspec
from uvicorn import Config
from uvicorn.server import ServerState

from storagenode import logs
from storagenode.connection import Connection, Head
from storagenode.errors import NodeError, WrongDisk
from storagenode.messages import MAX_MESSAGE_BYTES, Checks, Identity, Reads, Rebuild, Remove, Roster, Store
from storagenode.node import Node

BODY_PATIENCE_SECONDS = 60
"""For a request's body to arrive, and for a reply's to leave."""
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
_DECODERS = {
    b"/v1/%b" % name.encode(): (name, msgspec.msgpack.Decoder(kind)) for name, kind in _REQUESTS.items()
}
_FOR_ANY_DISK = ("status", "claim")
_STATUS_LINES = {each.value: f"HTTP/1.1 {each.value} {each.phrase}\r\n" for each in HTTPStatus}
_LINGER_SECONDS = 2


class NodeApp:
    """Serve it with `NodeProtocol`."""

    def __init__(self, node: Node, secret: str) -> None:
        self._node = node
        self._authorization = f"Bearer {secret}".encode()
        self._transfers = {name: asyncio.Semaphore(CONCURRENT_TRANSFERS) for name in ("read", "store")}

    async def __call__(self, connection: Connection, head: Head) -> bool:
        """One request. False if it was the connection's last."""
        method, path, _ = head.words
        if path.partition(b"?")[0] == b"/healthz":
            return _reply_unread(connection, 200, b"" if method == b"HEAD" else b"ok\n")
        if not hmac.compare_digest(head.fields.get(b"authorization", b""), self._authorization):
            return _reply_unread(connection, 403, b"it has another cluster secret")
        if method != b"POST" or path not in _DECODERS:
            return _reply_unread(connection, 404, b"it has no such operation")
        if head.length is None or head.length > MAX_MESSAGE_BYTES:
            limit = b"a message needs a length of %d bytes at most" % MAX_MESSAGE_BYTES
            return _reply_unread(connection, 413, limit)
        logs.request_id.set(head.fields.get(b"x-request-id", b"").decode("latin-1"))
        async with self._transfers.get(_DECODERS[path][0]) or contextlib.nullcontext():
            message = await connection.receive_body(head.length, BODY_PATIENCE_SECONDS)
            status, body = await self._answer(path, head.fields.get(b"x-disk", b""), message)
            connection.send(_STATUS_LINES[status], body)
        await connection.drain(BODY_PATIENCE_SECONDS)
        return not head.is_last

    async def _answer(self, path: bytes, disk: bytes, message: bytearray) -> tuple[int, bytes]:
        operation, decoder = _DECODERS[path]
        try:
            request = decoder.decode(message)
            if operation not in _FOR_ANY_DISK:
                self._node.require(bytes.fromhex(disk.decode()))
            answer = await getattr(self._node, operation)(request)
        except (ValueError, msgspec.DecodeError, TimeoutError, NodeError) as error:
            logs.warning("refused", operation=operation, reason=str(error))
            status = 409 if isinstance(error, WrongDisk) else 500 if isinstance(error, NodeError) else 400
            return status, str(error).encode()
        except Exception:
            logs.failure("request failed", operation=operation)
            return 500, b"it failed unexpectedly: see its log"
        if operation != "status":
            logs.event(operation, logging.DEBUG)
        return 200, msgspec.msgpack.encode(answer)


class NodeProtocol(Connection):
    """For uvicorn, in place of its own protocol and of ASGI. One task serves a whole connection."""

    def __init__(self, config: Config, server_state: ServerState, **_: object) -> None:
        super().__init__()
        self._app = cast(NodeApp, config.app)
        self._keep_alive_seconds = config.timeout_keep_alive
        self._tasks = server_state.tasks
        self._connections: set[Any] = server_state.connections
        self._answering = self._stopping = False

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        super().connection_made(transport)
        self._connections.add(self)
        talk = asyncio.create_task(self._talk())
        self._tasks.add(talk)
        talk.add_done_callback(self._tasks.discard)

    def shutdown(self) -> None:
        """A request in hand may finish."""
        self._stopping = True
        if not self._answering:
            self.abort("the node is stopping")

    async def _talk(self) -> None:
        try:
            more = True
            while more and not self._stopping:
                self._answering = False
                head = await self.receive_head(self._keep_alive_seconds)
                self._answering = True
                more = await self._app(self, head)
            await self.hang_up(_LINGER_SECONDS)
        except ConnectionError:
            pass
        finally:
            self.abort("the node has hung up")
            self._connections.discard(self)


def _reply_unread(connection: Connection, status: int, body: bytes) -> bool:
    """The request's body, if it has one, is not wanted. So nothing after it can be understood."""
    connection.send(f"{_STATUS_LINES[status]}connection: close\r\n", body)
    return False
