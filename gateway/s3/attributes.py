"""What a client says about an object: standard headers, user metadata and tags."""

import re
from collections.abc import Iterable, Mapping

from gateway.model import Attributes
from gateway.s3 import limits
from gateway.s3.documents import legible
from gateway.s3.errors import Code, S3Error, shown
from gateway.s3.request import header_text, parse_query

STANDARD_HEADERS = (
    "cache-control",
    "content-disposition",
    "content-encoding",
    "content-language",
    "content-type",
    "expires",
)
_METADATA = "x-amz-meta-"
_TOKEN = re.compile(r"[a-z0-9!#$%&'*+.^_`|~-]+")


def attributes_in(headers: Mapping[str, str]) -> Attributes:
    return Attributes(headers_to_keep(headers), tags_in(headers))


def headers_to_keep(headers: Mapping[str, str]) -> dict[str, str]:
    kept = {name: header_text(name, headers[name]) for name in STANDARD_HEADERS if headers.get(name)}
    if "aws-chunked" in kept.get("content-encoding", "").lower():
        codings = kept.pop("content-encoding").split(",")
        if rest := ",".join(each for each in codings if each.strip().lower() != "aws-chunked").strip():
            kept["content-encoding"] = rest

    size = 0
    for name, value in headers.items():
        if name.startswith(_METADATA):
            if not _TOKEN.fullmatch(name):
                raise S3Error(Code.InvalidArgument, f"{shown(name)} cannot be the name of a header.")
            kept[name] = header_text(name, value)
            size += len(name) - len(_METADATA) + len(kept[name].encode())
    if size > limits.METADATA_BYTES:
        raise S3Error(
            Code.MetadataTooLarge, f"The metadata has {size} bytes; the limit is {limits.METADATA_BYTES}."
        )
    return kept


def tags_in(headers: Mapping[str, str]) -> dict[str, str]:
    return checked_tags(parse_query(headers["x-amz-tagging"]).items()) if "x-amz-tagging" in headers else {}


def checked_tags(pairs: Iterable[tuple[str, str]]) -> dict[str, str]:
    tags: dict[str, str] = {}
    for key, value in pairs:
        if not 1 <= len(key) <= limits.TAG_KEY_CHARACTERS or len(value) > limits.TAG_VALUE_CHARACTERS:
            raise S3Error(
                Code.InvalidTag,
                f"A tag's key has 1 to {limits.TAG_KEY_CHARACTERS} characters, and its value at most "
                f"{limits.TAG_VALUE_CHARACTERS}; {shown(key)} has {len(key)} and {len(value)}.",
            )
        if legible(key + value) != key + value:
            raise S3Error(Code.InvalidTag, f"The tag {shown(key)} holds a control character.")
        if key in tags:
            raise S3Error(Code.InvalidTag, f"The tag {shown(key)} is given twice.")
        tags[key] = value
    if len(tags) > limits.TAGS:
        raise S3Error(Code.BadRequest, f"An object may have {limits.TAGS} tags, not {len(tags)}.")
    return tags
