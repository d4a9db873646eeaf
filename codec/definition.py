"""A code's whole definition, as the bytes that every shard carries.

Nothing in them refers to a preset, a table or a search, so they mean the same in every release. Integers are
little-endian, and an element takes the fewest whole bytes that hold q − 1:

    u8   version, 1
    u8   construction: 1 Tamo-Barg, 2 MBR locality, 3 MSR locality
    u32  q, the order of the field
    u32  the field's modulus (0x11d for bytes; see `codec.field.Field`)
    u8   n, nl, r, d
    u16  k, or K for MBR locality
    u8   the distance that was proved when the code was made
    n elements: each shard's evaluation point
    n / nl elements, for MSR locality only: each group's coupling coefficient
    u32  CRC-32 of all the above

The version also fixes how these become stored symbols, as `tamo_barg`, `mbr` and `msr` describe.
"""

import struct
import zlib
from dataclasses import dataclass

from codec import points, rules
from codec.errors import InvalidCode
from codec.field import Field
from codec.spec import Spec

_VERSION = 1
_HEAD = struct.Struct("<BBII4BHB")
_NUMBERS = {"tb": 1, "mbr": 2, "msr": 3}
_NAMES = {number: name for name, number in _NUMBERS.items()}


@dataclass(frozen=True)
class Definition:
    spec: Spec
    field: Field
    points: tuple[int, ...]
    couplings: tuple[int, ...]
    distance: int

    def to_bytes(self) -> bytes:
        s = self.spec
        body = _HEAD.pack(
            _VERSION,
            _NUMBERS[s.construction],
            s.q,
            self.field.modulus,
            s.n,
            s.nl,
            s.r,
            s.d,
            s.k,
            self.distance,
        )
        body += b"".join(element.to_bytes(_width(s.q), "little") for element in self.points + self.couplings)
        return body + _checksum(body)

    @staticmethod
    def from_bytes(data: bytes) -> "Definition":
        """Checks everything but a distance beyond the theorem, which would be the search over again."""
        if data and data[0] > _VERSION:
            raise InvalidCode(
                f"the code's definition is of version {data[0]}, and this release reads version {_VERSION}: "
                "it is damaged, or was written by a newer regenstore"
            )
        body = data[:-4]
        if len(body) < _HEAD.size or data[-4:] != _checksum(body):
            raise _damaged("its checksum does not match")
        version, number, q, modulus, n, nl, r, d, k, distance = _HEAD.unpack_from(body)
        if version != _VERSION or number not in _NAMES:
            raise _damaged(f"version {version} has no construction number {number}")
        spec = Spec.of(_NAMES[number], n, nl, r, k, d, q)
        if rule := rules.broken_rule(spec):
            raise _damaged(rule)
        width, count = _width(q), n + (spec.group_count if spec.construction == "msr" else 0)
        if spec.d != d or len(body) != _HEAD.size + count * width:
            raise _damaged(f"it does not have the shape of {spec}")
        elements = tuple(
            int.from_bytes(body[at : at + width], "little") for at in range(_HEAD.size, len(body), width)
        )
        field = Field(q, modulus)
        if not points.are_good(field, elements[:n], nl):
            raise _damaged("its points are not distinct, or no polynomial is constant on each group")
        if not all(0 < gamma < q and field.multiply(gamma, gamma) != 1 for gamma in elements[n:]):
            raise _damaged("a coupling coefficient cannot be undone")
        if not spec.proved_distance <= distance <= spec.distance_bound:
            raise _damaged(f"{spec} cannot have distance {distance}")
        return Definition(spec, field, elements[:n], elements[n:], distance)


def _width(q: int) -> int:
    return ((q - 1).bit_length() + 7) // 8


def _checksum(body: bytes) -> bytes:
    return zlib.crc32(body).to_bytes(4, "little")


def _damaged(reason: str) -> InvalidCode:
    return InvalidCode(f"the code's definition is damaged: {reason}")
