"""The If-* headers of reads, writes and the source of a copy."""

from collections.abc import Mapping

from gateway.model import Condition, StoredObject
from gateway.s3.dates import parse_date
from gateway.s3.errors import condition_failed, unsupported

COPY_SOURCE = "x-amz-copy-source-"


def bare_etag(text: str) -> str:
    return text.strip().strip('"')


def write_condition(headers: Mapping[str, str]) -> Condition:
    """For the store to decide inside its commit."""
    absent = "if-none-match" in headers
    if absent and bare_etag(headers["if-none-match"]) != "*":
        raise unsupported("If-None-Match on a write with any value but *")
    return Condition(absent, _etags(headers["if-match"]) if "if-match" in headers else None)


def check_unchanged(headers: Mapping[str, str], stored: StoredObject, prefix: str = "") -> None:
    """If-Match decides; only without it does If-Unmodified-Since."""
    if (listed := headers.get(prefix + "if-match")) is not None:
        if not {"*", stored.etag} & set(_etags(listed)):
            raise condition_failed(prefix + "If-Match")
    elif _modified_since(headers.get(prefix + "if-unmodified-since"), stored):
        raise condition_failed(prefix + "If-Unmodified-Since")


def client_has(headers: Mapping[str, str], stored: StoredObject, prefix: str = "") -> bool:
    """If-None-Match decides; only without it does If-Modified-Since."""
    if (listed := headers.get(prefix + "if-none-match")) is not None:
        return bool({"*", stored.etag} & set(_etags(listed.replace("W/", ""))))
    return _modified_since(headers.get(prefix + "if-modified-since"), stored) is False


def range_applies(headers: Mapping[str, str], stored: StoredObject) -> bool:
    """If-Range: a client that holds part of another version must get the whole of this one."""
    held = headers.get("if-range")
    return held is None or bare_etag(held) == stored.etag or parse_date(held) == stored.modified_ms // 1000


def _etags(listed: str) -> tuple[str, ...]:
    return tuple(map(bare_etag, listed.split(",")))


def _modified_since(date: str | None, stored: StoredObject) -> bool | None:
    """None if there is no date, or none that can be read, which HTTP says to ignore."""
    seconds = parse_date(date) if date else None
    return None if seconds is None else stored.modified_ms // 1000 > seconds
