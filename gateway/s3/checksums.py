"""S3's checksum algorithms: computing, naming and combining them."""

import base64
import hashlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Protocol

from awscrt import checksums as crt

from gateway.model import Checksum
from gateway.s3.errors import Code, S3Error, shown, unsupported

HEADER_PREFIX = "x-amz-checksum-"
_NOT_VALUES = frozenset(HEADER_PREFIX + word for word in ("algorithm", "mode", "type"))

Buffer = bytes | memoryview


class Hasher(Protocol):
    def update(self, data: Buffer, /) -> None: ...

    def digest(self) -> bytes: ...


@dataclass(frozen=True)
class _Crc:
    size: int
    extend: Callable[[Buffer, int], int]
    combine: Callable[[int, int, int], int]


_CRCS = {
    "CRC32": _Crc(4, crt.crc32, crt.combine_crc32),
    "CRC32C": _Crc(4, crt.crc32c, crt.combine_crc32c),
    "CRC64NVME": _Crc(8, crt.crc64nvme, crt.combine_crc64nvme),
}
ALGORITHMS = (*_CRCS, "SHA1", "SHA256")


class CrcHasher:
    def __init__(self, crc: _Crc) -> None:
        self._crc = crc
        self._value = 0

    def update(self, data: Buffer, /) -> None:
        self._value = self._crc.extend(data, self._value)

    def digest(self) -> bytes:
        return self._value.to_bytes(self._crc.size)


def new_hasher(algorithm: str) -> Hasher:
    """For MD5 or one of ALGORITHMS."""
    if algorithm in _CRCS:
        return CrcHasher(_CRCS[algorithm])
    return hashlib.new(algorithm.lower(), usedforsecurity=False)


def algorithm_named(name: str) -> str:
    if name.upper() not in ALGORITHMS:
        raise unsupported(f"the checksum {shown(name)}. Use one of {', '.join(ALGORITHMS)}")
    return name.upper()


def algorithm_in(headers: Mapping[str, str], name: str) -> str | None:
    return algorithm_named(headers[name]) if name in headers else None


def claimed_in(headers: Mapping[str, str]) -> Checksum | None:
    """The checksum that a request's headers give, with its value as it was sent."""
    names = [name for name in headers if name.startswith(HEADER_PREFIX) and name not in _NOT_VALUES]
    if len(names) > 1:
        raise S3Error(Code.InvalidRequest, "A request may have only one x-amz-checksum-* value.")
    if not names:
        return None
    return Checksum(algorithm_named(names[0].removeprefix(HEADER_PREFIX)), headers[names[0]])


def encode(digest: bytes) -> str:
    return base64.b64encode(digest).decode()


def decode(algorithm: str, value: str) -> bytes:
    try:
        digest = base64.b64decode(value, validate=True)
    except ValueError:
        digest = b""
    size = _CRCS[algorithm].size if algorithm in _CRCS else len(new_hasher(algorithm).digest())
    if len(digest) != size:
        code = Code.InvalidDigest if algorithm == "MD5" else Code.InvalidRequest
        raise S3Error(code, f"The {algorithm} must be {size} bytes in base64, not {shown(value)}.")
    return digest


def announce(algorithm: str, kind: str | None) -> Checksum:
    """How a multipart upload will be summed, given its x-amz-checksum-type. The first kind is the default."""
    kinds = ["COMPOSITE"] * (algorithm != "CRC64NVME") + ["FULL_OBJECT"] * (algorithm in _CRCS)
    chosen = kinds[0] if kind is None else kind.upper()
    if chosen not in kinds:
        raise S3Error(Code.InvalidRequest, f"With {algorithm}, the checksum type is {' or '.join(kinds)}.")
    return Checksum(algorithm, "", composite=chosen == "COMPOSITE")


def combine(announced: Checksum, parts: Sequence[tuple[str, int]]) -> Checksum:
    """An object's checksum from the (checksum, size) of each part, without reading a byte of them."""
    algorithm = announced.algorithm
    if announced.composite:
        hasher = new_hasher(algorithm)
        hasher.update(b"".join(base64.b64decode(value) for value, _ in parts))
        return Checksum(algorithm, f"{encode(hasher.digest())}-{len(parts)}", composite=True)
    crc, total = _CRCS[algorithm], 0
    for value, size in parts:
        total = crc.combine(total, int.from_bytes(base64.b64decode(value)), size)
    return Checksum(algorithm, encode(total.to_bytes(crc.size)))


def kind_of(checksum: Checksum) -> str:
    return "COMPOSITE" if checksum.composite else "FULL_OBJECT"


def as_headers(checksum: Checksum | None, *, typed: bool = False) -> dict[str, str]:
    if checksum is None:
        return {}
    headers = {HEADER_PREFIX + checksum.algorithm.lower(): checksum.value}
    return headers | {HEADER_PREFIX + "type": kind_of(checksum)} if typed else headers


def as_fields(checksum: Checksum | None, *, typed: bool = False) -> dict[str, str]:
    """As the elements of an XML reply."""
    if checksum is None:
        return {}
    fields = {"Checksum" + checksum.algorithm: checksum.value}
    return fields | {"ChecksumType": kind_of(checksum)} if typed else fields
