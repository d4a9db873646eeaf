"""Byte ranges. Ours are half-open; HTTP's include their last byte."""

import re

from gateway.s3.errors import Code, S3Error, shown

_RANGE = re.compile(r"bytes=([0-9]*)-([0-9]*)", re.IGNORECASE)


def read_range(header: str, size: int) -> range | None:
    """The bytes that a Range header selects. None if it is to be ignored: malformed, or several ranges."""
    match = _RANGE.fullmatch(header)
    if match is None or not (match[1] or match[2]):
        return None
    if not match[1]:
        span = range(max(0, size - _offset(match[2])), size)
    elif not match[2]:
        span = range(_offset(match[1]), size)
    elif _offset(match[2]) < _offset(match[1]):
        return None
    else:
        span = range(_offset(match[1]), min(size, _offset(match[2]) + 1))
    if not span:
        raise S3Error(
            Code.InvalidRange,
            f"The range {shown(header)} selects none of the object's {size} bytes.",
            {"content-range": f"bytes */{size}"},
        )
    return span


def copy_range(header: str, size: int) -> range:
    """The bytes that x-amz-copy-source-range selects. Unlike Range, it is never clamped or ignored."""
    match = _RANGE.fullmatch(header)
    if match is None or not (match[1] and match[2]) or _offset(match[2]) < _offset(match[1]):
        raise S3Error(Code.InvalidArgument, f"A copy's range must be bytes=FIRST-LAST, not {shown(header)}.")
    if _offset(match[2]) >= size:
        raise S3Error(Code.InvalidArgument, f"The range {shown(header)} passes the source's {size} bytes.")
    return range(_offset(match[1]), _offset(match[2]) + 1)


def _offset(digits: str) -> int:
    """Python refuses to convert thousands of digits, and twenty already lie past any object's end."""
    significant = digits.lstrip("0")
    return int(significant or "0") if len(significant) <= 20 else 10**20
