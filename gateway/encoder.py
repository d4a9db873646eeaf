"""From a blob's bytes, a window at a time, to the writes that each of its shards needs."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np

from codec import Code
from gateway import blobs
from gateway.blobs import Run
from gateway.model import Blob, Chunk
from storagenode import frames
from storagenode.header import ShardHeader
from storagenode.layout import Span
from storagenode.messages import Write

_CODED_WINDOW_BYTES = 6 * 2**20


class Encoder:
    def __init__(self, code: Code, blob_id: bytes) -> None:
        self._code, self._id = code, blob_id
        self._layout = blobs.layout_of(code, 0)
        self._digests = [frames.RunningDigest() for _ in range(code.n)]
        stripes = max(_CODED_WINDOW_BYTES // self.coded_size(self._layout.stripe_size), 1)
        self.window_size = stripes * self._layout.stripe_size

    def coded_size(self, size: int) -> int:
        return size * self._code.n * self._code.alpha // self._code.K

    def encode(self, chunks: Sequence[Chunk], *, final: bool) -> list[list[Write]]:
        """By shard. Every window but the final one must be whole stripes, and none may be empty."""
        first, size = self._layout.stripes, sum(map(len, chunks))
        layout = self._layout = replace(self._layout, size=self._layout.size + size)
        spans, stripes = list(layout.spans(layout.stripes, first)), _cut(chunks, layout.stripe_size)
        coded = [self._shards(stripes, span) for span in spans]
        writes = []
        for index, running in enumerate(self._digests):
            for span, shards in zip(spans, coded, strict=True):
                seeds = frames.seeds(self._id, index, layout.shard_symbols, span, range(layout.shard_symbols))
                running.update(frames.seal(shards[index], span, seeds))
            digest = running.digest() if final else bytes(frames.DIGEST_BYTES)
            header = ShardHeader(self._id, index, layout, self._code.definition, digest).pack()
            writes.append(
                [
                    Write(
                        header,
                        blobs.UPLOAD_ATTEMPT,
                        s.first,
                        s.count,
                        shards[index],
                        final and s is spans[-1],
                    )
                    for s, shards in zip(spans, coded, strict=True)
                ]
            )
        return writes

    def blob(self) -> Blob:
        digests = tuple(running.digest() for running in self._digests)
        return Blob(self._id, self._layout.size, self._code.definition, self._layout.symbol_size, digests)

    def _shards(self, stripes: Iterator[bytes], span: Span) -> list[memoryview]:
        """Each shard's frames of the next stripes, with room for their checksums."""
        code, size = self._code, span.symbol_size
        coded = np.empty((code.n, span.count, code.alpha, span.frame_size), np.uint8)
        data_runs, parity_runs = _runs(code)
        for number in range(span.count):
            stripe = np.frombuffer(next(stripes).ljust(code.K * size, b"\0"), np.uint8).reshape(code.K, size)
            for run in data_runs:
                coded[run.array, number, run.rows, :size] = stripe[run.places]
            code.encoder.run([stripe], [coded[run.array, number, run.rows, :size] for run in parity_runs])
        return [shard.data for shard in coded.reshape(code.n, -1)]


def _cut(chunks: Sequence[Chunk], size: int) -> Iterator[bytes]:
    """One stripe at a time, so that it is still in the processor's cache when it is coded."""
    gathered: list[memoryview] = []
    room = size
    for chunk in (memoryview(each) for each in chunks):
        while len(chunk) >= room:
            yield b"".join([*gathered, chunk[:room]])
            gathered, chunk, room = [], chunk[room:], size
        gathered.append(chunk)
        room -= len(chunk)
    yield b"".join(gathered)


@lru_cache(maxsize=64)
def _runs(code: Code) -> tuple[list[Run], list[Run]]:
    return blobs.runs(code.data_symbols), blobs.runs(code.parity_symbols)
