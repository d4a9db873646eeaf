"""The three ways in which S3 writes a time."""

import re
import time
from datetime import UTC, datetime
from email.utils import formatdate, parsedate_to_datetime

_STAMP = re.compile(r"[0-9]{8}T[0-9]{6}Z")


def http_date(ms: int) -> str:
    return formatdate(ms // 1000, usegmt=True)


def iso_date(ms: int) -> str:
    """Cut to the second, as Last-Modified is: sync tools compare a listing's time with a HEAD's."""
    return time.strftime("%Y-%m-%dT%H:%M:%S.000Z", time.gmtime(ms // 1000))


def stamp(seconds: float) -> str:
    return time.strftime("%Y%m%dT%H%M%SZ", time.gmtime(seconds))


def parse_date(text: str) -> float | None:
    """Seconds since the epoch, from an HTTP date or a SigV4 stamp."""
    try:
        moment = datetime.fromisoformat(text) if _STAMP.fullmatch(text) else parsedate_to_datetime(text)
        return (moment if moment.tzinfo else moment.replace(tzinfo=UTC)).timestamp()
    except (ValueError, OverflowError, IndexError):
        return None
