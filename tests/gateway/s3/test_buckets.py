import pytest

from tests.gateway.s3.wire import outcome, refused


def test_a_bucket_is_made_listed_and_deleted_once_empty(s3, bucket):
    s3.put_object(Bucket=bucket, Key="k", Body=b"x")
    s3.create_bucket(Bucket=bucket, ACL="private", ObjectLockEnabledForBucket=False)
    assert bucket in [each["Name"] for each in s3.list_buckets()["Buckets"]]
    with refused(409, "BucketNotEmpty"):
        s3.delete_bucket(Bucket=bucket)
    s3.delete_object(Bucket=bucket, Key="k")
    s3.create_multipart_upload(Bucket=bucket, Key="left open")
    s3.delete_bucket(Bucket=bucket)
    with refused(404, "404"):
        s3.head_bucket(Bucket=bucket)
    with refused(404, "NoSuchBucket"):
        s3.delete_bucket(Bucket=bucket)


def test_a_bucket_remembers_its_region(s3, bucket):
    s3.create_bucket(Bucket="in-europe", CreateBucketConfiguration={"LocationConstraint": "eu-west-1"})
    assert s3.get_bucket_location(Bucket="in-europe")["LocationConstraint"] == "eu-west-1"
    assert s3.get_bucket_location(Bucket=bucket)["LocationConstraint"] is None
    assert s3.head_bucket(Bucket=bucket)["BucketRegion"] == "us-east-1"
    assert [each["Name"] for each in s3.list_buckets(BucketRegion="eu-west-1")["Buckets"]] == ["in-europe"]


def test_buckets_are_listed_in_pages(s3):
    for name in ("paged-c", "paged-a", "paged-b"):
        s3.create_bucket(Bucket=name)
    pages = s3.get_paginator("list_buckets").paginate(Prefix="paged-", PaginationConfig={"PageSize": 2})
    names = [[each["Name"] for each in page["Buckets"]] for page in pages]
    assert names == [["paged-a", "paged-b"], ["paged-c"]]


@pytest.mark.parametrize("name", ["ab", "a" * 64, "Upper", "a_b", "-ab", "ab.", "a..b", "10.0.0.1", "abc%0A"])
def test_a_bad_name_is_refused(http, name):
    assert outcome(http.put(f"/{name}")) == (400, "InvalidBucketName")
    assert http.head(f"/{name}").status_code == 404


@pytest.mark.parametrize("name", ["docs", "healthz", "a" * 63, "1.b-c"])
def test_no_good_name_is_taken_by_something_else(http, name):
    assert http.put(f"/{name}").status_code == 200
    assert f"<Name>{name}</Name>" in http.get(f"/{name}/").text


def test_the_code_is_the_objects_else_the_buckets_else_the_gateways(http, bucket):
    def code_after_put(path, headers=None):
        assert http.put(path, content=b"data", headers=headers).status_code == 200
        assert http.get(path).headers["x-regenstore-code"] == http.head(path).headers["x-regenstore-code"]
        return http.get(path).headers["x-regenstore-code"]

    assert http.put("/coded", headers={"x-regenstore-code": "rs-12"}).status_code == 200
    assert http.head("/coded").headers["x-regenstore-code"] == "rs-12"
    assert code_after_put(f"/{bucket}/k") == "msr-12"
    assert code_after_put("/coded/k") == "rs-12"
    assert code_after_put("/coded/k", {"x-regenstore-code": "mbr-12"}) == "mbr-12"


def test_creating_a_bucket_again_does_not_pretend_to_change_its_code(http):
    assert http.put("/again", headers={"x-regenstore-code": "rs-12"}).status_code == 200
    assert http.put("/again", headers={"x-regenstore-code": "rs-12"}).status_code == 200
    changed = http.put("/again", headers={"x-regenstore-code": "mbr-12"})
    assert outcome(changed) == (409, "BucketAlreadyOwnedByYou")


@pytest.mark.parametrize(
    "spec", ["", "nonsense", "mbr:n=12,nl=5,r=3,d=4,K=13", "rs:n=20,k=10", "rs:n=99999,k=9"]
)
def test_an_unusable_code_is_refused_and_changes_nothing(http, bucket, spec):
    for method, path in [("PUT", "/uncoded"), ("PUT", f"/{bucket}/k"), ("POST", f"/{bucket}/k?uploads")]:
        assert outcome(http.request(method, path, headers={"x-regenstore-code": spec})) == (
            400,
            "InvalidArgument",
        )
    assert http.head("/uncoded").status_code == http.head(f"/{bucket}/k").status_code == 404


def test_a_private_acl_can_be_read_and_restated(s3, bucket):
    s3.put_object(Bucket=bucket, Key="k", Body=b"data", ACL="private", StorageClass="STANDARD")
    acl = s3.get_object_acl(Bucket=bucket, Key="k")
    assert [grant["Permission"] for grant in acl["Grants"]] == ["FULL_CONTROL"]
    policy = {"Owner": acl["Owner"], "Grants": acl["Grants"]}
    s3.put_object_acl(Bucket=bucket, Key="k", AccessControlPolicy=policy)
    s3.put_bucket_acl(Bucket=bucket, ACL="private")
    policy["Grants"].append({"Grantee": {"Type": "Group", "URI": "everyone"}, "Permission": "READ"})
    with refused(501, "NotImplemented"):
        s3.put_object_acl(Bucket=bucket, Key="k", AccessControlPolicy=policy)
    assert s3.get_object(Bucket=bucket, Key="k")["Body"].read() == b"data"
