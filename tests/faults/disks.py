"""Looking at a node's directory, and harming it, behind the node's back."""

import contextlib
import random
import sqlite3

from storagenode.header import ShardHeader
from storagenode.index import FILE_NAME


def flipped(content, at):
    return content[:at] + bytes([content[at] ^ 0x10]) + content[at + 1 :]


HARMS = {
    "flipped": lambda content: flipped(content, ShardHeader.unpack(content).length),
    "flipped at the end": lambda content: flipped(content, len(content) - 1),
    "truncated": lambda content: content[:-1],
    "lengthened": lambda content: content + b"\0",
    "emptied": lambda content: b"",
    "header": lambda content: flipped(content, 30),
    "absent": lambda content: None,
}
"""Each takes a whole shard, and returns what is left of it."""


def content_of(seed, size):
    return random.Random(seed).randbytes(size)


@contextlib.contextmanager
def index_of(directory):
    uri = f"{(directory / FILE_NAME).as_uri()}?mode=rw"
    with contextlib.closing(sqlite3.connect(uri, uri=True, timeout=60)) as db, db:
        yield db


def shards_in(directory):
    """The blob and index of each published shard, whether it is a file or a row."""
    files = [path.name.split(".") for path in directory.glob("shards/*/*")]
    with index_of(directory) as db:
        rows = db.execute("SELECT blob, position FROM shards").fetchall()
    return sorted([*rows, *((bytes.fromhex(blob), int(index)) for blob, index in files)])


def staged_in(directory):
    return list(directory.glob("staging/*"))


def path_of(directory, blob, index):
    return directory / "shards" / blob.hex()[:2] / f"{blob.hex()}.{index}"


def harm(directory, blob, index, change):
    """Replace a shard with `change(shard)`. False if there is no such shard."""
    path, where = path_of(directory, blob, index), "WHERE blob = ? AND position = ?"
    with contextlib.suppress(FileNotFoundError), path.open("r+b") as file:
        if (content := change(file.read())) is None:
            path.unlink()
        else:
            file.seek(0)
            file.write(content)
            file.truncate()
        return True
    with index_of(directory) as db:
        for (old,) in db.execute(f"SELECT content FROM shards {where}", (blob, index)).fetchall():
            if (content := change(old)) is None:
                db.execute(f"DELETE FROM shards {where}", (blob, index))
            else:
                db.execute(f"UPDATE shards SET content = ? {where}", (content, blob, index))
            return True
    return False
