import pytest

from gateway.catalog import blobs, cluster, names, records
from gateway.catalog.blobs import Damage
from gateway.errors import NoSuchKey, Refused
from gateway.publisher import arrived
from tests.gateway.catalog import filling


@pytest.fixture(autouse=True)
async def bucket(database):
    await database.write(filling.make_bucket, "b")


async def blob_usages(database):
    return [use for use in await database.read(blobs.usages) if use.placement.definition]


async def test_totals_follow_writes_overwrites_and_deletes(database):
    for key, size in [("x", 100), ("y", 7000), ("x", 30), ("z", 0)]:
        await database.write(filling.put, "b", key, size)
    await database.write(filling.delete, "b", "y")
    state = await database.read(cluster.state)
    assert (state.objects, state.object_bytes) == (2, 30)
    assert [use.items for use in await blob_usages(database)] == [1]
    with pytest.raises(NoSuchKey):
        await database.read(records.current, "b", "y")

    await database.write(filling.delete, "b", "x")
    assert await blob_usages(database) == []


async def test_a_replaced_blob_is_held_until_the_nodes_know_what_replaced_it(database):
    old = await database.write(filling.put, "b", "k", 100)
    new = await database.write(filling.put, "b", "k", 200)
    *most, last = new.placement.slots
    await database.write(records.amend, [(new.record, arrived(most))])
    assert await database.read(blobs.released, b"", 10) == []

    await database.write(records.amend, [(new.record, arrived([last]))])
    assert [each.blob for each in await database.read(blobs.released, b"", 10)] == [old.object().blobs[0].id]


async def test_news_of_an_old_version_changes_nothing(database):
    old = await database.write(filling.put, "b", "k", 100)
    new = await database.write(filling.put, "b", "k", 200)
    assert await database.write(records.amend, [(old.record, arrived(old.placement.slots))]) == []
    assert await database.read(records.find, new.record.name) == new


async def test_a_tombstone_is_not_forgotten_once_the_key_is_written_again(database):
    await database.write(filling.put, "b", "k")
    tombstone = await database.write(filling.delete, "b", "k")
    again = await database.write(filling.put, "b", "k")
    await database.write(records.forget, [tombstone])
    assert await database.read(records.find, again.record.name) == again


async def test_damage_is_queued_once_and_only_for_the_node_that_holds_the_shard(database):
    (blob,) = (await database.write(filling.put, "b", "k", 100)).object().blobs
    real, stale = (Damage(blob.id, 3, filling.PLACEMENT.slots[slot], "rot") for slot in (3, 4))
    assert await database.write(blobs.mark, [stale]) == []
    assert await database.write(blobs.mark, [real, real]) == [(real, names.of_object("b", "k"))]
    assert await database.write(blobs.mark, [real]) == []
    (use,) = await blob_usages(database)
    assert [index for index, slot in enumerate(use.placement.slots) if not slot.sound] == [3]


def test_a_record_of_a_newer_format_is_refused_by_name():
    with pytest.raises(Refused, match="format 2, and this release reads up to 1"):
        names.unpack_object(b"\x02anything")
