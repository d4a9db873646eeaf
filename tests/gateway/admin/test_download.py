import asyncio
import contextlib

from gateway.admin.download import Download
from gateway.errors import Unreadable
from gateway.model import StoredObject

CHUNKS = 100


class CountingStore:
    """One object, of a byte a chunk, that records how far it was read and whether it is still open."""

    object = StoredObject("bucket", "key", CHUNKS, "", 0, "", ())

    def __init__(self, readable=CHUNKS):
        self.readable = readable
        self.chunks_read = 0
        self.is_open = False

    @contextlib.asynccontextmanager
    async def open(self, bucket, key):
        self.is_open = True
        try:
            yield self
        finally:
            self.is_open = False

    async def read(self, start, stop):
        for _ in range(start, stop):
            await asyncio.sleep(0)
            if self.chunks_read == self.readable:
                raise Unreadable("too few shards")
            self.chunks_read += 1
            yield b"x"


async def for_ever(*_):
    await asyncio.Event().wait()


async def download(store, *, receive=for_ever, send=None, stall_seconds=300):
    sent = asyncio.Queue()
    await Download(store, "bucket", "key", stall_seconds)({}, receive, send or sent.put)
    return [sent.get_nowait() for _ in range(sent.qsize())]


async def test_a_read_that_fails_midway_leaves_the_reply_unfinished():
    start, *body = await download(CountingStore(readable=3))
    assert (b"content-length", b"%d" % CHUNKS) in start["headers"]
    assert [message["more_body"] for message in body] == [True] * 3


async def test_nothing_is_read_ahead_of_a_stalled_client_and_the_object_is_let_go():
    store = CountingStore()
    await download(store, send=for_ever, stall_seconds=0.01)
    assert (store.chunks_read, store.is_open) == (1, False)


async def test_reading_stops_when_the_client_leaves():
    async def gone():
        return {"type": "http.disconnect"}

    store = CountingStore()
    await download(store, receive=gone)
    assert (store.chunks_read, store.is_open) == (1, False)
