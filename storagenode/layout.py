"""Where a blob's bytes fall: in which stripe, and where that stripe lies in each shard."""

from collections.abc import Iterator
from dataclasses import dataclass

CHECKSUM_BYTES = 8


@dataclass(frozen=True, slots=True)
class Span:
    """Consecutive stripes whose symbols have one size. Every transfer moves one span."""

    first: int
    count: int
    symbol_size: int

    @property
    def stop(self) -> int:
        return self.first + self.count

    @property
    def frame_size(self) -> int:
        return self.symbol_size + CHECKSUM_BYTES


@dataclass(frozen=True, slots=True)
class Layout:
    """Full stripes, then perhaps one stripe of smaller symbols: just large enough for what is left."""

    size: int
    symbol_size: int
    data_symbols: int
    """In a stripe."""
    shard_symbols: int
    """That one shard holds of a stripe."""

    @property
    def stripe_size(self) -> int:
        return self.data_symbols * self.symbol_size

    @property
    def stripes(self) -> int:
        return -(-self.size // self.stripe_size)

    @property
    def shard_size(self) -> int:
        """With checksums, without the header."""
        full, rest = divmod(self.size, self.stripe_size)
        return self.offset(full) + (self.shard_symbols * self.span(full, 1).frame_size if rest else 0)

    def offset(self, stripe: int) -> int:
        """Of a stripe's first frame in a shard, after the header."""
        return stripe * self.shard_symbols * (self.symbol_size + CHECKSUM_BYTES)

    def span(self, first: int, count: int) -> Span:
        full, rest = divmod(self.size, self.stripe_size)
        if first >= 0 and count > 0 and first + count <= full:
            return Span(first, count, self.symbol_size)
        if (first, count) == (full, 1) and rest:
            return Span(first, 1, -(-rest // self.data_symbols))
        raise ValueError(f"{count} stripes from stripe {first} are not a span of a {self.size}-byte blob")

    def spans(self, most_stripes: int, first: int = 0, stop: int | None = None) -> Iterator[Span]:
        """Cover the stripes from `first` up to `stop`, or up to the end."""
        stop = self.stripes if stop is None else stop
        full = self.size // self.stripe_size
        while first < stop:
            count = 1 if first == full else min(most_stripes, min(stop, full) - first)
            yield self.span(first, count)
            first += count
