"""What a request asks for, read from the raw path and query: nothing is normalised or decoded twice."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any
from urllib.parse import unquote_to_bytes

from gateway.s3 import limits
from gateway.s3.errors import Code, S3Error, shown

CODE_HEADER = "x-regenstore-code"

_CRC32_OF_NOTHING = "AAAAAA=="
_BUCKET = re.compile(r"(?!.*\.\.)(?![0-9]+(?:\.[0-9]+){3}$)[a-z0-9][a-z0-9.-]{1,61}[a-z0-9]")
_NUMBER = re.compile(r"[0-9]{1,19}")
_UNFIT_FOR_A_HEADER = re.compile("[\x00-\x08\x0a-\x1f\x7f\ud800-\udfff]")


@dataclass(frozen=True, slots=True)
class Request:
    method: str
    bucket: str
    key: str
    query: Mapping[str, str]
    headers: Mapping[str, str]
    """By lower-case name, with the x-amz-* parameters that presigned URLs carry in their query."""
    sent_headers: Mapping[str, str]
    """Without those. Bytes that are not UTF-8 are kept as surrogates, so that signatures still verify."""
    raw_path: str
    raw_query: str
    virtual_hosted: bool

    @classmethod
    def parse(cls, scope: Mapping[str, Any], domain: str | None) -> "Request":
        sent: dict[str, str] = {}
        for raw_name, raw_value in scope["headers"]:
            name, value = from_wire(raw_name), from_wire(raw_value.strip(b" \t"))
            sent[name] = f"{sent[name]},{value}" if name in sent else value

        raw_path, raw_query = from_wire(scope["raw_path"]), from_wire(scope["query_string"])
        if not raw_path.startswith("/"):
            raise S3Error(Code.InvalidURI, "The path must begin with a slash.")
        path = percent_decode(raw_path[1:])
        hosted = _hosted_bucket(sent.get("host", ""), domain) if domain else ""
        bucket, _, key = (hosted, "", path) if hosted else path.partition("/")

        query = parse_query(raw_query)
        hoisted = {name.lower(): value for name, value in query.items() if name[:6].lower() == "x-amz-"}
        # The JavaScript SDK presigns every PUT with the CRC32 of no bytes, having seen none. AWS ignores it.
        if hoisted.get("x-amz-checksum-crc32") == _CRC32_OF_NOTHING:
            del hoisted["x-amz-checksum-crc32"]
        headers = sent | hoisted if hoisted else sent
        return cls(scope["method"], bucket, key, query, headers, sent, raw_path, raw_query, bool(hosted))

    @property
    def code(self) -> str | None:
        spec = self.headers.get(CODE_HEADER)
        return None if spec is None else header_text(CODE_HEADER, spec)

    @property
    def has_body(self) -> bool:
        return "transfer-encoding" in self.headers or self.headers.get("content-length", "0").strip("0") != ""


def from_wire(raw: bytes) -> str:
    return raw.decode("utf-8", "surrogateescape")


def to_wire(text: str) -> bytes:
    return text.encode("utf-8", "surrogateescape")


def percent_decode(text: str) -> str:
    if "%" not in text and text.isascii():
        return text
    try:
        return unquote_to_bytes(to_wire(text)).decode()
    except UnicodeError:
        raise S3Error(Code.InvalidURI, "Names must be UTF-8, percent-encoded.") from None


def parse_query(text: str) -> dict[str, str]:
    """A bare name has the value "". As on AWS, `+` is a space here, though not in a path."""
    query: dict[str, str] = {}
    for pair in filter(None, text.replace("+", " ").split("&")):
        raw_name, _, value = pair.partition("=")
        name = percent_decode(raw_name)
        if name in query:
            raise S3Error(Code.InvalidArgument, f"{shown(name)} is given twice.")
        query[name] = percent_decode(value)
    return query


def number(values: Mapping[str, str], name: str) -> int | None:
    """The header or parameter `name` as a whole number, or None if it is absent."""
    text = values.get(name)
    if text is None:
        return None
    if not _NUMBER.fullmatch(text):
        raise S3Error(Code.InvalidArgument, f"{name} must be a whole number, not {shown(text)}.")
    return int(text)


def page_size(values: Mapping[str, str], name: str, most: int = limits.PAGE_ENTRIES) -> int:
    asked = number(values, name)
    return most if asked is None else min(asked, most)


def part_number(request: Request) -> int:
    part = number(request.query, "partNumber")
    if part is None or not 1 <= part <= limits.PARTS:
        raise S3Error(Code.InvalidArgument, f"partNumber must be from 1 to {limits.PARTS}.")
    return part


def header_text(name: str, value: str) -> str:
    """`value`, if it can be stored and sent back as a header."""
    if _UNFIT_FOR_A_HEADER.search(value):
        raise S3Error(Code.InvalidArgument, f"{shown(name)} must be UTF-8 with no control characters.")
    return value.strip(" \t")


def is_bucket_name(name: str) -> bool:
    return _BUCKET.fullmatch(name) is not None


def check_names(bucket: str, key: str) -> None:
    if not is_bucket_name(bucket):
        raise S3Error(Code.NoSuchBucket, f"There is no bucket {shown(bucket)}: that is not a valid name.")
    if (size := len(key.encode())) > limits.KEY_BYTES:
        raise S3Error(Code.KeyTooLongError, f"The key has {size} bytes; the limit is {limits.KEY_BYTES}.")


def _hosted_bucket(host: str, domain: str) -> str:
    name, suffix = host.partition(":")[0].lower(), "." + domain.lower()
    return name.removesuffix(suffix) if name.endswith(suffix) else ""
