"""Space comes back, and nothing that is wanted goes with it."""

import asyncio
import contextlib

import pytest

from gateway.errors import NoSuchKey
from tests.faults import disks
from tests.faults.rig import BUCKET, FOUR_NODES, LARGE, SMALL
from tests.grid import Bytes, until


class Stalling(Bytes):
    """Stops before its last chunk, by which time the first are staged on the nodes."""

    def __init__(self, content):
        super().__init__(content)
        self.go_on = asyncio.Event()

    async def __aiter__(self):
        yield self.content[:-1]
        await self.go_on.wait()
        yield self.content[-1:]


async def stalled_put(rig, key):
    payload = Stalling(rig.fresh(8 * 2**20))
    putting = asyncio.create_task(rig.store.put(BUCKET, key, payload))

    async def staged():
        return all(disks.staged_in(rig.directory / node) for node in rig.racks)

    await until(staged)
    return payload, putting


async def test_deleted_overwritten_aborted_and_half_written_blobs_go_unasked(start):
    rig = await start(**FOUR_NODES, workers=True, sweep_interval_seconds=2)
    for key, size in (("deleted", LARGE), ("overwritten", SMALL)):
        await rig.write(key, size)
    await rig.delete("deleted")
    kept = (await rig.write("overwritten")).blobs[0]
    upload, _ = await rig.upload("aborted", LARGE, SMALL)
    await rig.store.uploads.abort(BUCKET, "aborted", upload.id)
    _, putting = await stalled_put(rig, "half-written")
    putting.cancel()

    async def tidy():
        staged = any(disks.staged_in(rig.directory / node) for node in rig.racks)
        return not staged and {blob for _, blob, _ in rig.on_disk()} == {kept.id}

    await until(tidy)
    await rig.check_whole()


async def test_a_node_that_missed_deletes_gets_its_space_back_and_revives_nothing(start):
    rig = await start(**FOUR_NODES)
    for number in range(8):
        await rig.write(str(number), LARGE if number % 2 else SMALL)
    await rig.stop_node("a1")
    for key in list(rig.objects):
        await rig.delete(key)
    await rig.operations.reclaim()
    assert {node for node, *_ in rig.on_disk()} == {"a1"}

    await rig.start_node("a1")
    await rig.operations.reclaim()
    assert rig.on_disk() == set()
    for node in rig.racks:  # The time comes for the tombstones to go.
        with disks.index_of(rig.directory / node) as db:
            db.execute("UPDATE records SET expires = 0 WHERE expires IS NOT NULL")
        rig.nodes[node].disk.index.tidy()
        assert [record.name for record in await rig.nodes[node].records(b"")] == [b"b/bucket"]
    await rig.lose_catalog()
    assert (await rig.operations.recover()).objects == 0


async def test_clean_up_spares_slow_puts_open_uploads_and_reads_in_progress(start):
    rig = await start(**FOUR_NODES)
    await rig.write("read", 8 * 2**20)
    content, upload = rig.objects["read"], await rig.upload("parts", LARGE, SMALL)
    payload, putting = await stalled_put(rig, "slow")
    async with rig.store.open(BUCKET, "read") as opened:
        await rig.delete("read")
        assert (await rig.operations.reclaim()).shards_removed == 0
        assert b"".join([bytes(piece) async for piece in opened.read(0, len(content))]) == content
    assert (await rig.operations.reclaim()).shards_removed == 4

    payload.go_on.set()
    await putting
    rig.objects["slow"] = payload.content
    await rig.complete(*upload)
    await rig.check_whole()


async def test_if_any_of_racing_completes_and_aborts_succeeded_the_object_is_whole(start):
    rig = await start(**FOUR_NODES)
    outcomes = set()
    for abort_at in range(4):
        upload, content = await rig.upload(key := str(abort_at), LARGE, SMALL)
        calls = [rig.complete(upload, content) for _ in range(3)]
        calls.insert(abort_at, rig.store.uploads.abort(BUCKET, key, upload.id))
        await asyncio.gather(*calls, rig.operations.reclaim(), return_exceptions=True)
        outcomes.add(key in rig.objects)
        with contextlib.nullcontext() if key in rig.objects else pytest.raises(NoSuchKey):
            assert await rig.get(BUCKET, key) == content
    assert True in outcomes
    await rig.check_whole()


async def test_a_second_copy_of_a_shard_stays_until_the_first_is_verified(start):
    rig = await start(racks={"a": 5}, code="rs:n=4,k=2", repair_grace_seconds=0)
    blob, away = (await rig.write("object")).blobs[0], (await rig.holders("object"))[0]
    await rig.stop_node(away)
    await rig.operations.repair()
    await rig.harm("object", (await rig.holders("object"))[0])
    await rig.start_node(away)
    await rig.operations.reclaim()
    assert (away, blob.id, 0) in rig.on_disk()
    assert (await rig.operations.repair()).shards_rebuilt == 1
    await rig.check_whole()
