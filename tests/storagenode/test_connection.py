import asyncio
import contextlib
import random
from urllib.parse import urlsplit

import pytest

from storagenode import client
from storagenode.client import Network
from storagenode.errors import NodeUnreachable
from tests.storagenode.shards import OWNER, SECRET

OK = b"HTTP/1.1 200 OK\r\nContent-Length: %d\r\n\r\n"
STATUS = f"POST /v1/status HTTP/1.1\r\nauthorization: Bearer {SECRET}\r\n".encode()


@contextlib.asynccontextmanager
async def scripted(*replies):
    """Yields a way to ask a server that gives these replies in turn, and the connections that it has had.

    A reply is a list of pieces. None among them closes the connection.
    """
    script, talks = iter(replies), []

    async def talk(reader, writer):
        talks.append(asyncio.current_task())
        with contextlib.closing(writer), contextlib.suppress(asyncio.IncompleteReadError, ConnectionError):
            while await reader.readuntil(b"\r\n\r\n"):
                for piece in next(script):
                    if piece is None:
                        return
                    writer.write(piece)
                    await asyncio.sleep(0.001)

    async with await asyncio.start_server(talk, "127.0.0.1", 0) as server:
        network, url = Network(SECRET, None), f"http://127.0.0.1:{server.sockets[0].getsockname()[1]}"
        try:
            yield lambda: network.post(url, "status", OWNER.disk, b""), talks
        finally:
            await network.close()
            await asyncio.gather(*talks)


async def exchange(node, request):
    """All that a node says before it closes the connection."""
    reader, writer = await asyncio.open_connection("127.0.0.1", urlsplit(node.url).port)
    with contextlib.closing(writer):
        writer.write(request)
        try:
            return await reader.read()
        except ConnectionError:
            return b""


async def test_replies_of_any_length_arrive_whole_however_they_are_cut_and_share_one_connection():
    draw = random.Random(1)
    bodies = [draw.randbytes(size) for size in (0, 1, 100, *range(32722, 32729), 32768, 3_000_000, 5)]
    replies = []
    for message in (OK % len(body) + body for body in bodies * 2):
        cuts = sorted([draw.randrange(38), draw.randrange(len(message))]) if len(replies) % 2 else []
        replies.append([message[a:b] for a, b in zip([0, *cuts], [*cuts, None], strict=True)])
    async with scripted(*replies) as (ask, talks):
        for body in bodies * 2:
            assert await ask() == (200, body)
        assert len(talks) == 1


@pytest.mark.parametrize(
    ("reply", "reason"),
    [
        ([None], "closed the connection"),
        ([OK % 10, b"short", None], "closed the connection"),
        ([b"SSH-2.0-OpenSSH\r\n\r\n"], "does not speak HTTP"),
        ([b"x" * 100_000], "a head may have 32768 bytes"),
        ([b"HTTP/1.1 200 OK\r\n\r\n"], "does not answer as a node"),
        ([b"HTTP/1.1 two OK\r\ncontent-length: 0\r\n\r\n"], "does not answer as a node"),
        ([b"HTTP/1.1 200 OK\r\ncontent-length: 1\r\ntransfer-encoding: chunked\r\n\r\n"], "as a node"),
        ([OK % -1], "does not answer as a node"),
        ([OK % 2**32], "does not answer as a node"),
    ],
)
async def test_a_bad_reply_fails_its_request_and_no_other(reply, reason):
    async with scripted(reply, [OK % 4 + b"fine"]) as (ask, _):
        with pytest.raises(NodeUnreachable, match=reason):
            await ask()
        assert await ask() == (200, b"fine")


async def test_a_reply_that_nobody_asked_for_reaches_nobody():
    async with scripted([OK % 3 + b"one" + OK % 5 + b"stray"], [OK % 3 + b"two"]) as (ask, _):
        assert [await ask(), await ask()] == [(200, b"one"), (200, b"two")]


async def test_a_request_that_was_given_up_does_not_pass_its_connection_on():
    async with scripted([], [OK % 3 + b"two"]) as (ask, talks):
        asking = asyncio.create_task(ask())
        while not talks:
            await asyncio.sleep(0.01)
        await asyncio.sleep(0.05)
        asking.cancel()
        await talks[0]
        assert await ask() == (200, b"two")


async def test_silence_ends_in_an_error(monkeypatch):
    monkeypatch.setattr(client, "PATIENCE_SECONDS", 0.05)
    async with scripted([OK % 10]) as (ask, _):
        with pytest.raises(NodeUnreachable, match=r"no answer in 0\.05 seconds"):
            await ask()


async def test_a_node_answers_requests_that_come_together_in_order(node):
    request = STATUS + b"content-length: 1\r\n%b\r\n\xc0"
    said = await exchange(node, request % b"" * 2 + request % b"connection: close\r\n")
    assert said.count(b"HTTP/1.1 200 OK") == 3


@pytest.mark.parametrize(
    ("sent", "answer"),
    [
        (b"GET /healthz HTTP/1.0\r\n\r\n", b"HTTP/1.1 200"),
        (STATUS + b"\r\n", b"HTTP/1.1 413"),
        (STATUS + b"transfer-encoding: chunked\r\ncontent-length: 1\r\n\r\n", b"HTTP/1.1 413"),
        (STATUS + b"content-length: 999999999\r\n\r\n", b"HTTP/1.1 413"),
        (b"POST /v1/store HTTP/1.1\r\ncontent-length: 4000000\r\n\r\n" + bytes(4_000_000), b"HTTP/1.1 403"),
        (b"hello\r\n\r\n", b""),
        (b"x" * 40_000, b""),
    ],
    ids=["probe", "no length", "chunked", "too long", "no secret", "not HTTP", "endless head"],
)
async def test_a_node_hangs_up_after_what_is_not_a_message_and_serves_on(node, sent, answer):
    assert (await exchange(node, sent))[:12] == answer
    assert (await node.client.status()).state == "ready"
