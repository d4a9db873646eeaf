"""From a blob's bytes, a window at a time, to the writes that each of its shards needs."""

from collections.abc import Sequence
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
        data = np.frombuffer(b"".join(chunks), np.uint8)
        first = self._layout.stripes
        layout = self._layout = replace(self._layout, size=self._layout.size + len(data))
        spans = list(layout.spans(layout.stripes, first))
        coded = [self._shards(data[(span.first - first) * layout.stripe_size :], span) for span in spans]
        writes = []
        for index, running in enumerate(self._digests):
            header = ShardHeader(self._id, index, layout, self._code.definition)
            for span, shards in zip(spans, coded, strict=True):
                running.update(frames.seal(shards[index], span, header.seeds(span)))
            if final:
                header = ShardHeader(self._id, index, layout, self._code.definition, running.digest())
            packed = header.pack()
            writes.append(
                [
                    Write(
                        packed,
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

    def _shards(self, data: np.ndarray, span: Span) -> list[memoryview]:
        """Each shard's frames, with room for their checksums."""
        code, size = self._code, span.symbol_size
        wanted = span.count * code.K * size
        if len(data) < wanted:
            data = np.concatenate([data, np.zeros(wanted - len(data), np.uint8)])
        stripes = data[:wanted].reshape(span.count, code.K, size)
        coded = np.empty((code.n, span.count, code.alpha, span.frame_size), np.uint8)
        data_runs, parity_runs = _runs(code)
        for number, stripe in enumerate(stripes):
            for run in data_runs:
                coded[run.array, number, run.rows, :size] = stripe[run.places]
            code.encoder.run([stripe], [coded[run.array, number, run.rows, :size] for run in parity_runs])
        return [shard.data for shard in coded.reshape(code.n, -1)]


@lru_cache(maxsize=64)
def _runs(code: Code) -> tuple[list[Run], list[Run]]:
    return blobs.runs(code.data_symbols), blobs.runs(code.parity_symbols)
