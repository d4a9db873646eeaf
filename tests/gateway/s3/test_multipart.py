import hashlib
import zlib
from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.gateway.s3.wire import MIB, b64, outcome, refused

A, B, C = (letter * 5 * MIB for letter in (b"A", b"B", b"C"))


class Upload:
    def __init__(self, s3, bucket, key="k", **options):
        self.s3 = s3
        self.object = {"Bucket": bucket, "Key": key}
        self.names = self.object | {
            "UploadId": s3.create_multipart_upload(**self.object, **options)["UploadId"]
        }

    def part(self, number, data, **options):
        etag = self.s3.upload_part(**self.names, PartNumber=number, Body=data, **options)["ETag"]
        return {"PartNumber": number, "ETag": etag}

    def complete(self, *parts, **options):
        return self.s3.complete_multipart_upload(**self.names, MultipartUpload={"Parts": parts}, **options)

    def read(self, **options):
        return self.s3.get_object(**self.object, **options)["Body"].read()


def test_parts_come_in_any_order_again_or_unused(s3, bucket):
    upload = Upload(s3, bucket, ContentType="a/b", Metadata={"m": "1"}, Tagging="t=1")
    last, _, _ = upload.part(10_000, b"end"), upload.part(3, b"first try"), upload.part(5, b"unused")
    done = upload.complete(upload.part(3, A), last)
    joined = hashlib.md5(hashlib.md5(A).digest() + hashlib.md5(b"end").digest())
    assert done["ETag"] == f'"{joined.hexdigest()}-2"'
    assert upload.read() == A + b"end"
    assert upload.read(Range=f"bytes={len(A) - 2}-{len(A)}") == b"AAe"
    head = s3.head_object(**upload.object)
    assert (head["ContentType"], head["Metadata"], head["TagCount"]) == ("a/b", {"m": "1"}, 1)

    second = s3.get_object(**upload.object, PartNumber=2)
    assert (second["Body"].read(), second["PartsCount"]) == (b"end", 2)
    assert second["ContentRange"] == f"bytes {len(A)}-{len(A) + 2}/{len(A) + 3}"
    parts = s3.get_object_attributes(**upload.object, ObjectAttributes=["ObjectParts"], MaxParts=1)[
        "ObjectParts"
    ]
    assert (parts["TotalPartsCount"], parts["IsTruncated"], parts["Parts"][0]["Size"]) == (2, True, len(A))


@pytest.mark.parametrize(
    ("algorithm", "kind", "expected"),
    [
        ("CRC32", "COMPOSITE", "Z+ry2Q==-3"),
        ("CRC32C", "FULL_OBJECT", "xU+Krw=="),
        ("CRC64NVME", "FULL_OBJECT", "i+6LR0y3eFo="),
        ("SHA256", "COMPOSITE", "uWBwpe1dxI4Vw8Gf0X9ynOdw/SS6VBzfWm9giiv1sf4=-3"),
    ],
)
def test_the_announced_checksum_is_made_from_the_parts(s3, bucket, algorithm, kind, expected):
    field = "Checksum" + algorithm
    upload = Upload(s3, bucket, ChecksumAlgorithm=algorithm, ChecksumType=kind)
    parts = [upload.part(1, A, ChecksumAlgorithm=algorithm), upload.part(2, B), upload.part(3, C)]
    with refused(400, "BadDigest"):
        upload.complete(*parts, **{field: "A" + expected[1:]})
    for _ in range(2):
        done = upload.complete(*parts, **{field: expected}, ChecksumType=kind)
        assert (done["ETag"], done[field]) == ('"b2add96cc9702bbf4efb0ccdfc6b7747-3"', expected)
    head = s3.head_object(**upload.object, ChecksumMode="ENABLED")
    assert (head[field], head["ChecksumType"]) == (expected, kind)
    assert upload.read(PartNumber=2, ChecksumMode="ENABLED") == B


def test_a_part_is_verified_by_a_checksum_that_was_never_announced(s3, bucket):
    upload, crc = Upload(s3, bucket), b64(zlib.crc32(b"data").to_bytes(4))
    assert s3.upload_part(**upload.names, PartNumber=1, Body=b"data")["ChecksumCRC32"] == crc
    with refused(400, "BadDigest"):
        upload.part(1, b"other", ChecksumCRC32=crc)
    upload.complete({"PartNumber": 1, "ETag": hashlib.md5(b"data").hexdigest()})
    assert upload.read() == b"data"


def test_a_bad_list_of_parts_leaves_the_upload_open(s3, bucket):
    upload = Upload(s3, bucket)
    one, two = upload.part(1, b"small"), upload.part(2, b"")
    for parts, code in [
        ([one, two], "EntityTooSmall"),
        ([two, one], "InvalidPartOrder"),
        ([one, one], "InvalidPartOrder"),
        ([one | {"PartNumber": 3}], "InvalidPart"),
        ([one | {"ETag": two["ETag"]}], "InvalidPart"),
        ([one | {"ChecksumCRC32": "AAAAAA=="}], "InvalidPart"),
        ([], "MalformedXML"),
    ]:
        with refused(400, code):
            upload.complete(*parts)
    with refused(400, "InvalidRequest"):
        upload.complete(one, MpuObjectSize=6)
    upload.complete(two)
    assert upload.read() == upload.read(PartNumber=1) == b""


@pytest.mark.parametrize("number", [0, 10_001])
def test_a_part_number_is_from_1_to_10000(s3, bucket, number):
    with refused(400, "InvalidArgument"):
        Upload(s3, bucket).part(number, b"x")


def test_racing_completes_all_succeed_and_leave_the_object_whole(s3, bucket):
    upload = Upload(s3, bucket)
    part = upload.part(1, b"data")
    with ThreadPoolExecutor(4) as pool:
        assert len(set(pool.map(lambda _: upload.complete(part)["ETag"], range(4)))) == 1
    assert upload.read() == b"data"


def test_complete_can_be_conditional(s3, bucket):
    upload = Upload(s3, bucket)
    part = upload.part(1, b"new")
    etag = s3.put_object(**upload.object, Body=b"old")["ETag"]
    with refused(412, "PreconditionFailed"):
        upload.complete(part, IfNoneMatch="*")
    assert upload.read() == b"old"
    upload.complete(part, IfMatch=etag)
    assert upload.read() == b"new"


def test_an_aborted_upload_is_gone(s3, bucket):
    upload = Upload(s3, bucket, "control\x01character")
    part = upload.part(1, b"data")
    s3.abort_multipart_upload(**upload.names)
    for call in (
        lambda: upload.part(2, b"x"),
        lambda: upload.complete(part),
        lambda: s3.list_parts(**upload.names),
    ):
        with refused(404, "NoSuchUpload"):
            call()


def test_parts_and_uploads_are_listed_in_pages(s3, bucket):
    uploads = [Upload(s3, bucket, key) for key in ("a", "a", "b/1", "b/2", "c")]
    one_by_one = {"PaginationConfig": {"PageSize": 1}}
    pages = list(
        s3.get_paginator("list_multipart_uploads").paginate(Bucket=bucket, Delimiter="/", **one_by_one)
    )
    listed = {row["UploadId"] for page in pages for row in page.get("Uploads", [])}
    assert listed == {uploads[index].names["UploadId"] for index in (0, 1, 4)}
    assert [page.get("CommonPrefixes") for page in pages] == [None, None, [{"Prefix": "b/"}], None]

    for number in (7, 2, 4):
        uploads[0].part(number, b"x" * number)
    pages = s3.get_paginator("list_parts").paginate(**uploads[0].names, **one_by_one)
    assert [[(row["PartNumber"], row["Size"]) for row in page["Parts"]] for page in pages] == [
        [(number, number)] for number in (2, 4, 7)
    ]


def test_parts_are_copied_whole_or_by_range(s3, bucket):
    source = {"Bucket": bucket, "Key": "100% source"}
    s3.put_object(**source, Body=A + b"0123456789")
    upload = Upload(s3, bucket, ChecksumAlgorithm="CRC32", ChecksumType="FULL_OBJECT")

    def copied(number, **options):
        result = s3.upload_part_copy(**upload.names, PartNumber=number, CopySource=source, **options)
        return {"PartNumber": number, "ETag": result["CopyPartResult"]["ETag"]}

    with refused(400, "InvalidArgument"):
        copied(1, CopySourceRange=f"bytes=0-{len(A) + 10}")
    upload.complete(copied(1), copied(2, CopySourceRange=f"bytes={len(A) + 2}-{len(A) + 4}"))
    assert upload.read(ChecksumMode="ENABLED") == A + b"0123456789234"


def test_an_upload_takes_its_code_from_its_creation(s3, http, bucket):
    assert outcome(http.post(f"/{bucket}/k?uploads=", headers={"x-regenstore-code": "rs-12"})) == (200, None)
    upload_id = s3.list_multipart_uploads(Bucket=bucket)["Uploads"][0]["UploadId"]
    etag = http.put(f"/{bucket}/k?uploadId={upload_id}&partNumber=1", content=b"data").headers["etag"]
    part = f"<Part>\n <ETag>{etag.replace(chr(34), '&#34;')}</ETag>\n <PartNumber>1</PartNumber>\n</Part>"
    document = f"<CompleteMultipartUpload>\n{part}\n</CompleteMultipartUpload>"
    assert outcome(http.post(f"/{bucket}/k?uploadId={upload_id}", content=document)) == (200, None)
    assert http.head(f"/{bucket}/k").headers["x-regenstore-code"] == "rs-12"
