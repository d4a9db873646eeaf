"""DeleteObject and DeleteObjects."""

import asyncio
from dataclasses import dataclass
from xml.etree.ElementTree import Element

from gateway.errors import NoSuchKey, StoreError
from gateway.model import Condition
from gateway.s3 import documents, limits
from gateway.s3.call import Call
from gateway.s3.conditions import bare_etag, write_condition
from gateway.s3.errors import S3Error, translate, unsupported
from gateway.s3.features import check_version
from gateway.s3.request import check_names


@dataclass(frozen=True)
class _Target:
    key: str
    version: str | None
    etag: str | None
    other_condition: bool


async def delete_object(call: Call) -> None:
    request = call.request
    if "if-none-match" in request.headers:
        raise unsupported("If-None-Match on a delete")
    await call.store.delete(request.bucket, request.key, write_condition(request.headers))
    await call.reply.empty(204)


async def delete_objects(call: Call) -> None:
    await call.store.bucket(call.request.bucket)
    document = await call.document("Delete", limits.XML_LIST_BYTES)
    listed = document.findall("Object")
    if not 1 <= len(listed) <= limits.DELETE_KEYS:
        raise documents.malformed(f"it must list 1 to {limits.DELETE_KEYS} objects, not {len(listed)}")
    targets = [_target(element) for element in listed]
    quiet = document.findtext("Quiet", "").strip().lower() in ("true", "1")

    deleted, errors = [], []
    outcomes = await asyncio.gather(*(_delete(call, target) for target in targets))
    for target, error in zip(targets, outcomes, strict=True):
        row = {"Key": target.key, "VersionId": target.version}
        if error is not None:
            errors.append({**row, "Code": error.code.name, "Message": documents.legible(str(error))})
        elif not quiet:
            deleted.append(row)
    await call.reply.xml("DeleteResult", {"Deleted": deleted, "Error": errors})


def _target(element: Element) -> _Target:
    key = documents.required(element, "Key")
    if not key:
        raise documents.malformed("a Key is empty")
    other = any(child.tag in ("Size", "LastModifiedTime") for child in element)
    return _Target(key, element.findtext("VersionId") or None, element.findtext("ETag") or None, other)


async def _delete(call: Call, target: _Target) -> S3Error | None:
    bucket = call.request.bucket
    try:
        check_names(bucket, target.key)
        check_version(target.version)
        if target.other_condition:
            raise unsupported("deleting on a condition of size or time")
        etags = None if target.etag is None else (bare_etag(target.etag),)
        await call.store.delete(bucket, target.key, Condition(etags=etags))
    except NoSuchKey:
        return None
    except (S3Error, StoreError) as error:
        return translate(error)
    return None
