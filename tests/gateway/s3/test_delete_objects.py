import hashlib

import pytest

from tests.gateway.s3.wire import Line, b64, outcome, refused

DELETE_K = b"<Delete><Object><Key>k</Key></Object></Delete>"


def keys_in(s3, bucket):
    return [row["Key"] for row in s3.list_objects_v2(Bucket=bucket).get("Contents", [])]


def test_a_delete_may_be_repeated_or_conditional(s3, bucket):
    etag = s3.put_object(Bucket=bucket, Key="k", Body=b"x")["ETag"]
    with refused(412, "PreconditionFailed"):
        s3.delete_object(Bucket=bucket, Key="k", IfMatch='"other"')
    assert keys_in(s3, bucket) == ["k"]
    s3.delete_object(Bucket=bucket, Key="k", IfMatch=etag)
    assert s3.delete_object(Bucket=bucket, Key="k")["ResponseMetadata"]["HTTPStatusCode"] == 204
    assert keys_in(s3, bucket) == []


@pytest.mark.parametrize("quiet", [False, True])
def test_a_batch_reports_on_each_key(s3, bucket, quiet):
    for key in (" <a>\r\n", "b", "c", "d"):
        s3.put_object(Bucket=bucket, Key=key)
    objects = [
        {"Key": " <a>\r\n"},
        {"Key": "absent"},
        {"Key": "b", "VersionId": "null"},
        {"Key": "c", "VersionId": "v2"},
        {"Key": "d", "ETag": "other"},
    ]
    result = s3.delete_objects(Bucket=bucket, Delete={"Objects": objects, "Quiet": quiet})
    assert result.get("Deleted", []) == ([] if quiet else objects[:3])
    assert {row["Key"]: row["Code"] for row in result["Errors"]} == {
        "c": "NotImplemented",
        "d": "PreconditionFailed",
    }
    assert keys_in(s3, bucket) == ["c", "d"]


def test_a_batch_takes_a_thousand_of_the_longest_keys_and_no_more(s3, bucket):
    objects = [{"Key": f"{number:&>1024}"} for number in range(1001)]
    with refused(400, "MalformedXML"):
        s3.delete_objects(Bucket=bucket, Delete={"Objects": objects})
    assert len(s3.delete_objects(Bucket=bucket, Delete={"Objects": objects[:1000]})["Deleted"]) == 1000


def test_a_batch_is_verified_and_parsed_whole_before_anything_is_deleted(s3, http, bucket):
    s3.put_object(Bucket=bucket, Key="k")
    md5 = {"content-md5": b64(hashlib.md5(DELETE_K).digest())}
    assert outcome(http.post(f"/{bucket}?delete", content=DELETE_K + b" ", headers=md5)) == (400, "BadDigest")
    for body in (DELETE_K[:-1], DELETE_K.replace(b"</Delete>", b"<Object/></Delete>"), b"<Delete>" * 10_000):
        assert outcome(http.post(f"/{bucket}?delete", content=body)) == (400, "MalformedXML")
    assert keys_in(s3, bucket) == ["k"]
    assert http.post(f"/{bucket}?delete", content=DELETE_K, headers=md5).status_code == 200
    assert keys_in(s3, bucket) == []


def test_an_oversized_document_is_refused_unread_or_as_soon_as_it_shows(grid, http, bucket):
    with Line(grid) as line:
        line.send(f"POST /{bucket}?delete", "Content-Length: 1000000000")
        assert line.outcome() == (400, "MaxMessageLengthExceeded")
    unannounced = http.post(f"/{bucket}?delete", content=iter([b" " * 2**20] * 9))
    assert outcome(unannounced) == (400, "MaxMessageLengthExceeded")
