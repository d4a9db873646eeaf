"""How a blob is named and cut up."""

import secrets
from collections.abc import Iterable
from dataclasses import dataclass

from codec import Code
from gateway.codes import SMALLEST_SYMBOL_BYTES
from gateway.model import Blob
from storagenode.header import ShardHeader
from storagenode.layout import Layout

SESSION_BYTES = 6
UPLOAD_ATTEMPT = 0
"""The attempt under which a new blob's shards are staged. Repairs use others."""

_LARGEST_SYMBOL_BYTES = 128 * 2**10
_STRIPE_BYTES = 768 * 2**10


def new_id(session: bytes, number: int) -> bytes:
    """Random bytes spread blobs over a node's directories. The rest tells clean-up who may be writing it."""
    return secrets.token_bytes(4) + session + number.to_bytes(6)


def origin(blob_id: bytes) -> tuple[bytes, int]:
    """The session that made the blob, and its number there."""
    return blob_id[4:10], int.from_bytes(blob_id[10:])


def layout_of(code: Code, size: int, symbol_size: int | None = None) -> Layout:
    """Small symbols make ranges cheap, and large ones checksums. New blobs get the smallest that will do."""
    if symbol_size is None:
        symbol_size = SMALLEST_SYMBOL_BYTES
        while symbol_size < _LARGEST_SYMBOL_BYTES and code.K * symbol_size < _STRIPE_BYTES:
            symbol_size *= 2
    return Layout(size, symbol_size, code.K, code.alpha)


def header_of(code: Code, blob: Blob, index: int) -> ShardHeader:
    layout = layout_of(code, blob.size, blob.symbol_size)
    return ShardHeader(blob.id, index, layout, blob.definition, blob.digests[index])


def shard_size(code: Code, blob: Blob) -> int:
    return layout_of(code, blob.size, blob.symbol_size).shard_size


@dataclass(frozen=True, slots=True)
class Run:
    """Symbols that follow each other both in a list and in one array, so that they move in one step."""

    array: int
    rows: slice
    places: slice


def runs(symbols: Iterable[tuple[int, int]]) -> list[Run]:
    """Join neighbours in a list of (array, row)."""
    found: list[Run] = []
    for place, (array, row) in enumerate(symbols):
        first_row, first_place = row, place
        if found and (found[-1].array, found[-1].rows.stop) == (array, row):
            last = found.pop()
            first_row, first_place = last.rows.start, last.places.start
        found.append(Run(array, slice(first_row, row + 1), slice(first_place, place + 1)))
    return found
