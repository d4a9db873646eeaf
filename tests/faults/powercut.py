"""A disk that keeps only what was synced.

A sync of a file makes its bytes durable, and a sync of a directory its names. Nothing else does. So one run
that records every sync gives the disk as a power cut would leave it at each step.
"""

import contextlib
import ctypes
import os
import stat
import subprocess
import threading
from dataclasses import dataclass, field
from pathlib import Path


@dataclass(frozen=True)
class Sync:
    path: str
    inode: int
    content: bytes | dict[str, tuple[int, bool]]
    """Of a directory: each name's inode, and whether it is a directory."""


@dataclass(frozen=True)
class Moment:
    label: str
    syncs: int
    """How many had been made."""
    tree: dict[str, tuple[int, bytes | None]]
    """By path, the inode and bytes that the running system saw. A directory has None."""
    promised: object


@dataclass
class Timeline:
    """Each kind of crash gives an image: by path, the bytes of a file, or None for a directory."""

    root: int
    syncs: list[Sync] = field(default_factory=list)
    moments: list[Moment] = field(default_factory=list)

    def all_unsynced_lost(self, moment, honoured=lambda sync: True):
        durable = {sync.inode: sync.content for sync in self.syncs[: moment.syncs] if honoured(sync)}

        def walk(directory, prefix):
            for name, (inode, is_directory) in durable.get(directory, {}).items():
                yield prefix + name, None if is_directory else durable.get(inode, b"")
                if is_directory:
                    yield from walk(inode, f"{prefix}{name}/")

        return dict(walk(self.root, ""))

    def names_kept_bytes_lost(self, moment):
        """A file system may write a rename before the data of the file."""
        durable = {sync.inode: sync.content for sync in self.syncs[: moment.syncs]}
        return {
            path: None if content is None else durable.get(inode, b"")
            for path, (inode, content) in moment.tree.items()
        }

    def nothing_lost(self, moment):
        """As when only the processes die."""
        return {path: content for path, (_, content) in moment.tree.items()}


def restore(image, directory):
    for path, content in sorted(image.items()):
        if content is None:
            (directory / path).mkdir(parents=True)
        else:
            (directory / path).write_bytes(content)


def build_shim(directory):
    """The library that the recording process must preload."""
    source, library = Path(__file__).with_name("syncs.c"), directory / "syncs.so"
    subprocess.run(["cc", "-shared", "-fPIC", "-Wall", "-Werror", "-o", library, source], check=True)
    return library


class Recorder:
    """While `promised` is set, the instant before each sync is a moment."""

    def __init__(self, root):
        self.timeline = Timeline(root.stat().st_ino)
        self.promised = None
        self._root, self._lock = root, threading.RLock()
        self._pinned, self._contents, self._errors = {}, {}, []
        self._watcher = ctypes.CFUNCTYPE(None, ctypes.c_int)(self._on_sync)

    def __enter__(self):
        ctypes.CDLL(None).watch_syncs(self._watcher)
        return self

    def __exit__(self, *_):
        ctypes.CDLL(None).watch_syncs(None)
        for descriptor in self._pinned.values():
            os.close(descriptor)
        assert self._errors == []

    def mark(self, label):
        with self._lock:
            tree = dict(self._walk(self._root, ""))
            self.timeline.moments.append(Moment(label, len(self.timeline.syncs), tree, self.promised))

    def _on_sync(self, descriptor):
        try:
            link = Path(f"/proc/self/fd/{descriptor}")
            path = str(link.readlink().relative_to(self._root))
            with self._lock:
                if self.promised is not None:
                    self.mark(f"before the sync of {path}")
                content = self._names(link) if link.is_dir() else self._bytes(link)
                self.timeline.syncs.append(Sync(path, self._pin(link)[0], content))
        except Exception as error:  # It cannot pass through the C caller.
            self._errors.append(error)

    def _walk(self, directory, prefix):
        for name, (inode, is_directory) in self._names(directory).items():
            pinned = Path(f"/proc/self/fd/{self._pinned[inode]}")
            yield prefix + name, (inode, None if is_directory else self._bytes(pinned))
            if is_directory:
                yield from self._walk(pinned, f"{prefix}{name}/")

    def _names(self, directory):
        names = {}
        for path in directory.iterdir():
            with contextlib.suppress(FileNotFoundError):
                if not path.name.endswith("-shm"):  # SQLite makes it anew.
                    names[path.name] = self._pin(path)
        return names

    def _bytes(self, path):
        content = path.read_bytes()
        return self._contents.setdefault(content, content)

    def _pin(self, path):
        """While it is held open, no other file gets this inode's number."""
        descriptor = os.open(path, os.O_PATH)
        found = os.fstat(descriptor)
        if self._pinned.setdefault(found.st_ino, descriptor) != descriptor:
            os.close(descriptor)
        return found.st_ino, stat.S_ISDIR(found.st_mode)
