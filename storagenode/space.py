"""How much more a node may store."""

import shutil
import threading
from collections.abc import Callable
from pathlib import Path

from storagenode.errors import DiskFull


class Space:
    """Shards stop at the reserve or at the capacity. Records do not, so a full node still takes deletes."""

    def __init__(
        self, directory: Path, capacity: int | None, reserve: int, index_bytes: Callable[[], int]
    ) -> None:
        self._directory = directory
        # Settings give a subclass of int, which a message cannot carry.
        self._capacity = None if capacity is None else int(capacity)
        self._reserve = int(reserve)
        self._index_bytes = index_bytes
        self._lock = threading.Lock()
        # Only a capacity needs the files counted, which takes long on a large disk.
        shards = directory.glob("shards/*/*") if capacity is not None else ()
        self._file_bytes = sum(path.stat().st_size for path in shards)

    def count(self, file_bytes: int) -> None:
        with self._lock:
            self._file_bytes += file_bytes

    def measure(self) -> tuple[int, int]:
        """The capacity, and what is free of it."""
        usage = shutil.disk_usage(self._directory)
        free = usage.free - self._reserve
        if self._capacity is None:
            return usage.total, max(free, 0)
        return self._capacity, max(min(free, self._capacity - self._file_bytes - self._index_bytes()), 0)

    def require(self, wanted: int) -> None:
        _, free = self.measure()
        if wanted > free:
            raise DiskFull(f"it has room for {free} more bytes, not {wanted}")
