"""What every archive in this folder holds, and the program that writes one.

    python -m tests.formats.samples tests/formats/format-2.tar.xz

Run it once when a stored format changes. An archive that has been released is never written again.
"""

import asyncio
import sys
import tarfile
import tempfile
from pathlib import Path

from gateway.model import Assembly, Attributes, Receipt
from tests.grid import Bytes, running_grid

SHAPE = {"racks": {"a": 8, "b": 8, "c": 6}, "workers": False}
PRESETS = ["msr-12", "mbr-12", "lrc-12", "rs-12", "clay-12", "msr-16", "msr-18"]
ATTRIBUTES = Attributes({"content-type": "text/plain", "x-amz-meta-é": "ü"}, {"tag": "value"})


def pattern(size):
    """It repeats, so the archive is small; and by a prime, so no two symbols of a stripe are alike."""
    return (bytes(range(251)) * (size // 251 + 1))[:size]


# A small blob lies in the nodes' indexes. A large one is files, with a full stripe and a short one.
CODED = {f"{code}/{size}": (code, pattern(size)) for code in PRESETS for size in (1000, 2_200_000)}
OBJECTS = {key: content for key, (_, content) in CODED.items()} | {
    "empty": b"",
    "overwritten": b"new",
    "multipart": pattern(70_000) + b"end",
    "é 😀/../\n": b"described",
}


def assemble(_, parts):
    return Assembly(tuple(parts.values()), Receipt("of-parts-2"))


async def write(directory):
    async with running_grid(directory, **SHAPE) as grid:
        store = grid.store
        await store.create_bucket("empty-bucket", code="mbr-12", region="eu-west-1")
        await store.create_bucket("samples")
        for key, (code, content) in CODED.items():
            await grid.put("samples", key, content, code=code)
        for key, content in [
            ("empty", b""),
            ("overwritten", b"old"),
            ("overwritten", b"new"),
            ("deleted", b"x"),
        ]:
            await grid.put("samples", key, content)
        await store.delete("samples", "deleted")
        await grid.put("samples", "é 😀/../\n", b"described", attributes=ATTRIBUTES)
        for key in ("open", "multipart"):
            upload = await store.uploads.begin("samples", key)
            for number, content in enumerate([pattern(70_000), b"end"], 1):
                await store.uploads.put_part(upload, number, Bytes(content))
        await store.uploads.complete("samples", "multipart", upload.id, assemble)


def anonymous(member):
    return member.replace(uid=0, gid=0, uname="", gname="", mtime=0, deep=False)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch, tarfile.open(sys.argv[1], "x:xz") as archive:
        asyncio.run(write(Path(scratch)))
        archive.add(scratch, ".", filter=anonymous)
