"""The other limit: the disk that all twelve nodes share, with no store in front of it."""

import contextlib
import os
import tempfile
from pathlib import Path

from benchmarks.client import Item
from benchmarks.results import seconds
from storagenode import durable

NAME = "the disk alone"

_FILES, _OVERHEAD = 12, 2
"""Those of msr-12."""


def write_seconds(size: int) -> float:
    """To write and sync as much as the shards of an object of this size take, in as many files."""
    with tempfile.TemporaryDirectory(prefix="regenstore-bench-") as directory:
        return seconds(lambda: _write(Path(directory), Item("shard", _OVERHEAD * size // _FILES)))


def _write(directory: Path, shard: Item) -> None:
    with contextlib.ExitStack() as stack:
        files = [stack.enter_context((directory / str(n)).open("wb", buffering=0)) for n in range(_FILES)]
        for piece in shard.pieces():
            for file in files:
                file.write(piece)
                durable.start_writing(file.fileno())
        for file in files:
            os.fsync(file.fileno())
