"""A frame is a symbol followed by its checksum, the same on disk and on the wire.

The checksum is seeded by the blob, the shard and the symbol's place in it. So a whole symbol in the wrong
place fails like a damaged one, and symbols of different blobs can never be combined. Whoever uses a symbol
checks it, which covers the disk and the network at once.
"""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from xxhash import xxh3_64_digest, xxh3_64_intdigest, xxh3_128, xxh3_128_digest

from storagenode.errors import ShardDamaged
from storagenode.layout import CHECKSUM_BYTES, Span

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

DIGEST_BYTES = 16

digest = xxh3_128_digest
"""A shard's digest, from its checksums joined in order."""

RunningDigest = xxh3_128


def seeds(blob: bytes, index: int, shard_symbols: int, span: Span, symbols: Sequence[int]) -> list[int]:
    """The seeds of the given symbols of each stripe of a span of shard `index`."""
    base = xxh3_64_intdigest(blob, index) >> 1
    return [
        base + stripe * shard_symbols + symbol
        for stripe in range(span.first, span.stop)
        for symbol in symbols
    ]


def helper_seeds(blob: bytes, index: int, span: Span, count: int) -> list[int]:
    """The seeds of coded helper data, which differ from those of any stored symbol."""
    return seeds(blob + b"helper", index, count, span, range(count))


def seal(frames: memoryview, span: Span, frame_seeds: Sequence[int]) -> bytes:
    """Fill in each frame's checksum, and return the checksums."""
    checksums = []
    size, step = span.symbol_size, span.frame_size
    for at, seed in zip(range(0, len(frames), step), frame_seeds, strict=True):
        checksum = xxh3_64_digest(frames[at : at + size], seed)
        frames[at + size : at + step] = checksum
        checksums.append(checksum)
    return b"".join(checksums)


def verify(frames: memoryview, span: Span, frame_seeds: Sequence[int]) -> bytes:
    """Check that these are exactly the frames expected, and return their checksums."""
    size, step = span.symbol_size, span.frame_size
    if len(frames) != step * len(frame_seeds):
        raise ShardDamaged(f"{len(frames)} bytes where {step * len(frame_seeds)} were due")
    checksums = []
    for at, seed in zip(range(0, len(frames), step), frame_seeds, strict=True):
        checksum = xxh3_64_digest(frames[at : at + size], seed)
        if checksum != frames[at + size : at + step]:
            stripe = span.first + at * span.count // len(frames)
            raise ShardDamaged(f"a symbol of stripe {stripe} fails its checksum")
        checksums.append(checksum)
    return b"".join(checksums)


def symbols_of(frames: memoryview, span: Span) -> "NDArray[np.uint8]":
    """A view of the symbols alone, indexed by stripe, symbol and byte."""
    import numpy as np  # A node needs it only to repair, and starts faster without it.

    return np.frombuffer(frames, np.uint8).reshape(span.count, -1, span.frame_size)[..., :-CHECKSUM_BYTES]


def allocate(span: Span, symbols_per_stripe: int) -> memoryview:
    """Room for frames, not cleared."""
    import numpy as np

    return np.empty(span.count * symbols_per_stripe * span.frame_size, np.uint8).data
