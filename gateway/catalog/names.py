"""The names and bodies of records, as the catalog and the nodes keep them. See docs/formats.md."""

import msgspec

from gateway.errors import Refused
from gateway.model import Bucket, StoredObject

FORMAT = 1
BUCKETS = b"b/"
OBJECTS = b"o/"

_OBJECT = msgspec.msgpack.Decoder(StoredObject)
_BUCKET = msgspec.msgpack.Decoder(Bucket)


def of_bucket(bucket: str) -> bytes:
    return BUCKETS + bucket.encode()


def of_object(bucket: str, key: str) -> bytes:
    return b"%b%b/%b" % (OBJECTS, bucket.encode(), key.encode())


def shown(name: bytes) -> str:
    """BUCKET or BUCKET/KEY."""
    return name[len(OBJECTS) :].decode()


def past(prefix: bytes) -> bytes:
    """Greater than every name with this prefix, and less than the rest. UTF-8 never has the byte 0xff."""
    return prefix + b"\xff"


def pack(value: Bucket | StoredObject) -> bytes:
    return bytes([FORMAT]) + msgspec.msgpack.encode(value)


def unpack_object(body: bytes) -> StoredObject:
    return _OBJECT.decode(_content(body))


def unpack_bucket(body: bytes) -> Bucket:
    return _BUCKET.decode(_content(body))


def _content(body: bytes) -> bytes:
    if body[0] > FORMAT:
        raise Refused(
            f"a record has format {body[0]}, and this release reads up to {FORMAT}: upgrade regenstore"
        )
    return body[1:]
