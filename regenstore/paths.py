"""Which file goes to which key, and back. A key is someone else's text: it never chooses a path freely."""

import contextlib
import os
import secrets
import stat
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

from deploy.errors import BadRequest, DeployError


@dataclass(frozen=True)
class Location:
    """BUCKET, BUCKET/KEY or BUCKET/FOLDER/."""

    bucket: str
    key: str = ""

    @classmethod
    def parse(cls, text: str) -> "Location":
        bucket, _, key = text.removeprefix("s3://").partition("/")
        if bucket in ("", ".", ".."):
            raise BadRequest(f"{text!r} names no bucket: write BUCKET or BUCKET/KEY")
        return cls(bucket, key)

    def __str__(self) -> str:
        return f"{self.bucket}/{self.key}"

    @property
    def is_folder(self) -> bool:
        return not self.key or self.key.endswith("/")

    @property
    def as_folder(self) -> "Location":
        return self if self.is_folder else Location(self.bucket, f"{self.key}/")

    @property
    def name(self) -> str:
        return str(self).rstrip("/").rpartition("/")[2]

    def child(self, name: str) -> "Location":
        return Location(self.bucket, self.as_folder.key + name)


def files_to_put(source: Path, target: Location) -> Iterator[tuple[Path, Location | None]]:
    """Each file with its key, or with None if it is left out: a link to a folder, a pipe or a device.

    `target` is the new name of `source`, or else the folder to put it in.
    """
    if target.is_folder and source.name not in ("", ".."):
        target = target.child(source.name)
    if not source.is_dir():
        yield source, target
        return
    for path in sorted(source.iterdir()):
        if path.is_file() or (path.is_dir() and not path.is_symlink()):
            yield from files_to_put(path, target.as_folder)
        else:
            yield path, None


def path_inside(folder: Path, name: str) -> Path:
    """Where the rest of a key goes under `folder`. Two different keys never get the same path."""
    parts = name.split("/")
    if "\0" in name or any(part in ("", ".", "..") for part in parts):
        raise DeployError("its key is not a plain path: get it by itself, and name the file")
    path = folder.joinpath(*parts)
    if not Path(os.path.realpath(path.parent)).is_relative_to(os.path.realpath(folder)):
        raise DeployError(f"a link would lead it out of {folder}")
    return path


@contextlib.contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """Write a file that takes the place of `path` only if the block succeeds. A link is not followed."""
    staged = path.with_name(f".regenstore-{secrets.token_hex(8)}")
    try:
        with staged.open("xb") as file:
            with contextlib.suppress(FileNotFoundError):
                if stat.S_ISREG(mode := path.lstat().st_mode):
                    staged.chmod(mode & 0o777)
            yield file
        staged.replace(path)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from error
    finally:
        with contextlib.suppress(OSError):
            staged.unlink()
