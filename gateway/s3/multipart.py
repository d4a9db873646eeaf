"""CreateMultipartUpload, UploadPart, ListParts, CompleteMultipartUpload and AbortMultipartUpload."""

from urllib.parse import quote

from gateway.model import Upload
from gateway.s3 import checksums, limits
from gateway.s3.attributes import attributes_in
from gateway.s3.call import Call
from gateway.s3.completion import Completion
from gateway.s3.conditions import write_condition
from gateway.s3.dates import iso_date
from gateway.s3.documents import OWNER, Fields, legible, quoted
from gateway.s3.errors import Code, S3Error
from gateway.s3.request import CODE_HEADER, Request, number, page_size, part_number


async def create_multipart_upload(call: Call) -> None:
    request = call.request
    algorithm = checksums.algorithm_in(request.headers, "x-amz-checksum-algorithm")
    kind = request.headers.get("x-amz-checksum-type")
    if kind and not algorithm:
        raise S3Error(Code.InvalidRequest, "x-amz-checksum-type needs x-amz-checksum-algorithm.")
    checksum = checksums.announce(algorithm, kind) if algorithm else None
    upload = await call.store.uploads.begin(
        request.bucket,
        request.key,
        attributes=attributes_in(request.headers),
        code=request.code,
        checksum=checksum,
    )
    headers = {}
    if checksum:
        headers["x-amz-checksum-algorithm"] = checksum.algorithm
        headers["x-amz-checksum-type"] = checksums.kind_of(checksum)
    await call.reply.xml("InitiateMultipartUploadResult", {**_names(request), "UploadId": upload.id}, headers)


async def upload_part(call: Call) -> None:
    position = part_number(call.request)
    upload = await _upload(call)
    payload = call.payload(keep=upload.checksum.algorithm if upload.checksum else None)
    part = await call.store.uploads.put_part(upload, position, payload)
    echoed = checksums.as_headers(part.checksum) | checksums.as_headers(payload.sent_checksum())
    await call.reply.empty(200, {"etag": quoted(part.etag), **echoed})


async def list_parts(call: Call) -> None:
    query = call.request.query
    after, limit = number(query, "part-number-marker") or 0, page_size(query, "max-parts")
    upload = await _upload(call)
    found = await call.store.uploads.parts(upload, after=min(after, limits.PARTS), limit=limit + 1)
    page = found[:limit]
    await call.reply.xml(
        "ListPartsResult",
        {
            **_names(call.request),
            **describe_upload(upload),
            "PartNumberMarker": after,
            "NextPartNumberMarker": page[-1].number if page else after,
            "MaxParts": limit,
            "IsTruncated": 0 < limit < len(found),
            "Part": [
                {
                    "PartNumber": part.number,
                    "LastModified": iso_date(part.modified_ms),
                    "ETag": quoted(part.etag),
                    "Size": part.size,
                    **checksums.as_fields(part.checksum),
                }
                for part in page
            ],
        },
    )


async def complete_multipart_upload(call: Call) -> None:
    request = call.request
    condition = write_condition(request.headers)
    # Here alone, the x-amz-checksum-* headers speak of the object and not of the request's body.
    of_body = {name: value for name, value in request.headers.items() if "-checksum-" not in name}
    document = await call.document("CompleteMultipartUpload", limits.XML_LIST_BYTES, of_body)
    completion = Completion.parse(document, request.headers)
    stored = await call.store.uploads.complete(
        request.bucket, request.key, request.query["uploadId"], completion.assemble, condition
    )
    await call.reply.xml(
        "CompleteMultipartUploadResult",
        {
            "Location": quote(f"/{request.bucket}/{request.key}"),
            **_names(request),
            "ETag": quoted(stored.etag),
            **checksums.as_fields(stored.checksum, typed=True),
        },
        {CODE_HEADER: stored.code},
    )


async def abort_multipart_upload(call: Call) -> None:
    request = call.request
    await call.store.uploads.abort(request.bucket, request.key, request.query["uploadId"])
    await call.reply.empty(204)


def describe_upload(upload: Upload) -> Fields:
    return {
        "UploadId": upload.id,
        "Initiator": OWNER,
        "Owner": OWNER,
        "StorageClass": "STANDARD",
        "ChecksumAlgorithm": upload.checksum.algorithm if upload.checksum else None,
        "ChecksumType": checksums.kind_of(upload.checksum) if upload.checksum else None,
    }


async def _upload(call: Call) -> Upload:
    return await call.store.uploads.get(call.request.bucket, call.request.key, call.request.query["uploadId"])


def _names(request: Request) -> Fields:
    return {"Bucket": request.bucket, "Key": legible(request.key)}
