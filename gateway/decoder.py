"""From a range of a blob to the symbols that it needs, and from fetched symbols back to its bytes."""

from bisect import bisect_right
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import accumulate

import numpy as np

from codec import Code, NotDecodable
from codec.plan import ReadPlan
from gateway import blobs, codes
from gateway.blobs import Run
from storagenode import frames
from storagenode.layout import Layout, Span

WINDOW_BYTES = 3 * 2**20


@dataclass(frozen=True, slots=True)
class Piece:
    """The same data symbols of each stripe of a span, and the bytes of them that were asked for."""

    span: Span
    wanted: range
    kept: slice

    @property
    def size(self) -> int:
        return self.span.count * len(self.wanted) * self.span.symbol_size


def pieces(layout: Layout, start: int, stop: int, window_bytes: int = WINDOW_BYTES) -> Iterator[Piece]:
    """Cover a range with the symbols that it touches, and no others."""
    full = layout.stripe_size
    while start < stop:
        stripe, offset = divmod(start, full)
        whole = 0 if offset else min((stop - start) // full, max(window_bytes // full, 1))
        span = layout.span(stripe, max(whole, 1))
        length = whole * full or min(stop - start, full - offset)
        first, skip = divmod(offset, span.symbol_size)
        last = layout.data_symbols if whole else -(-(offset + length) // span.symbol_size)
        yield Piece(span, range(first, last), slice(skip, skip + length))
        start += length


@dataclass(frozen=True)
class Recipe:
    plan: ReadPlan
    copies: list[Run]
    """From a fetch, or from the program's outputs, which count as one more."""

    def assemble(self, piece: Piece, fetched: Sequence[memoryview]) -> memoryview:
        """`fetched` has verified frames for each of the plan's fetches."""
        span, program = piece.span, self.plan.program
        sources = [frames.symbols_of(each, span) for each in fetched]
        if program is not None:
            decoded = np.empty((span.count, program.outputs, span.symbol_size), np.uint8)
            for stripe in range(span.count):
                program.run([source[stripe] for source in sources], [decoded[stripe]])
            sources.append(decoded)
        data = np.empty((span.count, len(piece.wanted), span.symbol_size), np.uint8)
        for run in self.copies:
            data[:, run.places] = sources[run.array][:, run.rows]
        return data.reshape(-1).data[piece.kept]


def _recipe(code: Code, wanted: range, available: frozenset[int]) -> Recipe | None:
    try:
        plan = code.plan_read(wanted, available)
    except NotDecodable:
        return None
    starts = [0, *accumulate(fetch.count for fetch in plan.fetches)]
    arrays = (bisect_right(starts, source) - 1 for source in plan.sources)
    return Recipe(
        plan, blobs.runs((a, source - starts[a]) for a, source in zip(arrays, plan.sources, strict=True))
    )


recipe = codes.remembered(_recipe)
"""None if the available shards do not determine the wanted symbols."""
