"""Whose a data directory is: the cluster and node that it belongs to, and the process that has it open."""

import fcntl
import json
import os
from pathlib import Path

from storagenode import durable
from storagenode.errors import NewerFormat, NodeError, StartupError
from storagenode.messages import Identity

FORMAT = 1
FILE_NAME = "identity.json"


def read(directory: Path) -> Identity | None:
    path = directory / FILE_NAME
    try:
        fields = json.loads(path.read_bytes())
        if fields["format"] > FORMAT:
            raise NewerFormat(
                f"{directory} has format {fields['format']}, and this release reads up to {FORMAT}: "
                "upgrade regenstore"
            )
        identity = Identity(bytes.fromhex(fields["cluster"]), fields["node"], bytes.fromhex(fields["disk"]))
        if len(identity.cluster) != 16 or len(identity.disk) != 16 or not isinstance(identity.node, str):
            raise ValueError("a field has the wrong form")
    except FileNotFoundError:
        return None
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise NodeError(f"{path} is damaged ({error})") from error
    return identity


def write(directory: Path, identity: Identity) -> None:
    fields = {
        "format": FORMAT,
        "cluster": identity.cluster.hex(),
        "node": identity.node,
        "disk": identity.disk.hex(),
    }
    durable.write_file(directory / FILE_NAME, json.dumps(fields).encode() + b"\n")


def lock(directory: Path, advice: str) -> int:
    """Create the directory if need be, and keep other processes out until the descriptor is closed."""
    try:
        if not directory.is_dir():
            durable.make_directory(directory)
        descriptor = os.open(directory, os.O_RDONLY | os.O_DIRECTORY)
    except OSError as error:
        raise StartupError(f"cannot use {directory} as a data directory: {error.strerror}") from error
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        os.close(descriptor)
        raise StartupError(f"another process is using {directory}: {advice}") from None
    return descriptor
