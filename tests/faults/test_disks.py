"""Disks that are missing, mixed up or full."""

import shutil

import pytest

from gateway.errors import StorageFull
from storagenode import index
from tests.faults import disks
from tests.faults.rig import BUCKET, FOUR_NODES, LARGE, SMALL


async def states(rig):
    return {node.id: node.state for node in (await rig.operations.status()).nodes}


async def test_a_known_node_with_an_empty_directory_takes_no_data_until_it_is_declared_replaced(start):
    rig = await start(**FOUR_NODES)
    await rig.write("before")
    await rig.stop_node("a1")
    (rig.directory / "a1").rename(rig.directory / "unmounted")
    await rig.start_node("a1")
    await rig.write("after")
    report = await rig.operations.repair()
    assert (report.shards_rebuilt, report.waiting_shards) == (0, 2)
    assert "regenstore node replace a1" in report.detail
    assert ((await states(rig))["a1"], await rig.is_healthy()) == ("blank", False)
    assert list((rig.directory / "a1").iterdir()) == []

    await rig.operations.replace("a1")
    assert (await rig.operations.repair()).shards_rebuilt == 2
    await rig.check_whole()


async def test_a_disk_that_is_emptied_under_a_running_node_does_not_show_as_fine(start):
    rig = await start(**FOUR_NODES)
    await rig.write("object")
    for path in (rig.directory / "a1").iterdir():
        shutil.rmtree(path) if path.is_dir() else path.unlink()
    assert ((await states(rig))["a1"], await rig.is_healthy()) == ("blank", False)


async def test_swapped_disks_are_left_alone_until_they_are_swapped_back(start):
    rig = await start(**FOUR_NODES)
    await rig.write("object")

    async def swap():
        await rig.stop_node("a1", "a2")
        for old, new in (("a1", "aside"), ("a2", "a1"), ("aside", "a2")):
            (rig.directory / old).rename(rig.directory / new)
        await rig.start_node("a1")
        await rig.start_node("a2")

    await swap()
    assert await states(rig) == {"a1": "foreign", "a2": "foreign", "a3": "up", "a4": "up"}
    assert (await rig.operations.scrub()).shards_rebuilt == 0
    assert (await rig.operations.reclaim()).shards_removed == 0
    await swap()
    await rig.check_whole()


@pytest.mark.parametrize("size", [100_000, LARGE], ids=["rows", "files"])
async def test_on_full_disks_a_put_fails_clearly_while_gets_and_deletes_work(start, size):
    rig = await start(**FOUR_NODES, node_settings={"node_capacity": 2**20})
    with pytest.raises(StorageFull, match=r"room|full"):
        for number in range(100):
            await rig.write(str(number), size)
    with pytest.raises(StorageFull):
        await rig.write("0", 4 * 2**20)
    assert "0" in rig.objects
    await rig.check_objects()

    for key in list(rig.objects):
        await rig.delete(key)
    await rig.operations.reclaim()
    await rig.operations.status()
    await rig.write("again", size)
    await rig.check_whole()


async def test_a_node_at_its_reserve_takes_no_shards_but_still_takes_deletes(start):
    rig = await start(**FOUR_NODES)
    await rig.write("object", SMALL)
    await rig.stop_node(*rig.racks)
    for node in rig.racks:
        await rig.start_node(node, node_reserve=2**60)
    assert all(node.full for node in (await rig.operations.status()).nodes)
    with pytest.raises(StorageFull):
        await rig.write("object", SMALL)
    await rig.check_objects()
    await rig.store.delete(BUCKET, "object")
    await rig.operations.reclaim()
    assert rig.on_disk() == set()


async def test_a_corrupt_index_is_named_hides_no_file_and_is_mended_by_a_replacement(start):
    rig = await start(**FOUR_NODES)
    await rig.write("row", SMALL)
    await rig.write("file", LARGE)
    await rig.stop_node("a1")
    with disks.index_of(rig.directory / "a1") as db:
        ((page,),) = db.execute("SELECT rootpage FROM sqlite_master WHERE name = 'shards'").fetchall()
    with (rig.directory / "a1" / index.FILE_NAME).open("r+b") as file:
        file.seek((page - 1) * index.PAGE_BYTES)
        file.write(bytes(index.PAGE_BYTES))
    await rig.start_node("a1")
    report = await rig.operations.scrub()
    assert (report.shards_damaged, report.unrepairable) == (1, [f"{BUCKET}/row"])
    assert "a1: its index.db is corrupt" in report.detail
    await rig.check_objects()
    await rig.replace_node("a1")
    await rig.operations.repair()
    await rig.check_whole()


async def test_a_shard_that_does_not_fit_its_node_goes_to_a_spare(start):
    rig = await start(racks={"a": 5}, code="rs:n=4,k=2")
    await rig.write("object", 2 * 2**20)
    small = (await rig.holders("object"))[0]
    await rig.replace_node(small)
    await rig.stop_node(small)
    await rig.start_node(small, node_capacity=2**19)
    assert (await rig.operations.repair()).shards_rebuilt == 1
    assert small not in await rig.holders("object")
    await rig.check_whole()
