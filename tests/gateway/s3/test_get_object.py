import hashlib
import random
from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.gateway.s3.wire import MIB, Line, outcome, refused

DATA = random.Random(0).randbytes(2 * MIB)
PAST, FUTURE = "Sat, 01 Jan 2000 00:00:00 GMT", "Fri, 01 Jan 2100 00:00:00 GMT"
PATH = "/reads/k"


@pytest.fixture(scope="module")
def etag(s3):
    s3.create_bucket(Bucket="reads")
    return s3.put_object(Bucket="reads", Key="k", Body=DATA, CacheControl="no-cache")["ETag"]


@pytest.mark.parametrize(
    ("asked", "first", "last"),
    [
        ("0-0", 0, 0),
        ("1000-1999999", 1000, 1999999),
        ("2097000-", 2097000, 2097151),
        ("-7", 2097145, 2097151),
        ("5-99999999", 5, 2097151),
    ],
)
def test_a_range_is_a_206_without_the_whole_objects_checksum(http, etag, asked, first, last):
    got = http.get(PATH, headers={"range": f"bytes={asked}", "x-amz-checksum-mode": "ENABLED"})
    assert (got.status_code, got.headers["content-range"]) == (206, f"bytes {first}-{last}/{len(DATA)}")
    assert (got.content, got.headers["etag"]) == (DATA[first : last + 1], etag)
    assert "x-amz-checksum-crc32" not in got.headers


@pytest.mark.usefixtures("etag")
def test_a_range_of_no_bytes_is_a_416(http):
    http.put("/reads/empty", content=b"")
    assert outcome(http.get(PATH, headers={"range": f"bytes={len(DATA)}-"})) == (416, "InvalidRange")
    assert outcome(http.get("/reads/empty", headers={"range": "bytes=0-"})) == (416, "InvalidRange")


@pytest.mark.usefixtures("etag")
def test_the_checksum_comes_only_when_asked_for(http):
    assert "x-amz-checksum-crc32" not in http.head(PATH).headers
    assert "x-amz-checksum-crc32" in http.head(PATH, headers={"x-amz-checksum-mode": "enabled"}).headers


@pytest.mark.parametrize(
    ("conditions", "status"),
    [
        ({"if-match": "ETAG"}, 200),
        ({"if-match": '"other", ETAG'}, 200),
        ({"if-match": '"other"'}, 412),
        ({"if-unmodified-since": PAST}, 412),
        ({"if-unmodified-since": FUTURE}, 200),
        ({"if-match": "ETAG", "if-unmodified-since": PAST}, 200),
        ({"if-none-match": "ETAG"}, 304),
        ({"if-none-match": "W/ETAG", "if-modified-since": PAST}, 304),
        ({"if-none-match": '"other"', "if-modified-since": FUTURE}, 200),
        ({"if-modified-since": "MODIFIED"}, 304),
        ({"if-modified-since": PAST}, 200),
        ({"if-modified-since": "not a date"}, 200),
        ({"if-range": "ETAG", "range": "bytes=0-1"}, 206),
        ({"if-range": '"other"', "range": "bytes=0-1"}, 200),
    ],
)
def test_conditions_decide_a_get_and_a_head_alike(http, etag, conditions, status):
    modified = http.head(PATH).headers["last-modified"]
    headers = {k: v.replace("ETAG", etag).replace("MODIFIED", modified) for k, v in conditions.items()}
    got = http.get(PATH, headers=headers)
    assert got.status_code == http.head(PATH, headers=headers).status_code == status
    if status == 304:
        assert (got.headers["etag"], got.headers["cache-control"]) == (etag, "no-cache")


@pytest.mark.usefixtures("etag")
def test_a_request_can_override_headers_but_not_add_its_own(s3):
    got = s3.get_object(Bucket="reads", Key="k", ResponseContentType="a/b", ResponseCacheControl="private")
    assert (got["ContentType"], got["CacheControl"], got["Body"].read()) == ("a/b", "private", DATA)
    with refused(400, "InvalidArgument"):
        s3.get_object(Bucket="reads", Key="k", ResponseContentType="a/b\r\nSet-Cookie: c")


def test_a_plain_object_has_attributes_and_one_part(s3, etag):
    wanted = ["ETag", "ObjectSize", "Checksum", "ObjectParts"]
    got = s3.get_object_attributes(Bucket="reads", Key="k", ObjectAttributes=wanted)
    assert (got["ETag"], got["ObjectSize"]) == (etag.strip('"'), len(DATA))
    assert got["Checksum"]["ChecksumType"] == "FULL_OBJECT"
    assert not {"ObjectParts", "StorageClass"} & got.keys()
    assert s3.get_object(Bucket="reads", Key="k", PartNumber=1)["Body"].read() == DATA
    with refused(416, "InvalidPartNumber"):
        s3.get_object(Bucket="reads", Key="k", PartNumber=2)


def test_what_is_absent_is_named(http, bucket):
    assert outcome(http.get(f"/{bucket}/absent")) == (404, "NoSuchKey")
    assert outcome(http.get("/absent/k")) == (404, "NoSuchBucket")


@pytest.mark.parametrize("method", ["PUT", "DELETE"])
def test_a_get_that_overlaps_a_change_returns_one_whole_version(grid, http, bucket, method):
    old = DATA * 16
    http.put(f"/{bucket}/k", content=old)
    with Line(grid) as line:
        line.send(f"GET /{bucket}/k", "Connection: close")
        assert line.reply_head()[0] == 200
        assert http.request(method, f"/{bucket}/k", content=b"").is_success
        grid.call(grid.operations.reclaim())
        assert line.rest() == old


def test_among_racing_writers_and_readers_no_read_is_torn_or_stale(grid, http, bucket):
    """Writer w's version v is the two bytes (w, v), repeated."""
    path, acknowledged = f"/{bucket}/k", [0, 0]
    http.put(path, content=bytes(200_000))

    def write(writer):
        for version in range(1, 11):
            assert http.put(path, content=bytes([writer, version]) * 100_000).status_code == 200
            acknowledged[writer] = version
            read()

    def read():
        oldest = list(acknowledged)
        got = http.get(path)
        writer, version = got.content[:2]
        assert got.content == bytes([writer, version]) * 100_000
        assert got.headers["etag"] == f'"{hashlib.md5(got.content).hexdigest()}"'
        assert version >= oldest[writer]

    with ThreadPoolExecutor(2) as pool:
        writers = [pool.submit(write, writer) for writer in (0, 1)]
        while not all(each.done() for each in writers):
            read()
            grid.call(grid.operations.reclaim())
    for each in writers:
        each.result()
