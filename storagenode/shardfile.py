"""Reading one stored shard, whether it is a file or a row of the index."""

import os
from collections.abc import Callable
from dataclasses import dataclass
from itertools import groupby

from storagenode import frames
from storagenode.errors import ShardDamaged
from storagenode.header import MAX_HEADER_BYTES, ShardHeader
from storagenode.layout import CHECKSUM_BYTES, Span

ReadAt = Callable[[int, int], bytes]
"""Takes a length and an offset, as pread does."""


@dataclass(frozen=True, slots=True)
class OpenShard:
    header: ShardHeader
    size: int
    read_at: ReadAt
    descriptor: int | None = None

    @classmethod
    def of_file(cls, descriptor: int) -> "OpenShard":
        def read_at(length: int, offset: int) -> bytes:
            return os.pread(descriptor, length, offset)

        header = ShardHeader.unpack(read_at(MAX_HEADER_BYTES, 0))
        return cls(header, os.fstat(descriptor).st_size, read_at, descriptor)

    @classmethod
    def of_bytes(cls, content: bytes) -> "OpenShard":
        return cls(ShardHeader.unpack(content), len(content), lambda length, at: content[at : at + length])

    def read(self, span: Span, symbols: tuple[int, ...]) -> bytes:
        """The frames of these symbols of each stripe, unverified. Nothing else is read."""
        layout = self.header.layout
        if not symbols or max(symbols) >= layout.shard_symbols:
            raise ValueError(f"a shard has symbols 0 to {layout.shard_symbols - 1}")
        start = self.header.length + layout.offset(span.first)
        numbers = [stripe * layout.shard_symbols + s for stripe in range(span.count) for s in symbols]
        runs = [[n for _, n in run] for _, run in groupby(enumerate(numbers), lambda pair: pair[1] - pair[0])]
        if self.descriptor is not None and len(runs) > 1:
            # Read-ahead would fetch the symbols that a helper does not send.
            _advise(self.descriptor, "POSIX_FADV_RANDOM")
        step = span.frame_size
        content = b"".join([self.read_at(len(run) * step, start + run[0] * step) for run in runs])
        if len(content) != len(numbers) * step:
            raise ShardDamaged(f"it is cut short at {self.size} bytes")
        return content

    def verify_span(self, span: Span) -> None:
        if self.descriptor is not None:
            start = self.header.length + self.header.layout.offset(span.first)
            evict(self.descriptor, start, span.count * self.header.layout.shard_symbols * span.frame_size)
        content = self.read(span, tuple(range(self.header.layout.shard_symbols)))
        frames.verify(memoryview(content), span, self.header.seeds(span))

    def matches_digest(self) -> bool:
        """Whether the shard has its full length, and its checksums are those that its digest covers."""
        layout = self.header.layout
        if self.size != self.header.length + layout.shard_size:
            return False
        running = frames.RunningDigest()
        end = self.header.length
        for span in layout.spans(layout.stripes):
            for _ in range(span.count * layout.shard_symbols):
                end += span.frame_size
                running.update(self.read_at(CHECKSUM_BYTES, end - CHECKSUM_BYTES))
        return running.digest() == self.header.digest


def evict(descriptor: int, offset: int, length: int) -> None:
    """Drop clean cached pages, so that the next read is of the disk, and start writing dirty ones."""
    _advise(descriptor, "POSIX_FADV_DONTNEED", offset, length)


def _advise(descriptor: int, advice: str, offset: int = 0, length: int = 0) -> None:
    if hasattr(os, "posix_fadvise"):  # macOS has none.
        os.posix_fadvise(descriptor, offset, length, getattr(os, advice))
