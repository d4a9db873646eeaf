"""The catalog is lost, and the nodes give it back."""

import itertools

import pytest

from gateway.errors import Refused, Unavailable
from gateway.model import Attributes
from gateway.placement.model import NOWHERE, Slot
from gateway.recovery import merge
from tests.faults.rig import BUCKET, FOUR_NODES, LARGE, SMALL
from tests.grid import until


async def everything(rig):
    buckets = await rig.store.buckets()
    listed = [
        (each.name, entry.key) for each in buckets for entry in (await rig.store.list(each.name)).entries
    ]
    return buckets, [await rig.store.head(*name) for name in listed]


@pytest.mark.parametrize("missing", [(), ("a1", "a2", "a3", "a4"), ("a5", "a6", "b1", "b2")])
async def test_recover_restores_everything_and_revives_nothing_with_as_many_nodes_missing_as_may_be(
    start, missing
):
    rig = await start()
    await rig.store.create_bucket("empty", code="mbr-12", region="eu-west-1")
    await rig.store.create_bucket("removed")
    await rig.store.delete_bucket("removed")
    described = Attributes({"content-type": "text/plain", "x-amz-meta-who": "ünïcode"}, {"tag": "value"})
    await rig.write("described", SMALL, attributes=described, code="rs-12")
    await rig.write("nothing", 0)
    await rig.complete(*await rig.upload("parts", LARGE, SMALL))
    for key in ("overwritten", "overwritten", "deleted"):
        await rig.write(key, SMALL)
    await rig.delete("deleted")
    before = await everything(rig)

    await rig.stop_node(*missing)
    await rig.lose_catalog()
    with pytest.raises(Unavailable, match="regenstore recover"):
        await rig.store.buckets()
    report = await rig.operations.recover()
    assert (report.rebuilt, report.buckets, report.objects) == (True, 2, 4)
    assert report.nodes_missing == list(missing)
    assert await everything(rig) == before
    await rig.check_objects()

    for node in missing:
        await rig.start_node(node)
    assert (await rig.operations.repair()).shards_rebuilt == 0
    assert await everything(rig) == before
    await rig.check_whole()


async def test_nothing_is_deleted_until_late_nodes_are_read_and_they_undo_no_later_change(start):
    rig = await start(racks={"a": 6}, code="rs:n=6,k=3")
    keys = [f"{fate} {number}" for fate in ("deleted", "overwritten") for number in range(3)]
    for key in keys:
        await rig.write(key, SMALL)
    await rig.stop_node("a1", "a2")
    await rig.delete(keys[0])
    await rig.write(keys[3], SMALL)
    await rig.lose_catalog()
    await rig.operations.recover()
    for deleted, overwritten in zip(keys[1:3], keys[4:], strict=True):
        await rig.delete(deleted)
        await rig.write(overwritten, SMALL)
    held = rig.on_disk()
    assert "a1, a2" in (await rig.operations.reclaim()).withheld
    assert rig.on_disk() == held

    await rig.start_node("a1")
    await rig.operations.repair()
    await rig.check_objects()
    await rig.replace_node("a2")
    await rig.operations.repair()
    await rig.check_whole()
    await rig.lose_catalog()
    await rig.operations.recover()
    await rig.check_whole()


async def test_with_most_nodes_missing_recover_needs_force_and_the_objects_return_with_them(start):
    rig = await start(**FOUR_NODES)
    for number in range(8):
        await rig.write(str(number), SMALL)
    await rig.stop_node("a1", "a2", "a3")
    await rig.lose_catalog()
    with pytest.raises(Refused, match="3 nodes are missing"):
        await rig.operations.recover()
    await rig.operations.recover(force=True)
    await rig.operations.reclaim()
    for node in ("a1", "a2", "a3"):
        await rig.start_node(node)
        await rig.operations.repair()
    await rig.check_whole()


async def test_an_intact_catalog_is_left_alone_and_a_corrupt_one_is_rebuilt(start):
    rig = await start(**FOUR_NODES)
    upload = await rig.upload("parts", SMALL)
    assert not (await rig.operations.recover()).rebuilt
    await rig.complete(*upload)
    await rig.stop_gateway()
    (rig.directory / "gateway/catalog.db").write_bytes(rig.fresh(2**16))
    await rig.start_gateway()
    assert rig.core.health.state == "catalog-lost"
    assert (await rig.operations.recover()).rebuilt
    await rig.check_whole()


async def test_damage_that_the_lost_catalog_knew_of_is_found_again_unasked(start):
    rig = await start(**FOUR_NODES)
    await rig.write("object")
    await rig.harm("object", "a1")
    rig.workers = True
    await rig.lose_catalog()
    await rig.operations.recover()

    async def mended():
        return (await rig.operations.status()).repair.totals.shards_rebuilt

    assert await until(mended) == 1
    assert await rig.get(BUCKET, "object") == rig.objects["object"]


def test_old_copies_of_shards_do_not_cost_a_recovered_blob_any_redundancy():
    a, b, c = (Slot(name, name.encode(), True) for name in "abc")
    for found in itertools.permutations([(0, a), (0, b), (1, a), (2, b), (2, c)]):
        assert merge._fill((NOWHERE,) * 3, found) == {0: b, 1: a, 2: c}
