"""Secrets that are generated at first start, so that none has a default."""

import contextlib
import secrets
import string
from pathlib import Path

from storagenode import durable


def new_secret(length: int = 40) -> str:
    """Letters and digits only, so that it can be pasted into a shell, a URL or a settings file."""
    return "".join(secrets.choice(string.ascii_letters + string.digits) for _ in range(length))


def stored_secret(path: Path, length: int = 40) -> str:
    """Read the secret in `path`, generating it if there is none. Racing processes agree on one."""
    if not path.exists():
        durable.make_directory(path.parent)
        with contextlib.suppress(FileExistsError):
            durable.write_file(path, f"{new_secret(length)}\n".encode(), replace=False)
    secret = path.read_text("utf-8-sig").strip()
    if not secret:
        raise ValueError(f"{path} is empty: put the secret in it, or delete it to have one generated")
    return secret
