"""CopyObject and UploadPartCopy."""

import asyncio
from collections.abc import AsyncGenerator, AsyncIterator, Awaitable, Mapping
from contextlib import aclosing
from typing import TypeVar, cast

from msgspec.structs import replace

from gateway.errors import ConditionFailed
from gateway.model import Attributes, Condition, Part, Receipt, StoredObject, now_ms
from gateway.s3 import checksums, conditions, hashing, limits
from gateway.s3.attributes import headers_to_keep, tags_in
from gateway.s3.call import Call, Reply
from gateway.s3.dates import iso_date
from gateway.s3.documents import Fields, quoted
from gateway.s3.errors import Code, S3Error, condition_failed, shown
from gateway.s3.features import check_version
from gateway.s3.ranges import copy_range
from gateway.s3.request import Request, check_names, parse_query, part_number, percent_decode

HOLD_SECONDS = 10
"""How long a copy may leave its client without a byte. Most clients give up after 60."""

T = TypeVar("T")


async def copy_object(call: Call) -> None:
    request, headers = call.request, call.request.headers
    source = _source(request)
    algorithm = checksums.algorithm_in(headers, "x-amz-checksum-algorithm")
    onto_itself = source == (request.bucket, request.key)
    if onto_itself and request.code is None and algorithm is None:
        stored = await _change_attributes(call)
    else:
        stored = await _holding(call.reply, _rewrite(call, source, algorithm))
    await call.reply.xml("CopyObjectResult", _result(stored))


async def upload_part_copy(call: Call) -> None:
    request = call.request
    source, number = _source(request), part_number(request)
    upload = await call.store.uploads.get(request.bucket, request.key, request.query["uploadId"])
    async with call.store.open(*source) as opened:
        _check_source(request.headers, opened.object)
        size, wanted = opened.object.size, request.headers.get("x-amz-copy-source-range")
        span = range(size) if wanted is None else copy_range(wanted, size)
        async with aclosing(opened.read(span.start, span.stop)) as chunks:
            payload = _Copied(chunks, len(span), upload.checksum.algorithm if upload.checksum else None)
            part = await _holding(call.reply, call.store.uploads.put_part(upload, number, payload))
    await call.reply.xml("CopyPartResult", _result(part))


async def _rewrite(call: Call, source: tuple[str, str], algorithm: str | None) -> StoredObject:
    request = call.request
    code, condition = request.code, conditions.write_condition(request.headers)
    async with call.store.open(*source) as opened:
        original = opened.object
        _check_source(request.headers, original)
        attributes = _attributes(request.headers, original)
        onto_itself = source == (request.bucket, request.key)
        if onto_itself:
            # Moving an object to another code must not undo a write that lands meanwhile.
            _check_destination(request.headers, original)
            code = original.code if code is None else code
            condition = Condition(etags=(original.etag,), attributes=original.attributes)
        algorithm = algorithm or (original.checksum.algorithm if original.checksum else None)
        async with aclosing(opened.read(0, original.size)) as chunks:
            payload = _Copied(chunks, original.size, algorithm)
            try:
                return await call.store.put(
                    request.bucket,
                    request.key,
                    payload,
                    attributes=attributes,
                    code=code,
                    condition=condition,
                )
            except ConditionFailed:
                if not onto_itself:
                    raise
                raise S3Error(Code.ConditionalRequestConflict, "The object changed meanwhile.") from None


async def _change_attributes(call: Call) -> StoredObject:
    headers = call.request.headers
    if not (
        _replaces(headers, "metadata") or _replaces(headers, "tagging") or "x-amz-storage-class" in headers
    ):
        raise S3Error(
            Code.InvalidRequest, "A copy onto itself must change the metadata, tags, checksum or code."
        )

    def change(current: StoredObject) -> StoredObject:
        _check_source(headers, current)
        _check_destination(headers, current)
        return replace(current, attributes=_attributes(headers, current), modified_ms=now_ms())

    return await call.store.update(call.request.bucket, call.request.key, change)


def _source(request: Request) -> tuple[str, str]:
    if request.has_body:
        raise S3Error(Code.InvalidRequest, "A copy cannot have a body.")
    path, _, query = request.headers["x-amz-copy-source"].partition("?")
    bucket, _, key = percent_decode(path).removeprefix("/").partition("/")
    parameters = parse_query(query)
    if not key or parameters.keys() - {"versionId"}:
        raise S3Error(Code.InvalidArgument, "x-amz-copy-source must be BUCKET/KEY, percent-encoded.")
    check_version(parameters.get("versionId"))
    check_names(bucket, key)
    return bucket, key


def _check_source(headers: Mapping[str, str], source: StoredObject) -> None:
    conditions.check_unchanged(headers, source, conditions.COPY_SOURCE)
    if conditions.client_has(headers, source, conditions.COPY_SOURCE):
        by_etag = conditions.COPY_SOURCE + "if-none-match" in headers
        raise condition_failed(conditions.COPY_SOURCE + ("If-None-Match" if by_etag else "If-Modified-Since"))


def _check_destination(headers: Mapping[str, str], current: StoredObject) -> None:
    if conditions.write_condition(headers).absent:
        raise condition_failed("If-None-Match")
    conditions.check_unchanged(headers, current)


def _replaces(headers: Mapping[str, str], what: str) -> bool:
    name = f"x-amz-{what}-directive"
    directive = headers.get(name, "COPY")
    if directive not in ("COPY", "REPLACE"):
        raise S3Error(Code.InvalidArgument, f"{name} must be COPY or REPLACE, not {shown(directive)}.")
    return directive == "REPLACE"


def _attributes(headers: Mapping[str, str], source: StoredObject) -> Attributes:
    return Attributes(
        headers_to_keep(headers) if _replaces(headers, "metadata") else source.attributes.headers,
        tags_in(headers) if _replaces(headers, "tagging") else source.attributes.tags,
    )


def _result(made: StoredObject | Part) -> Fields:
    checksum = checksums.as_fields(made.checksum, typed=isinstance(made, StoredObject))
    return {"LastModified": iso_date(made.modified_ms), "ETag": quoted(made.etag), **checksum}


async def _holding(reply: Reply, work: Awaitable[T]) -> T:
    """Do `work` while keeping the client waiting. If the client leaves, the work is cancelled."""
    task = asyncio.ensure_future(work)
    try:
        while not (await asyncio.wait([task], timeout=HOLD_SECONDS))[0]:
            await reply.hold()
        return task.result()
    finally:
        task.cancel()
        await asyncio.gather(task, return_exceptions=True)


class _Copied:
    """A `gateway.model.Payload` of stored bytes."""

    def __init__(
        self, chunks: AsyncGenerator[checksums.Buffer, None], size: int, algorithm: str | None
    ) -> None:
        if size > limits.PUT_BYTES:
            raise S3Error(
                Code.InvalidRequest,
                f"One copy takes at most {limits.PUT_BYTES} bytes, not {size}. Copy it in parts.",
            )
        self.size = size
        self._chunks = chunks
        self._algorithm = algorithm
        self._digests: dict[str, bytes] = {}

    async def __aiter__(self) -> AsyncIterator[bytes]:
        digests = hashing.Digests(["MD5", self._algorithm])
        async for chunk in self._chunks:
            await digests.update(chunk)
            yield cast(bytes, chunk)
        self._digests = await digests.finish()

    def receipt(self) -> Receipt:
        return hashing.receipt_from(self._digests, self._algorithm)
