"""A cluster's directory of each released format opens, whole, in this release."""

import shutil
import struct
import tarfile
from pathlib import Path

import pytest
from xxhash import xxh3_64_digest, xxh3_64_intdigest, xxh3_128_digest

import codec
from tests.formats import samples
from tests.grid import running_grid

ARCHIVES = sorted(Path(__file__).parent.glob("format-*.tar.xz"))


@pytest.fixture(params=ARCHIVES, ids=lambda path: path.name)
def directory(request, tmp_path):
    with tarfile.open(request.param) as archive:
        archive.extractall(tmp_path, filter="data")
    return tmp_path


async def check_everything(grid):
    store = grid.store
    assert [(each.name, each.code) for each in await store.buckets()] == [
        ("empty-bucket", "mbr-12"),
        ("samples", None),
    ]
    assert {entry.key for entry in (await store.list("samples")).entries} == set(samples.OBJECTS)
    for key, content in samples.OBJECTS.items():
        assert await grid.get("samples", key) == content, key
    assert (await store.head("samples", "é 😀/../\n")).attributes == samples.ATTRIBUTES
    assert (await store.head("samples", "multipart")).etag == "of-parts-2"


def test_every_preset_is_among_the_samples():
    assert ARCHIVES
    assert set(codec.PRESETS) == set(samples.PRESETS)


@pytest.mark.slow
async def test_it_reads_decodes_scrubs_and_repairs(directory):
    async with running_grid(directory, **samples.SHAPE) as grid:
        await check_everything(grid)
        (upload,) = (await grid.store.uploads.list("samples")).uploads
        assert [part.size for part in await grid.store.uploads.parts(upload)] == [70_000, 3]
        report = await grid.operations.scrub()
        assert (report.shards_damaged, report.waiting_shards) == (0, 0)

        await grid.stop_node("a1", "a2", "b1")
        await check_everything(grid)
        # A rebuilt shard must match its old digest, so this release writes the bytes that that one did.
        await grid.replace_node("a1", "b1", "c1")
        await grid.start_node("a2")
        report = await grid.operations.repair()
        assert report.shards_rebuilt > len(samples.CODED)
        assert report.waiting_shards == 0


@pytest.mark.slow
async def test_its_catalog_can_be_rebuilt_from_its_nodes(directory):
    shutil.rmtree(directory / "gateway")
    async with running_grid(directory, **samples.SHAPE) as grid:
        await grid.operations.recover()
        await check_everything(grid)


def test_its_shard_files_are_as_the_manual_says(directory):
    """Parsed by docs/formats.md alone, with none of the store's code."""
    files = list(directory.glob("*/shards/*/*"))
    assert len(files) == 5 * 12 + 16 + 18
    for path in files:
        shard = path.read_bytes()
        magic, version, length, blob, index, size, symbol, k, alpha, digest = struct.unpack_from(
            ">4sHH16sHQIII16s", shard
        )
        assert (magic, version, path.name) == (b"RGSH", 1, f"{blob.hex()}.{index}")
        assert shard[length - 8 : length] == xxh3_64_digest(shard[: length - 8])
        full, rest = divmod(size, k * symbol)
        at, checksums = length, b""
        for number, width in enumerate([symbol] * full * alpha + [-(-rest // k)] * alpha):
            checksum = xxh3_64_digest(shard[at : at + width], (xxh3_64_intdigest(blob, index) >> 1) + number)
            assert shard[at + width : at + width + 8] == checksum
            at, checksums = at + width + 8, checksums + checksum
        assert (at, xxh3_128_digest(checksums)) == (len(shard), digest)
