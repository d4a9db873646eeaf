"""Placements: the nodes that hold the shards of a blob, or the copies of a record.

Many items share one placement. So the health of a billion blobs is a sum over a few thousand placements,
and the repair queue is simply the blobs of those that lack something.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property, lru_cache

import msgspec
from msgspec import Struct
from xxhash import xxh3_128_digest

import codec


class Slot(Struct, frozen=True, array_like=True):
    node: str
    disk: bytes
    sound: bool
    """False if the item never arrived there, or was found damaged. Parts of it may still be readable."""

    def marked(self, sound: bool) -> "Slot":
        return Slot(self.node, self.disk, sound)


NOWHERE = Slot("", b"", False)


class Placement(Struct, frozen=True, omit_defaults=True, dict=True, cache_hash=True):
    slots: tuple[Slot, ...]
    definition: bytes = b""
    """For blobs: their code. Slot i holds shard i."""
    copies: int = 0
    """For records: how many there should be."""
    deleted: bool = False
    """For records: they are tombstones."""

    @cached_property
    def packed(self) -> bytes:
        return msgspec.msgpack.encode(self)

    @cached_property
    def id(self) -> bytes:
        return xxh3_128_digest(self.packed)

    @cached_property
    def code(self) -> codec.Code:
        return codec.from_definition(self.definition)

    def with_slots(self, slots: tuple[Slot, ...]) -> "Placement":
        return self if slots == self.slots else Placement(slots, self.definition, self.copies, self.deleted)

    def changed(self, changes: Mapping[int, Slot]) -> "Placement":
        return self.with_slots(tuple(changes.get(index, slot) for index, slot in enumerate(self.slots)))


@lru_cache(maxsize=2**14)
def unpack(packed: bytes) -> Placement:
    return msgspec.msgpack.decode(packed, type=Placement)


@dataclass(frozen=True)
class Usage:
    placement: Placement
    items: int
    shard_bytes: int
    """In each slot."""
