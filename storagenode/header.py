"""The header that begins every shard and says all that is needed to decode it. See docs/formats.md."""

import struct
from dataclasses import dataclass

from xxhash import xxh3_64_digest

from storagenode import frames
from storagenode.errors import NewerFormat, ShardDamaged
from storagenode.layout import CHECKSUM_BYTES, Layout, Span

MAGIC = b"RGSH"
FORMAT = 1
MAX_HEADER_BYTES = 4096

# Every format, later ones too, begins with these three fields and ends with the checksum.
_OPENING = struct.Struct(">4sHH")  # magic, format, header length
_FIELDS = struct.Struct(">16sHQIII16s")


@dataclass(frozen=True, slots=True)
class ShardHeader:
    blob: bytes
    index: int
    layout: Layout
    definition: bytes
    """The code, whole. A node never interprets it."""
    digest: bytes = bytes(frames.DIGEST_BYTES)

    @property
    def length(self) -> int:
        return _OPENING.size + _FIELDS.size + len(self.definition) + CHECKSUM_BYTES

    def seeds(self, span: Span, symbols: tuple[int, ...] | None = None) -> list[int]:
        count = self.layout.shard_symbols
        return frames.seeds(self.blob, self.index, count, span, range(count) if symbols is None else symbols)

    def pack(self) -> bytes:
        layout = self.layout
        shape = (layout.size, layout.symbol_size, layout.data_symbols, layout.shard_symbols)
        packed = (
            _OPENING.pack(MAGIC, FORMAT, self.length)
            + _FIELDS.pack(self.blob, self.index, *shape, self.digest)
            + self.definition
        )
        return packed + xxh3_64_digest(packed)

    @classmethod
    def unpack(cls, start: bytes) -> "ShardHeader":
        """Read the header from a shard's first bytes."""
        if len(start) < _OPENING.size or not start.startswith(MAGIC):
            raise ShardDamaged("it does not begin with a shard header")
        _, version, length = _OPENING.unpack_from(start)
        if not _OPENING.size + CHECKSUM_BYTES <= length <= len(start):
            raise ShardDamaged(f"its header claims {length} bytes")
        packed = start[: length - CHECKSUM_BYTES]
        if xxh3_64_digest(packed) != start[len(packed) : length]:
            raise ShardDamaged("its header fails its checksum")
        if version > FORMAT:
            raise NewerFormat(f"the shard has format {version}, and this release reads up to {FORMAT}")
        if version < 1 or len(packed) < _OPENING.size + _FIELDS.size:
            raise ShardDamaged("its header is malformed")
        blob, index, *shape, digest = _FIELDS.unpack_from(packed, _OPENING.size)
        if not all(shape):
            raise ShardDamaged("its header describes an empty shard")
        return cls(blob, index, Layout(*shape), packed[_OPENING.size + _FIELDS.size :], digest)
