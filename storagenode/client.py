"""The client of a node's API, used by gateways and by nodes that fetch helper data."""

import asyncio
import os
import re
import ssl
import time
from collections import defaultdict, deque
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast
from urllib.parse import urlsplit

import msgspec

from storagenode import logs
from storagenode.connection import Connection
from storagenode.errors import NodeError, NodeUnreachable, StartupError, WrongDisk
from storagenode.messages import (
    MAX_MESSAGE_BYTES,
    Checks,
    Failure,
    Identity,
    Inventory,
    JobResult,
    NodeStatus,
    Reads,
    Rebuild,
    Record,
    Remove,
    Roster,
    Store,
    Symbols,
)

T = TypeVar("T")

PATIENCE_SECONDS = 90
"""The last resort. Callers that can go around a node give up on it much sooner."""

KEEP_ALIVE_SECONDS = 30
"""Less than a server's, so that the server never closes a connection just as it is reused."""

_CONNECT_SECONDS = 10
_MOST_REPLY_BYTES = 2 * MAX_MESSAGE_BYTES
_STATUS = re.compile(rb"[2-5][0-9][0-9]")
_DROPPED = "its connections were dropped"


class Network:
    """Connections to all nodes. A request takes an idle one, or else opens another."""

    def __init__(self, secret: str, tls_ca: Path | None) -> None:
        try:
            self._trust = ssl.create_default_context(cafile=tls_ca) if tls_ca else None
        except OSError as error:
            raise StartupError(f"cannot read the certificate authority in {tls_ca}: {error}") from error
        if not secret.isprintable():
            raise StartupError("the cluster secret must be one line of printable characters")
        self._secret = secret
        self._closed = False
        self._open: set[Connection] = set()
        self._idle: dict[str, deque[tuple[Connection, float]]] = defaultdict(deque)
        """By URL, each with the time of its last use, the oldest first."""

    def client(self, url: str, disk: bytes) -> "NodeClient":
        return NodeClient(self, url, disk)

    async def post(self, url: str, operation: str, disk: bytes, body: bytes) -> tuple[int, bytearray]:
        """Only a whole exchange leaves the connection open, so no reply can reach another caller."""
        connection = self._reuse(url) or await self._connect(url)
        connection.send(
            f"POST /v1/{operation} HTTP/1.1\r\nhost: {url.partition('//')[2]}\r\n"
            f"authorization: Bearer {self._secret}\r\nx-disk: {disk.hex()}\r\n"
            f"x-request-id: {logs.request_id.get()}\r\n",
            body,
        )
        reusable = False
        try:
            head = await connection.receive_head(PATIENCE_SECONDS)
            if head.length is None or head.length > _MOST_REPLY_BYTES or not _STATUS.fullmatch(head.words[1]):
                raise NodeUnreachable("it does not answer as a node does")
            content = await connection.receive_body(head.length, PATIENCE_SECONDS)
            reusable = not head.is_last
            return int(head.words[1]), content
        except ConnectionError as error:
            raise NodeUnreachable(str(error)) from None
        finally:
            if reusable:
                self._idle[url].append((connection, time.monotonic()))
            else:
                connection.abort("its exchange is over")

    async def close(self) -> None:
        """Requests that are under way fail."""
        self._closed = True
        for connection in self._open:
            connection.abort(_DROPPED)
        if self._open:
            await asyncio.wait([connection.ended for connection in self._open])

    def _reuse(self, url: str) -> Connection | None:
        idle, too_old = self._idle[url], time.monotonic() - KEEP_ALIVE_SECONDS
        while idle and idle[0][1] < too_old:
            idle.popleft()[0].abort("it was idle for too long")
        while idle:
            if (connection := idle.pop()[0]).idle:
                return connection
        return None

    async def _connect(self, url: str) -> Connection:
        address, loop = urlsplit(url), asyncio.get_running_loop()
        secure = address.scheme == "https"
        try:
            async with asyncio.timeout(_CONNECT_SECONDS):
                _, connection = await loop.create_connection(
                    Connection,
                    address.hostname or "",
                    address.port or (443 if secure else 80),
                    ssl=(self._trust or _system_trust()) if secure else None,
                )
        except (OSError, ValueError) as error:
            raise NodeUnreachable(f"cannot connect to {address.netloc}: {_reason(error)}") from None
        self._open.add(connection)
        connection.ended.add_done_callback(lambda _: self._open.discard(connection))
        if self._closed:
            connection.abort(_DROPPED)
        return connection


@dataclass(frozen=True)
class NodeClient:
    """Every request names the disk that it is meant for. Every failure is a NodeError."""

    network: Network
    url: str
    disk: bytes

    async def status(self) -> NodeStatus:
        return await self._call("status", None, NodeStatus)

    async def claim(self, owner: Identity) -> None:
        await self._call("claim", owner, type(None))

    async def roster(self, offered: Roster | None = None) -> Roster:
        return await self._call("roster", offered, Roster)

    async def store(self, batch: Store) -> list[Failure | None]:
        answers = await self._call("store", batch, list[Failure | None])
        return _one_each(answers, len(batch.writes) + len(batch.records))

    async def read(self, batch: Reads) -> list[Symbols]:
        return _one_each(await self._call("read", batch, list[Symbols]), len(batch.items))

    async def check(self, batch: Checks) -> list[Failure | None]:
        answers = await self._call("check", batch, list[Failure | None])
        return _one_each(answers, len(batch.shards) + len(batch.records))

    async def rebuild(self, request: Rebuild) -> list[JobResult]:
        return _one_each(await self._call("rebuild", request, list[JobResult]), len(request.jobs))

    async def inventory(self, first_partition: int) -> Inventory:
        return await self._call("inventory", first_partition, Inventory)

    async def records(self, after: bytes) -> list[Record]:
        return await self._call("records", after, list[Record])

    async def remove(self, request: Remove) -> None:
        await self._call("remove", request, type(None))

    async def _call(self, operation: str, request: object, answer: type[T]) -> T:
        body = msgspec.msgpack.encode(request)
        status, content = await self.network.post(self.url, operation, self.disk, body)
        if status != 200:
            kind = WrongDisk if status in (403, 409) else NodeError
            raise kind(content[:300].decode(errors="replace"))
        try:
            return cast(T, _decoder(cast(Any, answer)).decode(content))
        except msgspec.DecodeError as error:
            raise NodeUnreachable(f"it does not answer as a node does ({error})") from None


def _one_each(answers: list[T], asked: int) -> list[T]:
    if len(answers) != asked:
        raise NodeUnreachable(f"it gave {len(answers)} answers to {asked} questions")
    return answers


def _reason(error: Exception) -> str:
    if isinstance(error, ConnectionError) and error.errno:
        return os.strerror(error.errno).lower()
    return "no answer" if isinstance(error, TimeoutError) else str(error) or type(error).__name__


@cache
def _system_trust() -> ssl.SSLContext:
    return ssl.create_default_context()


@cache
def _decoder(kind: Any) -> msgspec.msgpack.Decoder[Any]:
    return msgspec.msgpack.Decoder(kind)
