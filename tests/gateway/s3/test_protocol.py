import asyncio
import contextlib
import logging
import random
import socket

import pytest

from gateway.errors import Unreadable
from tests.clusters import eventually
from tests.gateway.s3.wire import MIB, Line, outcome, refused, s3_client
from tests.grid import threaded_grid

LARGE = random.Random(0).randbytes(MIB) * 48
"""More than the sockets' buffers hold."""


@pytest.fixture(scope="module")
def large(http):
    http.put("/large")
    assert http.put("/large/k", content=LARGE).status_code == 200
    return "/large/k"


@pytest.fixture
def logged(caplog):
    """Waits for the log's fields of the one request with this operation and status."""
    caplog.set_level(logging.INFO, "regenstore")

    def find(**wanted):
        rows = (getattr(record, "fields", {}) for record in caplog.records)
        return next((row for row in rows if wanted.items() <= row.items()), None)

    return lambda **wanted: eventually(lambda: find(**wanted))


def test_the_body_is_invited_only_if_it_is_wanted(grid, bucket):
    with Line(grid) as line:
        line.send(f"PUT /{bucket}/k", "Content-Length: 4", "Expect: 100-continue")
        assert line.reply_head()[0] == 100
        line.socket.sendall(b"data")
        assert line.outcome() == (200, None)
        line.send("PUT /absent/k", "Content-Length: 4", "Expect: 100-continue")
        status, headers, _ = line.reply()
        assert (status, headers["connection"], line.rest()) == (404, "close", b"")


def test_an_empty_body_is_invited_too(grid, bucket):
    with Line(grid) as line:
        for name, status in [("absent", 404), (bucket, 200)]:
            line.send(f"PUT /{name}/k", "Content-Length: 0", "Expect: 100-continue")
            assert (line.reply_head()[0], line.outcome()[0]) == (100, status)


@pytest.mark.parametrize("size", [0, 10, 100_000])
def test_an_early_refusal_does_not_spoil_the_next_request(s3, bucket, size):
    with refused(404, "NoSuchBucket"):
        s3.put_object(Bucket="absent", Key="k", Body=bytes(size))
    s3.put_object(Bucket=bucket, Key="k", Body=bytes(size))
    assert s3.head_object(Bucket=bucket, Key="k")["ContentLength"] == size


def test_a_client_that_sends_before_it_reads_still_sees_the_refusal(http):
    assert outcome(http.put("/absent/k", content=LARGE[: 16 * MIB])) == (404, "NoSuchBucket")


def test_an_unread_body_is_never_taken_for_a_request(grid, http, bucket):
    with Line(grid) as line:
        hidden = line.head(f"DELETE /{bucket}")
        line.send("PUT /absent/k", f"Content-Length: {len(hidden)}")
        assert line.outcome() == (404, "NoSuchBucket")
        line.socket.sendall(hidden * 2)
        assert line.rest() == b""
    assert http.head(f"/{bucket}").status_code == 200


@pytest.mark.parametrize("framing", ["Content-Length: 100", "Transfer-Encoding: chunked"])
def test_an_upload_cut_short_stores_nothing(grid, http, bucket, logged, framing):
    http.put(f"/{bucket}/k", content=b"old")
    with Line(grid) as line:
        line.send(f"PUT /{bucket}/k", framing, body=b"3\r\nnew\r\n")
    assert "cut short" in logged(bucket=bucket, error="IncompleteBody")["reason"]
    assert http.get(f"/{bucket}/k").content == b"old"


def test_a_download_stops_when_its_client_leaves(grid, large, logged):
    with Line(grid) as line:
        line.send(f"GET {large}")
        assert line.reply_head()[0] == 200
    assert logged(operation="GetObject", status=499)["sent"] < len(LARGE)


def test_a_download_that_fails_midway_breaks_the_connection(grid, large, monkeypatch):
    really_open = grid.store.open

    class Failing:
        def __init__(self, opened):
            self.object = opened.object

        async def read(self, start, stop):
            yield LARGE[:1000]
            await asyncio.sleep(0.05)
            raise Unreadable("too many nodes have left")

    @contextlib.asynccontextmanager
    async def open_failing(*names):
        async with really_open(*names) as opened:
            yield Failing(opened)

    monkeypatch.setattr(grid.store, "open", open_failing)
    with Line(grid) as line:
        line.send(f"GET {large}")
        status, headers = line.reply_head()
        assert (status, headers["content-length"], line.rest()) == (200, str(len(LARGE)), LARGE[:1000])


@pytest.mark.parametrize(
    ("start", "code"),
    [
        (b"GET / HTTP/1.1\r\na: " + b"b" * 8192 + b"\r\n\r\n", "RequestHeaderSectionTooLarge"),
        (b"GET / HTTP/1.1\r\na: " + b"b" * MIB, "RequestHeaderSectionTooLarge"),
        (b"GET / HTTP/1.1\r\n" + b"a:\r\n" * 100_000, "RequestHeaderSectionTooLarge"),
        (b"GET /" + b"a" * MIB, "RequestHeaderSectionTooLarge"),
        (b"PUT /b/k HTTP/1.1\r\nContent-Length: -1\r\n\r\n", "BadRequest"),
        (b"GET /\xff HTTP/1.1\r\n\r\n", "BadRequest"),
        (b"\x16\x03\x01 a TLS greeting", "BadRequest"),
    ],
    ids=["large header", "endless header", "endless headers", "endless URL", "length", "raw byte", "TLS"],
)
def test_a_bad_head_is_refused_in_xml_without_waiting_for_its_end(grid, start, code):
    with Line(grid) as line:
        line.socket.sendall(start)
        assert line.outcome() == (400, code)


def test_http_trailers_are_bounded_and_are_not_headers(grid, http, bucket):
    with Line(grid) as line:
        line.send(
            f"PUT /{bucket}/k", "Transfer-Encoding: chunked", body=b"1\r\nx\r\n0\r\nx-amz-meta-a: b\r\n\r\n"
        )
        assert line.outcome() == (200, None)
        line.send(f"PUT /{bucket}/k", "Transfer-Encoding: chunked", body=b"1\r\ny\r\n0\r\na: " + b"b" * MIB)
        assert line.outcome() == (400, "RequestHeaderSectionTooLarge")
    got = http.get(f"/{bucket}/k")
    assert got.content == b"x" and "x-amz-meta-a" not in got.headers


def test_an_offer_of_http_2_is_declined_and_the_body_kept(grid, http, bucket):
    with Line(grid) as line:
        offer = ("Connection: Upgrade, HTTP2-Settings", "Upgrade: h2c", "Transfer-Encoding: chunked")
        line.send(f"PUT /{bucket}/k", *offer, body=b"4\r\ndata\r\n0\r\n\r\n")
        assert line.outcome() == (200, None)
    assert http.get(f"/{bucket}/k").content == b"data"


def test_pipelined_requests_are_answered_in_order_up_to_a_bound(grid, bucket):
    with Line(grid) as line:
        get = line.head(f"GET /{bucket}/k")
        put = line.head(f"PUT /{bucket}/k", "Content-Length: 1")
        line.socket.sendall(put + b"1" + get + put + b"2" + get)
        assert [line.reply()[2] for _ in range(4)] == [b"", b"1", b"", b"2"]
        line.socket.sendall(get * 200)
        assert line.rest().count(b"200 OK") < 200


class TestStalls:
    SECONDS = 0.5

    @pytest.fixture(scope="class")
    @staticmethod
    def impatient(tmp_path_factory):
        with threaded_grid(tmp_path_factory.mktemp("impatient"), stall_seconds=TestStalls.SECONDS) as grid:
            with s3_client(grid, retries={"total_max_attempts": 5}) as s3:
                s3.create_bucket(Bucket="stalls")
                s3.put_object(Bucket="stalls", Key="large", Body=LARGE)
            yield grid

    def test_a_silent_connection_is_closed(self, impatient):
        with Line(impatient) as line:
            assert line.rest() == b""

    def test_a_head_that_trickles_is_refused(self, impatient):
        with Line(impatient) as line:
            line.socket.sendall(b"GET / HTTP/1.1\r\n")
            line.socket.settimeout(0.1)
            for _ in range(300):
                with contextlib.suppress(TimeoutError):
                    line.socket.sendall(b"a: b\r\n")
                    if line.socket.recv(1, socket.MSG_PEEK):
                        break
            else:
                pytest.fail("the gateway waits for as long as bytes trickle in")
            assert line.outcome() == (400, "RequestTimeout")

    def test_a_stalled_upload_is_refused_and_stores_nothing(self, impatient):
        with Line(impatient) as line:
            line.send("PUT /stalls/k", "Content-Length: 100", body=b"part of it")
            assert line.outcome() == (400, "RequestTimeout")
        with Line(impatient) as line:
            line.send("GET /stalls/k")
            assert line.outcome() == (404, "NoSuchKey")

    def test_a_stalled_download_is_dropped(self, impatient, logged):
        with Line(impatient) as line:
            line.send("GET /stalls/large")
            logged(operation="GetObject", status=499)
            assert len(line.rest()) < len(LARGE)

    def test_the_gateways_own_slowness_is_not_held_against_the_client(self, impatient, monkeypatch):
        put = impatient.store.put

        async def slow_put(*arguments, **options):
            await asyncio.sleep(3 * self.SECONDS)
            return await put(*arguments, **options)

        monkeypatch.setattr(impatient.store, "put", slow_put)
        with Line(impatient) as line:
            line.send("PUT /stalls/slow", "Content-Length: 4", body=b"data")
            assert line.outcome() == (200, None)
