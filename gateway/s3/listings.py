"""ListObjects in both versions, ListObjectVersions and ListMultipartUploads."""

import base64
from collections.abc import Iterable
from dataclasses import dataclass
from urllib.parse import quote

from gateway.model import Entry, Listing
from gateway.s3.call import Call
from gateway.s3.dates import iso_date
from gateway.s3.documents import OWNER, Fields, quoted
from gateway.s3.errors import Code, S3Error, shown
from gateway.s3.features import check_version
from gateway.s3.multipart import describe_upload
from gateway.s3.request import Request, page_size


@dataclass(frozen=True)
class _Page:
    """What every kind of listing asks for, and echoes."""

    prefix: str
    delimiter: str
    limit: int
    url_encoded: bool

    @classmethod
    def asked_by(cls, request: Request, limit_name: str = "max-keys") -> "_Page":
        query = request.query
        encoding = query.get("encoding-type", "")
        if encoding not in ("", "url"):
            raise S3Error(Code.InvalidArgument, f"encoding-type must be url, not {shown(encoding)}.")
        limit = page_size(query, limit_name)
        return cls(query.get("prefix", ""), query.get("delimiter", ""), limit, encoding == "url")

    def name(self, text: str | None) -> str | None:
        return quote(text) if text and self.url_encoded else text

    def fields(self, *, truncated: bool) -> Fields:
        return {
            "Prefix": self.name(self.prefix),
            "Delimiter": self.name(self.delimiter) or None,
            "EncodingType": "url" if self.url_encoded else None,
            "IsTruncated": truncated,
        }

    def prefixes(self, prefixes: Iterable[str]) -> list[Fields]:
        return [{"Prefix": self.name(prefix)} for prefix in prefixes]

    def row(self, entry: Entry, more: Fields) -> Fields:
        return {
            "Key": self.name(entry.key),
            "LastModified": iso_date(entry.modified_ms),
            "ETag": quoted(entry.etag),
            "Size": entry.size,
            "StorageClass": "STANDARD",
            **more,
        }


async def list_objects(call: Call) -> None:
    page, marker = _Page.asked_by(call.request), call.request.query.get("marker", "")
    listing = await _fetch(call, page, marker)
    markers = {
        "Marker": page.name(marker),
        "NextMarker": page.name(listing.next_after) if page.delimiter else None,
    }
    await call.reply.xml("ListBucketResult", _result(call, page, listing, markers, {"Owner": OWNER}))


async def list_objects_v2(call: Call) -> None:
    query, page = call.request.query, _Page.asked_by(call.request)
    if query["list-type"] != "2":
        raise S3Error(Code.InvalidArgument, f"list-type must be 2, not {shown(query['list-type'])}.")
    token = query.get("continuation-token")
    listing = await _fetch(call, page, _key_in(token) if token else query.get("start-after", ""))
    markers = {
        "KeyCount": len(listing.entries) + len(listing.prefixes),
        "StartAfter": page.name(query.get("start-after")) or None,
        "ContinuationToken": token,
        "NextContinuationToken": None if listing.next_after is None else _token_for(listing.next_after),
    }
    owner = {"Owner": OWNER} if query.get("fetch-owner", "").lower() == "true" else {}
    await call.reply.xml("ListBucketResult", _result(call, page, listing, markers, owner))


async def list_object_versions(call: Call) -> None:
    query, page = call.request.query, _Page.asked_by(call.request)
    check_version(query.get("version-id-marker"))
    listing = await _fetch(call, page, query.get("key-marker", ""))
    markers = {
        "KeyMarker": page.name(query.get("key-marker", "")),
        "VersionIdMarker": query.get("version-id-marker", ""),
        "NextKeyMarker": page.name(listing.next_after),
        "NextVersionIdMarker": None if listing.next_after is None else "null",
    }
    version = {"VersionId": "null", "IsLatest": True, "Owner": OWNER}
    await call.reply.xml("ListVersionsResult", _result(call, page, listing, markers, version, "Version"))


async def list_multipart_uploads(call: Call) -> None:
    request, page = call.request, _Page.asked_by(call.request, "max-uploads")
    key_marker = request.query.get("key-marker", "")
    id_marker = request.query.get("upload-id-marker", "") if key_marker else ""
    listing = await call.store.uploads.list(
        request.bucket,
        prefix=page.prefix,
        delimiter=page.delimiter,
        after=(key_marker, id_marker),
        limit=page.limit,
    )
    next_key, next_id = listing.next_after or (None, None)
    await call.reply.xml(
        "ListMultipartUploadsResult",
        {
            "Bucket": request.bucket,
            "KeyMarker": page.name(key_marker),
            "UploadIdMarker": id_marker,
            "NextKeyMarker": page.name(next_key),
            "NextUploadIdMarker": next_id,
            "MaxUploads": page.limit,
            **page.fields(truncated=listing.next_after is not None),
            "Upload": [
                {"Key": page.name(each.key), "Initiated": iso_date(each.created_ms), **describe_upload(each)}
                for each in listing.uploads
            ],
            "CommonPrefixes": page.prefixes(listing.prefixes),
        },
    )


async def _fetch(call: Call, page: _Page, after: str) -> Listing:
    return await call.store.list(
        call.request.bucket, prefix=page.prefix, delimiter=page.delimiter, after=after, limit=page.limit
    )


def _result(
    call: Call, page: _Page, listing: Listing, markers: Fields, each_row: Fields, tag: str = "Contents"
) -> Fields:
    return {
        "Name": call.request.bucket,
        "MaxKeys": page.limit,
        **page.fields(truncated=listing.next_after is not None),
        **markers,
        tag: [page.row(entry, each_row) for entry in listing.entries],
        "CommonPrefixes": page.prefixes(listing.prefixes),
    }


def _token_for(key: str) -> str:
    """Safe as it stands in a URL and in XML, since some clients escape it for neither."""
    return base64.urlsafe_b64encode(key.encode()).decode().rstrip("=")


def _key_in(token: str) -> str:
    try:
        key = base64.urlsafe_b64decode(token + "==").decode()
    except ValueError:
        key = ""
    if _token_for(key) != token:
        raise S3Error(Code.InvalidArgument, "The continuation token is not one that a listing gave.")
    return key
