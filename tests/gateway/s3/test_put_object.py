import hashlib
import random
import threading
import zlib
from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.clusters import eventually
from tests.gateway.s3.wire import (
    MIB,
    SIGNED_CHUNKS,
    UNSIGNED_CHUNKS,
    Chain,
    Line,
    b64,
    framed,
    outcome,
    refused,
    sign,
)

DATA = random.Random(0).randbytes(300_000)
CHUNKS = [DATA[start : start + 65536] for start in range(0, len(DATA), 65536)]
CRC32 = "x-amz-checksum-crc32"
TRAILER = f"{CRC32}:{b64(zlib.crc32(DATA).to_bytes(4))}"


@pytest.fixture
def path(http, bucket):
    """Of an object that holds b"old"."""
    assert http.put(f"/{bucket}/k", content=b"old").status_code == 200
    return f"/{bucket}/k"


@pytest.fixture
def signed_put(grid, anonymous, path):
    def put(mode, *, trailer=TRAILER, size=300_000, damage=lambda body: body):
        trailed = mode.endswith("TRAILER")
        headers = {"x-amz-trailer": CRC32} if trailed else {}
        if mode.startswith("STREAMING"):
            headers |= {"x-amz-decoded-content-length": str(size), "content-encoding": "gzip,aws-chunked"}
        headers = sign(grid.keys, "PUT", grid.endpoint + path, headers, payload=mode)
        chain = Chain.after(grid.keys, headers) if mode.startswith(SIGNED_CHUNKS) else None
        body = framed(CHUNKS, chain, trailer if trailed else None) if mode.startswith("STREAMING") else DATA
        return outcome(anonymous.put(path, content=damage(body), headers=headers))

    return put


def flip(body):
    return body[:1000] + bytes([body[1000] ^ 1]) + body[1001:]


@pytest.mark.parametrize("size", [0, 1, 65_536, 3 * MIB + 1])
def test_an_object_comes_back_with_its_md5_as_its_etag(s3, bucket, size):
    data = random.Random(size).randbytes(size)
    etag = f'"{hashlib.md5(data).hexdigest()}"'
    assert s3.put_object(Bucket=bucket, Key="k", Body=data)["ETag"] == etag
    got = s3.get_object(Bucket=bucket, Key="k")
    assert (got["Body"].read(), got["ETag"], got["ContentType"]) == (data, etag, "binary/octet-stream")
    (listed,) = s3.list_objects_v2(Bucket=bucket)["Contents"]
    assert (listed["ETag"], listed["Size"], listed["LastModified"]) == (etag, size, got["LastModified"])


@pytest.mark.parametrize(
    "mode",
    [
        hashlib.sha256(DATA).hexdigest(),
        "UNSIGNED-PAYLOAD",
        UNSIGNED_CHUNKS,
        SIGNED_CHUNKS,
        SIGNED_CHUNKS + "-TRAILER",
    ],
)
def test_each_payload_mode_stores_the_bytes_and_not_their_framing(signed_put, http, path, mode):
    assert signed_put(mode) == (200, None)
    with http.stream("GET", path) as got:
        assert b"".join(got.iter_raw()) == DATA
    assert got.headers.get("content-encoding") == ("gzip" if mode.startswith("STREAMING") else None)


@pytest.mark.parametrize(
    ("mode", "fault", "expected"),
    [
        (hashlib.sha256(DATA).hexdigest(), {"damage": flip}, (400, "XAmzContentSHA256Mismatch")),
        (UNSIGNED_CHUNKS, {"damage": flip}, (400, "BadDigest")),
        (UNSIGNED_CHUNKS, {"trailer": None}, (400, "MalformedTrailerError")),
        (UNSIGNED_CHUNKS, {"size": len(DATA) - 1}, (400, "IncompleteBody")),
        (UNSIGNED_CHUNKS, {"size": len(DATA) + 1}, (400, "IncompleteBody")),
        (UNSIGNED_CHUNKS, {"size": 0}, (400, "IncompleteBody")),
        (UNSIGNED_CHUNKS, {"size": 5 * 2**30 + 1}, (400, "EntityTooLarge")),
        (SIGNED_CHUNKS, {"damage": flip}, (403, "SignatureDoesNotMatch")),
        (SIGNED_CHUNKS, {"damage": lambda body: body[:-86]}, (400, "IncompleteBody")),
        (SIGNED_CHUNKS + "-TRAILER", {"trailer": f"{CRC32}:AAAAAA=="}, (400, "BadDigest")),
        ("STREAMING-AWS4-ECDSA-P256-SHA256-PAYLOAD", {}, (501, "NotImplemented")),
        ("nonsense", {}, (400, "InvalidArgument")),
    ],
)
def test_a_body_that_is_not_as_claimed_leaves_the_old_object(signed_put, http, path, mode, fault, expected):
    assert signed_put(mode, **fault) == expected
    assert http.get(path).content == b"old"


@pytest.mark.parametrize("algorithm", ["CRC32", "CRC32C", "CRC64NVME", "SHA1", "SHA256"])
def test_each_checksum_is_verified_kept_and_returned(s3, bucket, algorithm):
    field = "Checksum" + algorithm
    value = s3.put_object(Bucket=bucket, Key="k", Body=DATA, ChecksumAlgorithm=algorithm)[field]
    for wrong in (flip(DATA), b""):
        with refused(400, "BadDigest"):
            s3.put_object(Bucket=bucket, Key="k", Body=wrong, **{field: value})
    got = s3.get_object(Bucket=bucket, Key="k", ChecksumMode="ENABLED")
    assert (got["Body"].read(), got[field], got["ChecksumType"]) == (DATA, value, "FULL_OBJECT")


@pytest.mark.parametrize(
    ("headers", "expected"),
    [
        ({"content-md5": b64(hashlib.md5(b"other").digest())}, (400, "BadDigest")),
        ({"content-md5": b64(b"short")}, (400, "InvalidDigest")),
        ({"content-md5": ""}, (400, "InvalidDigest")),
        ({CRC32: "not base64"}, (400, "InvalidRequest")),
        ({CRC32: "AAAAAA==", CRC32 + "c": "AAAAAA=="}, (400, "InvalidRequest")),
        ({"x-amz-checksum-xxhash3": "AAAAAAAAAAA="}, (501, "NotImplemented")),
        ({"x-amz-decoded-content-length": "3"}, (400, "InvalidRequest")),
        ({"x-amz-content-sha256": SIGNED_CHUNKS}, (400, "InvalidRequest")),
        ({"x-amz-meta-a": "v" * 2048}, (400, "MetadataTooLarge")),
        ({"x-amz-meta-a": b"\xff"}, (400, "InvalidArgument")),
        ({"x-amz-tagging": "a=1&b=%01"}, (400, "InvalidTag")),
        ({"if-none-match": "*"}, (412, "PreconditionFailed")),
        ({"if-none-match": '"an etag"'}, (501, "NotImplemented")),
        ({"if-match": '"another"'}, (412, "PreconditionFailed")),
    ],
)
def test_a_refused_header_leaves_the_old_object(http, path, headers, expected):
    assert outcome(http.put(path, content=b"new", headers=headers)) == expected
    assert http.get(path).content == b"old"


def test_a_put_that_is_refused_at_its_last_byte_leaves_no_shard(grid, http, bucket):
    def files():
        grid.call(grid.operations.reclaim())
        return {*grid.directory.glob("*/shards/*/*"), *grid.directory.glob("*/staging/*")}

    before, data = files(), DATA * 25
    wrong = {"content-md5": b64(hashlib.md5(flip(data)).digest())}
    assert outcome(http.put(f"/{bucket}/k", content=data, headers=wrong)) == (400, "BadDigest")
    eventually(lambda: files() <= before)
    assert http.put(f"/{bucket}/k", content=data).status_code == 200
    assert len(files() - before) == 12


@pytest.mark.parametrize(("header", "value"), [("If-None-Match", "*"), ("If-Match", '"another"')])
def test_a_failed_condition_is_named(s3, bucket, path, header, value):
    with refused(412, "PreconditionFailed") as caught:
        s3.put_object(Bucket=bucket, Key="k", **{header.replace("-", ""): value})
    assert caught.value.response["Error"]["Condition"] == header


def test_a_put_needs_a_length_within_the_limit_or_chunked_encoding(grid, http, path):
    with Line(grid) as line:
        line.send(f"PUT {path}")
        assert line.outcome() == (411, "MissingContentLength")
        line.send(f"PUT {path}", f"Content-Length: {5 * 2**30 + 1}")
        assert line.outcome() == (400, "EntityTooLarge")
    assert http.put(path, content=iter(CHUNKS)).status_code == 200
    assert http.get(path).content == DATA


def test_headers_and_metadata_come_back_as_sent_until_the_next_put(http, path):
    sent = {
        "content-type": "text/plain",
        "cache-control": "max-age=60",
        "content-disposition": 'attachment; filename="é.txt"',
        "content-language": "fr",
        "expires": "Thu, 01 Jan 2037 00:00:00 GMT",
        "x-amz-meta-Empty": "",
        "x-amz-meta-full": "<&>" + "v" * (2048 - len("emptyfull<&>")),
    }
    assert http.put(path, content=b"new", headers={k: v.encode() for k, v in sent.items()}).status_code == 200
    assert {name: http.get(path).headers[name] for name in sent} == sent
    http.put(path, content=b"newer")
    assert "x-amz-meta-full" not in http.head(path).headers


@pytest.mark.parametrize("query", ["x-amz-meta-a=b%0D%0ASet-Cookie:x", "x-amz-meta-a%0D%0Ab=c"])
def test_metadata_in_a_query_cannot_break_out_of_its_header(http, path, query):
    assert outcome(http.put(f"{path}?{query}", content=b"new")) == (400, "InvalidArgument")


def test_if_match_writes_only_over_the_version_that_it_names(s3, bucket):
    with refused(404, "NoSuchKey"):
        s3.put_object(Bucket=bucket, Key="k", Body=b"1", IfMatch="*")
    first = s3.put_object(Bucket=bucket, Key="k", Body=b"1", IfNoneMatch="*")["ETag"]
    s3.put_object(Bucket=bucket, Key="k", Body=b"2", IfMatch=first)
    with refused(412, "PreconditionFailed"):
        s3.put_object(Bucket=bucket, Key="k", Body=b"3", IfMatch=first)
    assert s3.get_object(Bucket=bucket, Key="k")["Body"].read() == b"2"


def test_of_racing_exclusive_writes_exactly_one_wins(grid, http, bucket):
    all_admitted = threading.Barrier(8, timeout=60)

    def race(number):
        with Line(grid) as line:
            line.send(f"PUT /{bucket}/k", "If-None-Match: *", "Content-Length: 1", "Expect: 100-continue")
            assert line.reply_head()[0] == 100
            all_admitted.wait()
            line.socket.sendall(b"%d" % number)
            return line.outcome()[0]

    with ThreadPoolExecutor(8) as pool:
        statuses = list(pool.map(race, range(8)))
    assert sorted(statuses) == [200] + [412] * 7
    assert http.get(f"/{bucket}/k").text == str(statuses.index(200))


def test_with_too_many_nodes_down_a_put_is_a_503_and_keeps_the_old_object(grid, http, path):
    down = ["a1", "a2", "a3", "a4", "b1", "b2", "b3", "b4"]
    http.put(path, content=DATA)
    for node in down:
        grid.call(grid.stop_node(node))
    try:
        assert outcome(http.put(path, content=flip(DATA))) == (503, "ServiceUnavailable")
        assert outcome(http.get(path)) == (503, "ServiceUnavailable")
    finally:
        for node in down:
            grid.call(grid.start_node(node))
    grid.call(grid.operations.status())
    assert http.get(path).content == DATA
