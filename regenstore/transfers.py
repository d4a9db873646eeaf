"""The jobs that `put`, `get` and `rm` come to. All are planned before any runs."""

import contextlib
import mimetypes
import os
import sys
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import BinaryIO

from deploy.errors import BadRequest, DeployError
from deploy.s3 import S3, Advance
from regenstore import terminal
from regenstore.batch import Job
from regenstore.paths import Location, files_to_put, path_inside, replacing

STANDARD_STREAM = "-"


def uploads(s3: S3, sources: Sequence[str], target: Location, code: str | None) -> list[Job]:
    def upload(path: Path | None, to: Location, size: int | None, advance: Advance) -> int:
        # A compressed file is not of the type of what it holds.
        kind, compression = mimetypes.guess_type(f"/{to.name}")
        kind = None if compression else kind
        with path.open("rb") if path else contextlib.nullcontext(sys.stdin.buffer) as file:
            return s3.upload(
                to.bucket, to.key, file, size=size, code=code, content_type=kind, advance=advance
            )

    if STANDARD_STREAM in sources:
        if len(sources) > 1 or target.is_folder:
            raise BadRequest("standard input needs a key to itself: `regenstore put - BUCKET/KEY`")
        # Left non-blocking by some other program, a pipe would seem to end at its first pause.
        os.set_blocking(sys.stdin.fileno(), True)
        return [Job(str(target), None, partial(upload, None, target, None))]
    jobs: dict[Location, Job] = {}
    for source in sources:
        if not source or not Path(source).exists():
            raise BadRequest(f"there is no file or folder {source!r}")
        for path, to in files_to_put(Path(source), target.as_folder if len(sources) > 1 else target):
            if to is None:
                terminal.note(f"Warning: {path} is left out, since it is not a file or a plain folder")
            elif to in jobs:
                raise BadRequest(f"two files would both be stored as {to}; one is {path}")
            else:
                size = path.stat().st_size
                jobs[to] = Job(str(to), size, partial(upload, path, to, size))
    require_bucket(s3, target.bucket)
    return list(jobs.values())


def downloads(s3: S3, source: Location, target: str | None) -> list[Job]:
    """`source` is an object if there is one of that name, and else a folder."""
    if not source.is_folder and (headers := s3.head(source.bucket, source.key)):
        return [Job(str(source), int(headers["content-length"]), partial(_get_one, s3, source, target))]
    require_bucket(s3, source.bucket)
    prefix = source.as_folder.key
    entries = list(s3.objects(source.bucket, prefix))
    if prefix and not entries:
        raise DeployError(f"there is no object or folder {source}")
    if target == STANDARD_STREAM:
        raise BadRequest(f"{source} is a folder, and only one object can go to standard output")
    folder = Path(target) if target else path_inside(Path(), source.name)
    if not target and folder.is_symlink():
        raise DeployError(f"{folder} is a link: name it as the target if the files are to go there")
    folder.mkdir(parents=True, exist_ok=True)
    found = ((Location(source.bucket, entry.key), entry) for entry in entries)
    return [
        Job(str(each), entry.size, partial(_get_into, s3, each, folder, entry.key[len(prefix) :], entry.size))
        for each, entry in found
    ]


def removals(s3: S3, targets: Sequence[Location], *, recursive: bool) -> list[Job]:
    def remove(target: Location, size: int, advance: Advance) -> int:
        s3.delete(target.bucket, target.key)
        advance(size)
        return size

    sizes: dict[Location, int] = {}
    for target in targets:
        require_bucket(s3, target.bucket)
        found = {}
        if target.key and (headers := s3.head(target.bucket, target.key)):
            found[target] = int(headers["content-length"])
        inside = s3.objects(target.bucket, target.as_folder.key)
        if recursive:
            found |= {Location(target.bucket, entry.key): entry.size for entry in inside}
        elif not found and next(inside, None):
            if not target.key:
                raise DeployError(f"bucket {target.bucket} is not empty: `rm --recursive` empties it")
            raise BadRequest(f"{target} is a folder: add --recursive to remove all that is in it")
        if target.key and not found:
            raise DeployError(f"there is no object or folder {target}")
        sizes |= found
    return [Job(str(target), size, partial(remove, target, size)) for target, size in sizes.items()]


def require_bucket(s3: S3, bucket: str) -> None:
    if s3.head(bucket) is None:
        raise DeployError(f"there is no bucket {bucket!r}: `regenstore ls` lists them, and `mb` makes one")


def _get_one(s3: S3, source: Location, target: str | None, advance: Advance) -> int:
    if target == STANDARD_STREAM:
        return _copy(s3, source, sys.stdout.buffer, advance)
    if not target or target.endswith("/") or Path(target).is_dir():
        return _get_into(s3, source, Path(target or "."), source.name, None, advance)
    # The user chose this path, so a link is followed, and a pipe or a device is written as it is.
    path = Path(target)
    in_place = path.exists() and not path.is_file()
    with path.open("wb") if in_place else replacing(Path(os.path.realpath(path))) as file:
        return _copy(s3, source, file, advance)


def _get_into(s3: S3, source: Location, folder: Path, name: str, size: int | None, advance: Advance) -> int:
    if source.is_folder and size == 0:  # Other tools mark a folder in this way.
        if name:
            path_inside(folder, name.removesuffix("/")).mkdir(parents=True, exist_ok=True)
        return 0
    path = path_inside(folder, name)
    path.parent.mkdir(parents=True, exist_ok=True)
    with replacing(path) as file:
        return _copy(s3, source, file, advance)


def _copy(s3: S3, source: Location, file: BinaryIO, advance: Advance) -> int:
    total = 0
    for chunk in s3.download(source.bucket, source.key):
        file.write(chunk)
        advance(len(chunk))
        total += len(chunk)
    file.flush()
    return total
