import pytest

from tests.gateway.s3.wire import refused


def tag_set(pairs):
    return [{"Key": key, "Value": value} for key, value in pairs]


def test_tags_are_set_replaced_and_removed_without_touching_the_object(s3, bucket):
    where = {"Bucket": bucket, "Key": "k"}
    s3.put_object(**where, Body=b"data", Tagging="z=a%20b&bare", Metadata={"m": "1"})
    before = s3.head_object(**where)
    assert s3.get_object_tagging(**where)["TagSet"] == tag_set([("bare", ""), ("z", "a b")])

    most = tag_set((f"{number}" + "é" * 127, "<" * 256) for number in range(10))
    s3.put_object_tagging(**where, Tagging={"TagSet": most})
    assert s3.get_object_tagging(**where)["TagSet"] == most
    after = s3.get_object(**where)
    assert (after["Body"].read(), after["TagCount"]) == (b"data", 10)
    assert all(after[field] == before[field] for field in ("ETag", "LastModified", "Metadata"))

    s3.delete_object_tagging(**where)
    assert s3.get_object_tagging(**where)["TagSet"] == []


@pytest.mark.parametrize(
    ("pairs", "code"),
    [
        ([("k" * 129, "v")], "InvalidTag"),
        ([("k", "v" * 257)], "InvalidTag"),
        ([("k", "1"), ("k", "2")], "InvalidTag"),
        ([(str(number), "v") for number in range(11)], "BadRequest"),
    ],
)
def test_tags_past_a_limit_leave_the_old_ones(s3, bucket, pairs, code):
    s3.put_object(Bucket=bucket, Key="k", Tagging="old=1")
    with refused(400, code):
        s3.put_object_tagging(Bucket=bucket, Key="k", Tagging={"TagSet": tag_set(pairs)})
    assert s3.get_object_tagging(Bucket=bucket, Key="k")["TagSet"] == tag_set([("old", "1")])


def test_tagging_an_absent_key_does_not_create_it(s3, bucket):
    with refused(404, "NoSuchKey"):
        s3.put_object_tagging(Bucket=bucket, Key="k", Tagging={"TagSet": []})
    assert s3.list_objects_v2(Bucket=bucket)["KeyCount"] == 0
