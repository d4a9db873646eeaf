import hashlib
import random

import pytest
from msgspec.structs import replace

from gateway.model import Attributes
from gateway.s3 import copy_object
from tests.gateway.s3.wire import MIB, b64, outcome, refused

DATA = random.Random(0).randbytes(MIB)
KEY = "a b+c%25?é"


@pytest.fixture
def source(s3, bucket):
    s3.put_object(Bucket=bucket, Key=KEY, Body=DATA, ContentType="a/b", Metadata={"m": "1"}, Tagging="t=1")
    return {"Bucket": bucket, "Key": KEY}


def described(s3, bucket, key):
    got = s3.get_object(Bucket=bucket, Key=key)
    assert got["Body"].read() == DATA
    return got["ContentType"], got["Metadata"], got.get("TagCount", 0)


def test_a_copy_keeps_the_attributes_and_outlives_its_source(s3, bucket, source):
    s3.create_bucket(Bucket="elsewhere")
    result = s3.copy_object(Bucket="elsewhere", Key="copy", CopySource=source)["CopyObjectResult"]
    original = s3.head_object(**source, ChecksumMode="ENABLED")
    assert (result["ETag"], result["ChecksumCRC32"]) == (original["ETag"], original["ChecksumCRC32"])
    s3.delete_object(**source)
    assert described(s3, "elsewhere", "copy") == ("a/b", {"m": "1"}, 1)


@pytest.mark.parametrize("key", ["copy", KEY])
def test_metadata_and_tags_are_replaced_separately(s3, bucket, source, key):
    copy = {"Bucket": bucket, "Key": key, "CopySource": source}
    s3.copy_object(**copy, TaggingDirective="REPLACE", Tagging="a=1&b=2", Metadata={"ignored": "1"})
    assert described(s3, bucket, key) == ("a/b", {"m": "1"}, 2)
    s3.copy_object(**copy, MetadataDirective="REPLACE", Metadata={"n": "2"})
    assert described(s3, bucket, key) == ("binary/octet-stream", {"n": "2"}, 2 if key == KEY else 1)


def test_a_copy_onto_itself_must_change_something(s3, source):
    with refused(400, "InvalidRequest"):
        s3.copy_object(**source, CopySource=source)


@pytest.mark.parametrize("data", [b"", DATA], ids=["empty", "full"])
def test_a_copy_moves_an_object_to_another_code(s3, http, bucket, data):
    path = f"/{bucket}/k"
    etag = http.put(path, content=data).headers["etag"]
    assert (
        http.put(path, headers={"x-amz-copy-source": path, "x-regenstore-code": "mbr-12"}).status_code == 200
    )
    where = {"Bucket": bucket, "Key": "k"}
    result = s3.copy_object(**where, CopySource=where, ChecksumAlgorithm="SHA256")["CopyObjectResult"]
    assert result["ChecksumSHA256"] == b64(hashlib.sha256(data).digest())
    got = http.get(path)
    assert (got.content, got.headers["etag"], got.headers["x-regenstore-code"]) == (data, etag, "mbr-12")


def test_moving_an_object_does_not_undo_a_write_that_lands_meanwhile(grid, http, bucket, monkeypatch):
    path, put = f"/{bucket}/k", grid.store.put
    http.put(path, content=DATA)

    async def put_after_a_rival(*arguments, **options):
        await put(bucket, "k", copy_object._Copied(rival(), 5, None))
        return await put(*arguments, **options)

    async def rival():
        yield b"rival"

    monkeypatch.setattr(grid.store, "put", put_after_a_rival)
    moved = http.put(path, headers={"x-amz-copy-source": path, "x-regenstore-code": "rs-12"})
    assert outcome(moved) == (409, "ConditionalRequestConflict")
    assert http.get(path).content == b"rival"


def test_moving_an_object_does_not_undo_tags_that_land_meanwhile(grid, http, bucket, monkeypatch):
    path, put, tagged = f"/{bucket}/k", grid.store.put, Attributes(tags={"by": "rival"})
    http.put(path, content=DATA)

    async def put_after_a_rival(*arguments, **options):
        await grid.store.update(bucket, "k", lambda current: replace(current, attributes=tagged))
        return await put(*arguments, **options)

    monkeypatch.setattr(grid.store, "put", put_after_a_rival)
    moved = http.put(path, headers={"x-amz-copy-source": path, "x-regenstore-code": "rs-12"})
    assert outcome(moved) == (409, "ConditionalRequestConflict")
    assert grid.call(grid.store.head(bucket, "k")).attributes == tagged


@pytest.mark.parametrize("key", ["copy", KEY])
def test_conditions_on_the_source_and_on_the_destination_hold(s3, bucket, source, key):
    etag = s3.head_object(**source)["ETag"]
    copy = {"Bucket": bucket, "Key": key, "CopySource": source, "MetadataDirective": "REPLACE"}
    s3.copy_object(**copy, CopySourceIfMatch=etag, CopySourceIfNoneMatch="other")
    for condition in (
        {"CopySourceIfMatch": "other"},
        {"CopySourceIfNoneMatch": etag},
        {"CopySourceIfUnmodifiedSince": "2000-01-01"},
        {"CopySourceIfModifiedSince": "2100-01-01"},
        {"IfNoneMatch": "*"},
        {"IfMatch": "other"},
    ):
        with refused(412, "PreconditionFailed"):
            s3.copy_object(**copy, **condition)


@pytest.mark.parametrize(
    ("named", "expected"),
    [
        ("BUCKET/absent", (404, "NoSuchKey")),
        ("absent/k", (404, "NoSuchBucket")),
        ("BUCKET", (400, "InvalidArgument")),
        ("", (400, "InvalidArgument")),
        ("BUCKET/k?versionId=2", (501, "NotImplemented")),
    ],
)
def test_a_bad_source_is_never_taken_for_an_empty_put(http, bucket, named, expected):
    http.put(f"/{bucket}/k", content=b"old")
    copied = http.put(f"/{bucket}/k", headers={"x-amz-copy-source": named.replace("BUCKET", bucket)})
    assert outcome(copied) == expected
    assert http.get(f"/{bucket}/k").content == b"old"


def test_a_long_copy_keeps_its_client_waiting_and_can_still_fail(s3, bucket, source, monkeypatch):
    monkeypatch.setattr(copy_object, "HOLD_SECONDS", 0)
    result = s3.copy_object(Bucket=bucket, Key="copy", CopySource=source)
    assert result["ResponseMetadata"]["HTTPHeaders"]["transfer-encoding"] == "chunked"
    assert result["CopyObjectResult"]["ETag"] == s3.head_object(**source)["ETag"]
    with refused(500, "PreconditionFailed"):  # botocore's status for an error inside a 200.
        s3.copy_object(Bucket=bucket, Key="copy", CopySource=source, IfNoneMatch="*")
