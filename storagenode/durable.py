"""The one way to make a file survive a power cut: sync it, name it, then sync the name."""

import ctypes
import os
import secrets
from pathlib import Path

_sync_file_range = getattr(ctypes.CDLL(None), "sync_file_range", None)  # Only Linux has it.
_SYNC_FILE_RANGE_WRITE = 2


def publish(staged: Path, final: Path, *, replace: bool = True) -> None:
    """Give `staged` its final name. After a crash, `final` is what it was before or all of `staged`.

    Without `replace`, an existing `final` stays and FileExistsError is raised.
    """
    sync(staged)
    if replace:
        staged.replace(final)
    else:
        final.hardlink_to(staged)
    sync(final.parent)


def write_file(path: Path, content: bytes, *, replace: bool = True) -> None:
    """Write a small file durably, for its owner's eyes only."""
    staged = path.with_name(f".{path.name}.{secrets.token_hex(4)}")
    try:
        with os.fdopen(os.open(staged, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600), "wb") as file:
            file.write(content)
        publish(staged, path, replace=replace)
    finally:
        staged.unlink(missing_ok=True)


def make_directory(path: Path) -> None:
    """Create a directory and its missing parents. Its name is synced even if it was there already,
    since whoever made it may have died before syncing."""
    if not path.parent.is_dir():
        make_directory(path.parent)
    path.mkdir(exist_ok=True)
    sync(path.parent)


def start_writing(descriptor: int) -> None:
    """Set the disk to work on a file now, so that its sync has less to wait for. This promises nothing."""
    if _sync_file_range is not None:
        whole = ctypes.c_int64(0), ctypes.c_int64(0)
        _sync_file_range(descriptor, *whole, _SYNC_FILE_RANGE_WRITE)


def sync(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
