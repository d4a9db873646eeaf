"""Ends a cluster whose foreground command died without the chance to, as under `kill -9`.

The watchdog is a small process that reads a pipe from the command. The kernel closes the pipe when the
command ends, however it ends. It loads the rest of the package only if there is work to do.
"""

import contextlib
import secrets
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

_ALL_CLEAR = b"done"
_THROW_AWAY = "throw-away"


@contextlib.contextmanager
def guarded(directory: Path) -> Iterator[str]:
    """Yield an owner's mark. A cluster that bears it is stopped when the block or this process ends."""
    owner = secrets.token_hex(8)
    with _watched(directory.resolve(), owner):
        yield owner


@contextlib.contextmanager
def throw_away_directory() -> Iterator[Path]:
    """Yield a new directory. It goes, with any cluster in it, when the block or this process ends."""
    directory = Path(tempfile.mkdtemp(prefix="regenstore-")).resolve()
    with _watched(directory, _THROW_AWAY):
        yield directory


@contextlib.contextmanager
def _watched(directory: Path, owner: str) -> Iterator[None]:
    command = [sys.executable, "-P", "-m", "deploy.watchdog", str(directory), owner]
    quiet = subprocess.DEVNULL
    with subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=quiet, stderr=quiet, bufsize=0, start_new_session=True
    ) as watchdog:
        try:
            yield
        finally:
            # If this is interrupted in turn, the watchdog hears nothing and finishes the job.
            _clean_up(directory, owner)
            watchdog.communicate(_ALL_CLEAR)


def _clean_up(directory: Path, owner: str) -> None:
    from deploy import cluster_file
    from deploy.cluster import Cluster

    file = cluster_file.load(directory) if directory.is_dir() else None
    if owner == _THROW_AWAY:
        if file is not None:
            Cluster(directory, file).destroy()
        shutil.rmtree(directory, ignore_errors=True)
    elif file is not None and file.owner == owner:
        Cluster(directory, file).down(owner=owner)


if __name__ == "__main__" and sys.stdin.buffer.read() != _ALL_CLEAR:
    _clean_up(Path(sys.argv[1]), sys.argv[2])
