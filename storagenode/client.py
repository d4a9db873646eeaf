"""The client of a node's API, used by gateways and by nodes that fetch helper data."""

import asyncio
import ssl
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import aiohttp
import msgspec
from yarl import URL

from storagenode import logs
from storagenode.errors import NodeError, NodeUnreachable, StartupError, WrongDisk
from storagenode.messages import (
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


class Network:
    """Connections to all nodes. Create it inside the event loop."""

    def __init__(self, secret: str, tls_ca: Path | None) -> None:
        try:
            trust = ssl.create_default_context(cafile=tls_ca) if tls_ca else True
        except OSError as error:
            raise StartupError(f"cannot read the certificate authority in {tls_ca}: {error}") from error
        self._session = aiohttp.ClientSession(
            connector=aiohttp.TCPConnector(
                limit=0, ssl=trust, keepalive_timeout=KEEP_ALIVE_SECONDS, use_dns_cache=False
            ),
            headers={"authorization": f"Bearer {secret}"},
            skip_auto_headers=("accept", "accept-encoding", "user-agent", "content-type"),
            cookie_jar=aiohttp.DummyCookieJar(),
            timeout=aiohttp.ClientTimeout(),
            read_bufsize=2**22,
        )

    def client(self, url: str, disk: bytes) -> "NodeClient":
        return NodeClient(self._session, url, disk)

    async def close(self) -> None:
        await self._session.close()


@dataclass(frozen=True)
class NodeClient:
    """Every request names the disk that it is meant for. Every failure is a NodeError."""

    session: aiohttp.ClientSession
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
        headers = {"x-disk": self.disk.hex(), "x-request-id": logs.request_id.get()}
        body = _Body(msgspec.msgpack.encode(request))
        try:
            async with (
                asyncio.timeout(PATIENCE_SECONDS),
                self.session.post(
                    _url(self.url, operation), data=body, headers=headers, allow_redirects=False
                ) as response,
            ):
                content = await response.content.read()
            if response.status == 200:
                return cast(T, _decoder(cast(Any, answer)).decode(content))
        except TimeoutError:
            raise NodeUnreachable(f"no answer in {PATIENCE_SECONDS} seconds") from None
        except (aiohttp.ClientError, OSError, msgspec.DecodeError) as error:
            raise NodeUnreachable(str(error) or type(error).__name__) from None
        kind = WrongDisk if response.status in (403, 409) else NodeError
        raise kind(content[:300].decode(errors="replace"))


class _Body(aiohttp.Payload):
    """Bytes sent in one write. aiohttp's own payload for bytes warns above a megabyte."""

    _autoclose = True

    def __init__(self, content: bytes) -> None:
        super().__init__(content)
        self._size = len(content)

    async def write(self, writer: aiohttp.abc.AbstractStreamWriter) -> None:
        await writer.write(self._value)

    def decode(self, encoding: str = "utf-8", errors: str = "strict") -> str:
        raise TypeError("a message is not text")


def _one_each(answers: list[T], asked: int) -> list[T]:
    if len(answers) != asked:
        raise NodeUnreachable(f"it gave {len(answers)} answers to {asked} questions")
    return answers


@cache
def _url(base: str, operation: str) -> URL:
    return URL(f"{base}/v1/{operation}")


@cache
def _decoder(kind: Any) -> msgspec.msgpack.Decoder[Any]:
    return msgspec.msgpack.Decoder(kind)
