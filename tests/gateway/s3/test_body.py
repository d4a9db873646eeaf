import asyncio
import hashlib
import random

from hypothesis import given
from hypothesis import strategies as st

from gateway.s3.body import Body
from tests.gateway.s3.wire import UNSIGNED_CHUNKS, framed


def read(pieces, headers):
    """The runs that the store is given, and the ETag."""
    messages = [{"type": "http.request", "body": piece, "more_body": True} for piece in pieces]
    messages = iter([*messages, {"type": "http.request"}])

    async def receive():
        return next(messages)

    async def runs():
        body = Body(headers, receive, None)
        return [run async for run in body], body.receipt().etag

    with asyncio.Runner(loop_factory=asyncio.new_event_loop) as runner:
        return runner.run(runs())


@given(st.lists(st.sampled_from([1, 2, 1000, 4095, 4096, 9000])), st.booleans())
def test_pieces_short_and_long_keep_their_order(sizes, chunked):
    rng = random.Random(0)
    pieces = [rng.randbytes(size) for size in sizes]
    data = b"".join(pieces)
    if chunked:
        runs, etag = read([framed(pieces)], {"x-amz-content-sha256": UNSIGNED_CHUNKS})
    else:
        runs, etag = read(pieces, {})
    assert (b"".join(runs), etag) == (data, hashlib.md5(data).hexdigest())


def test_a_body_sent_byte_by_byte_is_not_held_byte_by_byte():
    runs, _ = read([b"x"] * 10_000, {})
    assert list(map(len, runs)) == [4096, 4096, 1808]
