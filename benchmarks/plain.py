"""The limit: one uvicorn process that hashes, writes and syncs each object once, with no code and no catalog.

It is served as our gateway is, and hashes and flushes while it receives, so that it is a hard mark to reach.
"""

import asyncio
import contextlib
import hashlib
import os
import sys
from collections.abc import AsyncIterator, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

from benchmarks.client import Bucket
from benchmarks.fleet import new_fleet
from benchmarks.sizes import MIB
from deploy.ports import LOOPBACK, free_port
from gateway.s3.body import Receive
from gateway.s3.call import Send
from storagenode import durable
from storagenode.serving import listen, run_until_signalled, serving
from storagenode.settings import ServerSettings

NAME = "plain uvicorn"

_FLUSH_BYTES = 4 * MIB

_hasher = ThreadPoolExecutor(1)


@contextlib.contextmanager
def running_plain() -> Iterator[Bucket]:
    with new_fleet() as fleet:
        port = free_port()
        checkout = {"PYTHONPATH": str(Path(__file__).parents[1])}
        fleet.start("plain", [sys.executable, "-m", "benchmarks.plain", port], checkout)
        fleet.wait_for_ports(port)
        yield Bucket(port, "")


async def _app(scope: Mapping[str, Any], receive: Receive, send: Send) -> None:
    path = Path(Path(scope["path"]).name)
    await (_put(path, receive, send) if scope["method"] == "PUT" else _get(path, send))


async def _put(path: Path, receive: Receive, send: Send) -> None:
    digest, more, staged = hashlib.md5(), True, path.with_suffix(".staged")
    flushed = 0
    with staged.open("wb", buffering=0) as file:
        while more:
            event = await receive()
            hashed, more = _hasher.submit(digest.update, event["body"]), event["more_body"]
            file.write(event["body"])
            if file.tell() > flushed + _FLUSH_BYTES:
                flushed = file.tell()
                durable.start_writing(file.fileno())
    await asyncio.to_thread(durable.publish, staged, path)
    await asyncio.wrap_future(hashed)
    headers = [(b"etag", digest.hexdigest().encode()), (b"content-length", b"0")]
    await send({"type": "http.response.start", "status": 200, "headers": headers})
    await send({"type": "http.response.body"})


async def _get(path: Path, send: Send) -> None:
    with path.open("rb", buffering=0) as file:
        left = os.fstat(file.fileno()).st_size
        await send(
            {"type": "http.response.start", "status": 200, "headers": [(b"content-length", b"%d" % left)]}
        )
        while left:
            piece = file.read(min(left, MIB))
            left -= len(piece)
            await send({"type": "http.response.body", "body": piece, "more_body": left > 0})


@contextlib.asynccontextmanager
async def _service() -> AsyncIterator[None]:
    with listen(LOOPBACK, int(sys.argv[1])) as listener:
        async with serving(_app, listener):
            yield


if __name__ == "__main__":
    run_until_signalled(ServerSettings.model_construct(), _service)
