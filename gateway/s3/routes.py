"""Which operation a request is. One that matches no row is refused, never taken for its nearest neighbour."""

from collections.abc import Awaitable, Callable
from dataclasses import dataclass

from gateway.s3 import (
    acl,
    buckets,
    copy_object,
    delete_objects,
    get_object,
    listings,
    multipart,
    put_object,
    tagging,
)
from gateway.s3.call import Call
from gateway.s3.errors import Code, S3Error, shown, unsupported
from gateway.s3.request import Request, check_names


@dataclass(frozen=True)
class Operation:
    name: str
    run: Callable[[Call], Awaitable[None]]


_OPERATIONS = {
    "GET /": Operation("ListBuckets", buckets.list_buckets),
    "PUT /bucket": Operation("CreateBucket", buckets.create_bucket),
    "HEAD /bucket": Operation("HeadBucket", buckets.head_bucket),
    "DELETE /bucket": Operation("DeleteBucket", buckets.delete_bucket),
    "GET /bucket?location": Operation("GetBucketLocation", buckets.get_bucket_location),
    "GET /bucket?acl": Operation("GetBucketAcl", acl.get_acl),
    "PUT /bucket?acl": Operation("PutBucketAcl", acl.put_acl),
    "GET /bucket": Operation("ListObjects", listings.list_objects),
    "GET /bucket?list-type": Operation("ListObjectsV2", listings.list_objects_v2),
    "GET /bucket?versions": Operation("ListObjectVersions", listings.list_object_versions),
    "GET /bucket?uploads": Operation("ListMultipartUploads", listings.list_multipart_uploads),
    "POST /bucket?delete": Operation("DeleteObjects", delete_objects.delete_objects),
    "PUT /bucket/key": Operation("PutObject", put_object.put_object),
    "COPY /bucket/key": Operation("CopyObject", copy_object.copy_object),
    "GET /bucket/key": Operation("GetObject", get_object.get_object),
    "GET /bucket/key?partNumber": Operation("GetObject", get_object.get_object),
    "HEAD /bucket/key": Operation("HeadObject", get_object.head_object),
    "HEAD /bucket/key?partNumber": Operation("HeadObject", get_object.head_object),
    "DELETE /bucket/key": Operation("DeleteObject", delete_objects.delete_object),
    "GET /bucket/key?attributes": Operation("GetObjectAttributes", get_object.get_object_attributes),
    "GET /bucket/key?acl": Operation("GetObjectAcl", acl.get_acl),
    "PUT /bucket/key?acl": Operation("PutObjectAcl", acl.put_acl),
    "GET /bucket/key?tagging": Operation("GetObjectTagging", tagging.get_object_tagging),
    "PUT /bucket/key?tagging": Operation("PutObjectTagging", tagging.put_object_tagging),
    "DELETE /bucket/key?tagging": Operation("DeleteObjectTagging", tagging.delete_object_tagging),
    "POST /bucket/key?uploads": Operation("CreateMultipartUpload", multipart.create_multipart_upload),
    "PUT /bucket/key?partNumber&uploadId": Operation("UploadPart", multipart.upload_part),
    "COPY /bucket/key?partNumber&uploadId": Operation("UploadPartCopy", copy_object.upload_part_copy),
    "GET /bucket/key?uploadId": Operation("ListParts", multipart.list_parts),
    "POST /bucket/key?uploadId": Operation("CompleteMultipartUpload", multipart.complete_multipart_upload),
    "DELETE /bucket/key?uploadId": Operation("AbortMultipartUpload", multipart.abort_multipart_upload),
}
"""COPY stands for a PUT with x-amz-copy-source."""

_METHODS = ("GET", "HEAD", "PUT", "POST", "DELETE", "OPTIONS")
_SELECTORS = frozenset(name for route in _OPERATIONS for name in route.partition("?")[2].split("&") if name)
_ALWAYS_ARGUMENTS = frozenset(
    {"x-id", "versionId", "AWSAccessKeyId", "Expires", "Signature", "content-type", "content-md5"}
)
_READ_ARGUMENTS = frozenset(
    {
        *("prefix", "delimiter", "encoding-type", "marker", "start-after", "continuation-token"),
        *("fetch-owner", "key-marker", "version-id-marker", "upload-id-marker", "part-number-marker"),
        *("max-keys", "max-uploads", "max-parts", "max-buckets", "bucket-region"),
    }
)


def route(request: Request) -> Operation:
    method = request.method
    if method not in _METHODS:
        raise S3Error(Code.MethodNotAllowed, f"S3 has no method {shown(method)}.")
    selectors = sorted(name for name, value in request.query.items() if _selects(method, name, value))
    if method == "PUT" and "x-amz-copy-source" in request.headers:
        method = "COPY"
    target = "/bucket/key" if request.key else "/bucket" if request.bucket else "/"
    wanted = f"{method} {target}?{'&'.join(selectors)}" if selectors else f"{method} {target}"
    operation = _OPERATIONS.get(wanted)
    if operation is None or not _SELECTORS.issuperset(selectors):
        raise unsupported(shown(wanted))
    if target != "/" and operation.name != "CreateBucket":
        check_names(request.bucket, request.key)
    return operation


def _selects(method: str, name: str, value: str) -> bool:
    """Whether a parameter is part of the operation's name, as opposed to an argument.

    S3 keeps adding sub-resources, so they cannot be listed. On a write, any unknown parameter is taken for
    one. On a read, only one without a value is, so that a cache-buster such as `?t=1` does no harm.
    """
    if name in _SELECTORS:
        return True
    if name in _ALWAYS_ARGUMENTS or name.lower().startswith("x-amz-"):
        return False
    if method in ("GET", "HEAD"):
        return not (value or name in _READ_ARGUMENTS or name.startswith("response-"))
    return True
