"""Buckets, objects and uploads, as values.

These structs are also a stored format: the catalog and the nodes keep them as MessagePack maps
(docs/formats.md). Add fields with defaults; never rename or remove one.
"""

import time
from collections.abc import AsyncIterator
from dataclasses import dataclass
from typing import Protocol

from msgspec import Struct

Chunk = bytes | bytearray | memoryview


def now_ms() -> int:
    return time.time_ns() // 1_000_000


class Bucket(Struct, frozen=True, omit_defaults=True):
    name: str
    created_ms: int
    code: str | None = None
    """The spec for new objects, or None to follow the gateway's default."""
    region: str = ""


class Attributes(Struct, frozen=True, omit_defaults=True):
    """What a client says about an object. The store keeps it and never looks inside."""

    headers: dict[str, str] = {}
    """By lower-case name: content-type and its kin, and x-amz-meta-*."""
    tags: dict[str, str] = {}


class Checksum(Struct, frozen=True, omit_defaults=True):
    algorithm: str
    value: str
    """Base64, with the `-N` suffix if composite. Empty on an upload, which only announces the algorithm."""
    composite: bool = False


class Blob(Struct, frozen=True):
    """The immutable bytes of one PUT or one part, and all that is needed to check and decode its shards."""

    id: bytes
    size: int
    definition: bytes
    symbol_size: int
    digests: tuple[bytes, ...]


class Part(Struct, frozen=True, omit_defaults=True):
    number: int
    size: int
    etag: str
    modified_ms: int
    checksum: Checksum | None = None
    blob: Blob | None = None
    """None when the part is empty."""


class StoredObject(Struct, frozen=True, omit_defaults=True):
    bucket: str
    key: str
    size: int
    etag: str
    """Without quotes."""
    modified_ms: int
    code: str
    """The code's name, for people. Each blob decodes by its own definition."""
    parts: tuple[Part, ...]
    """A plain PUT makes one part."""
    attributes: Attributes = Attributes()
    checksum: Checksum | None = None
    upload_id: str | None = None
    """Set if a multipart upload made this object."""

    @property
    def blobs(self) -> list[Blob]:
        return [part.blob for part in self.parts if part.blob]


class Upload(Struct, frozen=True, omit_defaults=True):
    id: str
    """URL-safe. Ids sort by the time at which their uploads began."""
    bucket: str
    key: str
    created_ms: int
    code: str
    attributes: Attributes = Attributes()
    checksum: Checksum | None = None


@dataclass(frozen=True)
class Receipt:
    """What a payload's bytes turned out to be."""

    etag: str
    checksum: Checksum | None = None


class Payload(Protocol):
    """The bytes of a write. If iterating or `receipt` raises, nothing is stored and the error passes on."""

    @property
    def size(self) -> int | None:
        """The length, if it is known in advance."""

    def __aiter__(self) -> AsyncIterator[Chunk]: ...

    def receipt(self) -> Receipt:
        """Called once, after the last byte and before the commit."""


@dataclass(frozen=True)
class Assembly:
    """The object that a multipart upload becomes."""

    parts: tuple[Part, ...]
    receipt: Receipt


@dataclass(frozen=True)
class Condition:
    """What the key must hold for a write or delete to commit."""

    absent: bool = False
    etags: tuple[str, ...] | None = None
    """The current object must have one of these ETags; "*" matches any. With no object: NoSuchKey."""
    attributes: Attributes | None = None
    """The current object, if there is one, must have exactly these."""


@dataclass(frozen=True)
class Entry:
    """An object as a listing shows it."""

    key: str
    size: int
    etag: str
    modified_ms: int


@dataclass(frozen=True)
class Listing:
    entries: tuple[Entry, ...]
    prefixes: tuple[str, ...]
    next_after: str | None
    """If more follows, the last key or prefix of this page: pass it as `after`."""


@dataclass(frozen=True)
class UploadListing:
    uploads: tuple[Upload, ...]
    prefixes: tuple[str, ...]
    next_after: tuple[str, str] | None
    """If more follows, the key (or prefix) and upload id to go on after."""
