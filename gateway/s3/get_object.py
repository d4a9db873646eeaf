"""GetObject, HeadObject and GetObjectAttributes."""

from contextlib import aclosing
from dataclasses import dataclass

from gateway.model import StoredObject
from gateway.s3 import checksums, conditions
from gateway.s3.attributes import STANDARD_HEADERS
from gateway.s3.call import Call
from gateway.s3.dates import http_date
from gateway.s3.documents import Fields, quoted
from gateway.s3.errors import Code, S3Error
from gateway.s3.ranges import read_range
from gateway.s3.request import CODE_HEADER, Request, header_text, number, page_size, part_number

_ATTRIBUTES = ("ETag", "Checksum", "ObjectParts", "StorageClass", "ObjectSize")


@dataclass(frozen=True, slots=True)
class _Answer:
    status: int
    headers: dict[str, str]
    span: range


async def head_object(call: Call) -> None:
    answer = _answer(call.request, await call.store.head(call.request.bucket, call.request.key))
    await call.reply.empty(answer.status, answer.headers)


async def get_object(call: Call) -> None:
    reply = call.reply
    async with call.store.open(call.request.bucket, call.request.key) as opened:
        answer = _answer(call.request, opened.object)
        left = len(answer.span)
        if not left:
            await reply.empty(answer.status, answer.headers)
            return
        async with aclosing(opened.read(answer.span.start, answer.span.stop)) as chunks:
            async for chunk in chunks:
                # The status waits for the first bytes, so that an unreadable object gets a proper error.
                if reply.status is None:
                    await reply.start(answer.status, answer.headers)
                left -= len(chunk)
                await reply.write(chunk, last=not left)
        if left:
            raise RuntimeError(f"the store's read ended {left} bytes short")


async def get_object_attributes(call: Call) -> None:
    request = call.request
    wanted = {name.strip() for name in request.headers.get("x-amz-object-attributes", "").split(",")}
    if not wanted <= set(_ATTRIBUTES):
        raise S3Error(Code.InvalidArgument, f"x-amz-object-attributes takes {', '.join(_ATTRIBUTES)}.")
    stored = await call.store.head(request.bucket, request.key)
    conditions.check_unchanged(request.headers, stored)
    values = (
        stored.etag,
        checksums.as_fields(stored.checksum, typed=True) or None,
        _parts_page(request, stored) if stored.upload_id else None,
        "STANDARD",
        stored.size,
    )
    await call.reply.xml(
        "GetObjectAttributesResponse",
        {name: value for name, value in zip(_ATTRIBUTES, values, strict=True) if name in wanted},
        {"last-modified": http_date(stored.modified_ms)},
    )


def _answer(request: Request, stored: StoredObject) -> _Answer:
    conditions.check_unchanged(request.headers, stored)
    headers = {"content-type": "binary/octet-stream", **stored.attributes.headers}
    if request.query:
        for name in STANDARD_HEADERS:
            if (override := request.query.get(f"response-{name}")) is not None:
                headers[name] = header_text(f"response-{name}", override)
    headers["etag"] = quoted(stored.etag)
    headers["last-modified"] = http_date(stored.modified_ms)
    if conditions.client_has(request.headers, stored):
        validators = ("etag", "last-modified", "cache-control", "expires")
        return _Answer(304, {name: headers[name] for name in validators if name in headers}, range(0))

    headers["accept-ranges"] = "bytes"
    headers[CODE_HEADER] = stored.code
    if stored.attributes.tags:
        headers["x-amz-tagging-count"] = str(len(stored.attributes.tags))

    # Clients check the checksum against the bytes that they got, so it must be of exactly those.
    span, checksum = None, stored.checksum
    if "partNumber" in request.query:
        index = _part_index(request, stored)
        start = sum(part.size for part in stored.parts[:index])
        span = range(start, start + stored.parts[index].size)
        if stored.upload_id:
            checksum = stored.parts[index].checksum
            headers["x-amz-mp-parts-count"] = str(len(stored.parts))
    elif "range" in request.headers:
        checksum = None
        if conditions.range_applies(request.headers, stored):
            span = read_range(request.headers["range"], stored.size)
    if request.headers.get("x-amz-checksum-mode", "").upper() == "ENABLED":
        headers |= checksums.as_headers(checksum, typed=checksum is stored.checksum)

    if span:
        headers["content-range"] = f"bytes {span.start}-{span.stop - 1}/{stored.size}"
    selected = range(stored.size) if span is None else span
    headers["content-length"] = str(len(selected))
    return _Answer(206 if span else 200, headers, selected)


def _part_index(request: Request, stored: StoredObject) -> int:
    """A finished object's parts count from 1 with no gaps, whatever numbers they were uploaded under."""
    if "range" in request.headers:
        raise S3Error(Code.InvalidRequest, "A request may have Range or partNumber, not both.")
    part = part_number(request)
    if part > len(stored.parts):
        raise S3Error(Code.InvalidPartNumber, f"The object's last part is {len(stored.parts)}, not {part}.")
    return part - 1


def _parts_page(request: Request, stored: StoredObject) -> Fields:
    after = number(request.headers, "x-amz-part-number-marker") or 0
    limit = page_size(request.headers, "x-amz-max-parts")
    page = stored.parts[after : after + limit]
    return {
        "PartsCount": len(stored.parts),
        "PartNumberMarker": after,
        "NextPartNumberMarker": after + len(page),
        "MaxParts": limit,
        "IsTruncated": bool(page) and after + len(page) < len(stored.parts),
        "Part": [
            {"PartNumber": position, "Size": part.size, **checksums.as_fields(part.checksum)}
            for position, part in enumerate(page, after + 1)
        ],
    }
