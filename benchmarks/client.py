"""The one client that every store is measured with. It signs each request and verifies each byte.

An SDK would take more of the processors than the servers do.
"""

import contextlib
import functools
import hashlib
import hmac
import itertools
import random
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from http.client import HTTPConnection, HTTPResponse
from typing import TypeVar

from benchmarks.results import BenchmarkError, seconds
from benchmarks.sizes import CLIENTS, MIB
from deploy.ports import LOOPBACK

T = TypeVar("T")

_POOL_BYTES = 16 * MIB + 43
"""No stripe or block divides it, so bytes in the wrong place do not pass for the right ones."""
_PIECE_BYTES = MIB
_PATIENCE_SECONDS = 300


@functools.cache
def _pool() -> bytes:
    return random.Random(0).randbytes(_POOL_BYTES)


@dataclass(frozen=True)
class Item:
    """An object. Its bytes follow from its key, and take no time to make."""

    key: str
    size: int

    def runs(self, within: range) -> Iterator[range]:
        """Where these of its bytes are in the pool."""
        origin = int.from_bytes(hashlib.md5(self.key.encode()).digest())
        start = within.start
        while start < within.stop:
            at = (origin + start) % _POOL_BYTES
            length = min(within.stop - start, _POOL_BYTES - at, _PIECE_BYTES)
            yield range(at, at + length)
            start += length

    def pieces(self) -> Iterator[memoryview]:
        return (memoryview(_pool())[run.start : run.stop] for run in self.runs(range(self.size)))

    @functools.cached_property
    def etag(self) -> str:
        digest = hashlib.md5()
        for piece in self.pieces():
            digest.update(piece)
        return digest.hexdigest()


_numbers = itertools.count()


def new_item(size: int) -> Item:
    """Keys come in no order, and the ETag is worked out before any clock starts."""
    item = Item(key_of(hashlib.md5(b"%d" % next(_numbers)).digest()), size)
    _ = item.etag
    return item


def key_of(random_bytes: bytes) -> str:
    """In one of 4,096 folders."""
    digits = random_bytes.hex()
    return f"{digits[:3]}/{digits[3:]}"


@dataclass(frozen=True)
class Bucket:
    port: int
    path: str
    access_key: str = "unused"
    secret_key: str = "unused"

    def client(self) -> contextlib.closing["Client"]:
        return contextlib.closing(Client(self))

    def each(self, work: Callable[["Client", T], object], items: Iterable[T], clients: int = CLIENTS) -> None:
        """Share the items among clients that work at once."""
        queue = iter(items)

        def run(_: int) -> None:
            with self.client() as client:
                for item in queue:
                    work(client, item)

        with ThreadPoolExecutor(clients) as threads:
            list(threads.map(run, range(clients)))

    def rate(self, work: Callable[["Client"], object], duration: float, clients: int = CLIENTS) -> float:
        """Calls a second. Each client makes one at least, and the clock runs until the last has ended."""
        deadline, done = time.perf_counter() + duration, []

        def repeat(client: Client, _: int) -> None:
            done.append(work(client))
            while time.perf_counter() < deadline:
                done.append(work(client))

        elapsed = seconds(lambda: self.each(repeat, range(clients), clients))
        return len(done) / elapsed

    def latencies(self, work: Callable[["Client"], object], duration: float) -> list[float]:
        """Of one client, in milliseconds."""
        taken: list[float] = []
        self.rate(lambda client: taken.append(1000 * seconds(lambda: work(client))), duration, clients=1)
        return taken


class Refusal(BenchmarkError):
    def __init__(self, request: str, status: int, body: bytes) -> None:
        super().__init__(f"{request} was answered with {status}: {body[:300]!r}")
        self.slow_down = b"<Code>SlowDown</Code>" in body


class Client:
    def __init__(self, bucket: Bucket) -> None:
        self._bucket = bucket
        self._connection = HTTPConnection(LOOPBACK, bucket.port, timeout=_PATIENCE_SECONDS)
        self._buffer = memoryview(bytearray())

    def close(self) -> None:
        self._connection.close()

    def create_bucket(self, headers: dict[str, str] | None = None) -> None:
        self._send("PUT", "", headers=headers).read()

    def put(self, item: Item) -> None:
        body = item.pieces() if item.size > _PIECE_BYTES else b"".join(item.pieces())
        reply = self._send("PUT", f"/{item.key}", headers={"content-length": str(item.size)}, body=body)
        reply.read()
        if reply.headers["etag"].strip('"') != item.etag:
            raise BenchmarkError(f"{item.key} got the ETag {reply.headers['etag']}, not {item.etag}")

    def get(self, item: Item, within: range | None = None) -> None:
        headers = {"range": f"bytes={within.start}-{within.stop - 1}"} if within else {}
        reply = self._send("GET", f"/{item.key}", headers=headers)
        for run in item.runs(within or range(item.size)):
            if len(self._buffer) < len(run):
                self._buffer = memoryview(bytearray(len(run)))
            piece = self._buffer[: len(run)]
            if reply.readinto(piece) < len(run) or not _pool().startswith(piece, run.start):
                raise BenchmarkError(f"{item.key} came back with wrong bytes, or too few")
        if reply.read():
            raise BenchmarkError(f"{item.key} came back with too many bytes")

    def delete(self, item: Item) -> None:
        self._send("DELETE", f"/{item.key}").read()

    def list_page(self, after: str, *, folders: bool) -> int:
        """The number of keys on the page, or of folders."""
        query = f"{'delimiter=%2F&' * folders}list-type=2&start-after={after}"
        return self._send("GET", "", query).read().count(b"<CommonPrefixes>" if folders else b"<Key>")

    def _send(
        self,
        method: str,
        key: str,
        query: str = "",
        *,
        headers: dict[str, str] | None = None,
        body: bytes | Iterator[memoryview] | None = None,
    ) -> HTTPResponse:
        path = self._bucket.path + key
        signed = _signature(self._bucket, method, path, query)
        self._connection.request(method, f"{path}?{query}".rstrip("?"), body, signed | (headers or {}))
        reply = self._connection.getresponse()
        if reply.status >= 300:
            raise Refusal(f"{method} {path}", reply.status, reply.read())
        return reply


def _signature(bucket: Bucket, method: str, path: str, query: str) -> dict[str, str]:
    """The headers of Signature Version 4, for a path and a query in canonical form."""
    stamp = time.strftime("%Y%m%dT%H%M%SZ", time.gmtime())
    scope, unsigned = f"{stamp[:8]}/us-east-1/s3/aws4_request", "UNSIGNED-PAYLOAD"
    headers = {"host": f"{LOOPBACK}:{bucket.port}", "x-amz-content-sha256": unsigned, "x-amz-date": stamp}
    names, lines = ";".join(headers), [f"{name}:{value}" for name, value in headers.items()]
    request = hashlib.sha256("\n".join([method, path, query, *lines, "", names, unsigned]).encode())
    text = f"AWS4-HMAC-SHA256\n{stamp}\n{scope}\n{request.hexdigest()}"
    signature = hmac.digest(_signing_key(bucket.secret_key, scope), text.encode(), "sha256").hex()
    credentials = f"Credential={bucket.access_key}/{scope},SignedHeaders={names},Signature={signature}"
    return headers | {"authorization": f"AWS4-HMAC-SHA256 {credentials}"}


@functools.cache
def _signing_key(secret: str, scope: str) -> bytes:
    key = f"AWS4{secret}".encode()
    for step in scope.split("/"):
        key = hmac.digest(key, step.encode(), "sha256")
    return key
