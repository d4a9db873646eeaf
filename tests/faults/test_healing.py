"""Repair starts by itself, finishes, and tells the truth."""

import asyncio
import itertools
import random
import time

import pytest

import codec
from gateway import damage
from gateway.catalog import blobs
from gateway.catalog.blobs import Damage
from gateway.errors import Unreadable
from gateway.repair import agenda
from storagenode.header import ShardHeader
from storagenode.messages import Failure
from tests.faults import disks
from tests.faults.rig import BUCKET, FOUR_NODES, LARGE, SMALL
from tests.grid import until


def blobs_of(request):
    return [ShardHeader.unpack(job.headers[0]).blob for job in request.jobs]


async def test_a_replaced_node_is_refilled_unasked_and_then_the_full_number_of_others_may_go(start):
    rig = await start(workers=True)
    await rig.write("small", SMALL)
    await rig.write("large", LARGE)
    await rig.operations.set_controls(paused=True)
    await rig.replace_node("a1")
    status = await rig.operations.status()
    assert (status.state, status.missing_shards, status.can_lose_for_reads) == ("degraded", 2, 3)
    assert (status.can_lose_for_writes, status.can_lose_rack, status.repair.shards_left) == (3, False, 2)

    await rig.operations.set_controls(paused=False)
    await until(rig.is_healthy)
    assert rig.on_disk() == await rig.in_catalog()
    await rig.stop_node("a2", "a3", "a4", "a5")
    await rig.check_objects()


async def test_writes_made_during_an_outage_get_their_shards_with_no_command_and_no_read(start):
    rig = await start(**FOUR_NODES, workers=True)
    await rig.stop_node("a1")
    await rig.write("small", SMALL)
    await rig.complete(*await rig.upload("parts", LARGE, SMALL))
    await rig.restart_gateway()
    await rig.start_node("a1")
    await until(rig.is_healthy)
    assert len(disks.shards_in(rig.directory / "a1")) == 3
    await rig.check_whole()


async def test_nothing_is_rebuilt_within_the_grace_period_and_then_shards_go_to_a_spare_in_the_rack(start):
    rig = await start(racks={"a": 7, "b": 7}, repair_grace_seconds=600)
    await rig.write("object")
    before = await rig.holders("object")
    flapping = before[0]
    for _ in range(3):
        await rig.stop_node(flapping)
        rig.core.members.links[flapping].down_since -= 300  # Outages do not add up.
        report = await rig.operations.repair()
        assert (report.shards_rebuilt, report.waiting_shards, report.unrepairable) == (0, 1, [])
        await rig.start_node(flapping)

    await rig.stop_node(flapping)
    rig.core.members.links[flapping].down_since -= 600
    report = await rig.operations.repair()
    assert (report.shards_rebuilt, report.cross_rack_bytes) == (1, 0)
    (spare,) = set(await rig.holders("object")).difference(before)
    assert rig.racks[spare] == rig.racks[flapping]
    await rig.start_node(flapping)
    await rig.check_whole()


async def test_the_most_endangered_blobs_are_repaired_first(start):
    rig = await start(**FOUR_NODES)
    ids = [(await rig.write(str(number), SMALL)).blobs[0].id for number in range(12)]
    await rig.replace_node("a1")
    for endangered in (await rig.core.read(blobs.find_all, ids[5:7])).values():
        ((index, slot),) = [each for each in enumerate(endangered.placement.slots) if each[1].node == "a2"]
        await damage.report(rig.core, [Damage(endangered.blob.id, index, slot, "a test says so")], "read")
    order = []

    async def note(real, request):
        order.extend(blobs_of(request))
        return await real(request)

    with rig.intercepted(rig.nodes, "rebuild", note):
        assert (await rig.operations.repair()).shards_rebuilt == 14
    assert set(order[:2]) == set(ids[5:7])


async def test_a_rate_limit_and_a_pause_apply_at_once_and_what_is_left_is_shown(start):
    rig = await start(**FOUR_NODES)
    await rig.write("object", 8 * 2**20)
    rate, controls = 256 * 2**10, rig.operations.set_controls
    await controls(bytes_per_second=rate)
    await rig.replace_node("a1")
    total, began = (await rig.operations.status()).repair.bytes_left, time.monotonic()

    async def under_way():
        progress = (await rig.operations.status()).repair
        return progress if progress.bytes_left < total else None

    repairing = asyncio.create_task(rig.operations.repair())
    progress = await until(under_way)
    assert 0 < total - progress.bytes_left <= rate * (time.monotonic() - began + 0.25)
    assert progress.active
    assert progress.seconds_left == pytest.approx(progress.bytes_left / progress.bytes_per_second)

    await controls(paused=True)
    report = await repairing
    assert (report.shards_rebuilt, report.waiting_shards) == (0, 1)
    assert "paused" in report.detail

    await controls(paused=False, bytes_per_second=1)  # At this rate it would take weeks.
    repairing = asyncio.create_task(rig.operations.repair())
    await asyncio.wait([repairing], timeout=0.3)
    assert not repairing.done()
    await controls(bytes_per_second=0)
    assert (await repairing).shards_rebuilt == 1
    await rig.check_whole()


async def test_an_object_that_cannot_be_repaired_is_named_while_the_rest_are(start):
    rig = await start(**FOUR_NODES)
    for number in range(9):
        await rig.write(str(number), SMALL)
    for node in ("a2", "a3"):
        await rig.harm("4", node)
    await rig.replace_node("a1")
    report = await rig.operations.repair()
    assert (report.shards_rebuilt, report.unrepairable) == (8, [f"{BUCKET}/4"])
    assert (await rig.operations.status()).damaged_objects == [f"{BUCKET}/4"]
    await rig.delete("4")
    await rig.check_whole()


async def test_a_repair_that_was_asked_for_ends_though_its_failures_outlast_their_rests(start, monkeypatch):
    rig = await start(**FOUR_NODES)
    await rig.write("object", SMALL)
    for node in ("a1", "a2", "a3"):
        await rig.harm("object", node)
    monkeypatch.setattr(agenda, "_FIRST_REST_SECONDS", 1e-9)
    monkeypatch.setattr(agenda, "_LONGEST_REST_SECONDS", 1e-9)
    async with asyncio.timeout(60):
        assert (await rig.operations.scrub()).unrepairable == [f"{BUCKET}/object"]


async def test_a_repair_resumes_after_a_restart_and_redoes_nothing_that_it_had_finished(start):
    rig = await start(**FOUR_NODES)
    for number in range(8):
        await rig.write(str(number), SMALL)
    await rig.replace_node("a1")
    requests, released = itertools.count(), asyncio.Event()

    async def only_the_first(real, request):
        if next(requests):
            await released.wait()
            raise ValueError("the gateway is gone")
        return await real(request)

    async def begun():
        return (await rig.operations.status()).repair.totals.shards_rebuilt

    with rig.intercepted(["a1"], "rebuild", only_the_first):
        rig.core.tasks.start(rig.operations.repair())
        done = await until(begun)
        await rig.restart_gateway()
        released.set()
    assert 0 < done < 8
    assert (await rig.operations.repair()).shards_rebuilt == 8 - done
    await rig.check_whole()


async def test_beyond_the_tolerance_the_damaged_objects_are_named_and_all_come_back_with_the_nodes(start):
    rig = await start(repair_grace_seconds=0, sweep_interval_seconds=0.001)
    await rig.write("weak", code="rs-12")
    await rig.write("strong", code="mbr-12")
    lost, held = ("a1", "a2", "a3", "b1", "b2"), rig.on_disk()
    await rig.stop_node(*lost)
    status = await rig.operations.status()
    assert (status.state, status.damaged_objects) == ("damaged", [f"{BUCKET}/weak"])
    assert (await rig.operations.scrub()).unrepairable == [f"{BUCKET}/weak"]
    await rig.operations.reclaim()
    assert await rig.get(BUCKET, "strong") == rig.objects["strong"]
    with pytest.raises(Unreadable, match="a1: out of reach"):
        await rig.get(BUCKET, "weak")

    for node in lost:
        await rig.start_node(node)
    assert rig.on_disk() == held
    await rig.check_whole()


def _every_pattern(code):
    return [lost for count in range(1, code.n) for lost in itertools.combinations(range(code.n), count)]


def _hard_patterns(code):
    """Past the distance, where it matters which shards are left: some that decode, and some that do not."""
    patterns = [lost for lost in _every_pattern(code) if code.d_min <= len(lost) <= code.d_min + 1]
    random.Random(0).shuffle(patterns)
    patterns.sort(key=lambda lost: code.decodable(set(range(code.n)).difference(lost)))
    return patterns[:2] + patterns[-6:]


@pytest.mark.parametrize(
    ("spec", "choose"), [("mbr:n=6,nl=3,r=2,d=2,K=5", _every_pattern), ("msr-12", _hard_patterns)]
)
async def test_every_pattern_that_decodes_is_read_and_repaired_and_any_other_is_refused(start, spec, choose):
    code = codec.from_spec(spec)
    rig = await start(code=spec, racks=dict.fromkeys("ab", code.n // 2))
    hopeless = set()
    for lost in choose(code):
        key = ",".join(map(str, lost))
        blob, holders = (await rig.write(key, SMALL)).blobs[0], await rig.holders(key)
        for index in lost:
            disks.harm(rig.directory / holders[index], blob.id, index, disks.HARMS["absent"])
        if code.decodable(set(range(code.n)).difference(lost)):
            assert await rig.get(BUCKET, key) == rig.objects[key]
        else:
            hopeless.add(key)
            with pytest.raises(Unreadable):
                await rig.get(BUCKET, key)
    assert 0 < len(hopeless) < len(rig.objects)
    assert set((await rig.operations.scrub()).unrepairable) == {f"{BUCKET}/{key}" for key in hopeless}
    for key in hopeless:
        await rig.delete(key)
    await rig.check_whole()


async def test_a_receiver_that_fails_for_a_while_is_tried_again(start):
    rig = await start(**FOUR_NODES)
    await rig.write("object")
    await rig.replace_node("a1")

    async def broken(real, batch):
        if not batch.writes:
            return await real(batch)
        return [Failure("failed", "Read-only file system")] * len(batch.writes)

    with rig.intercepted(["a1"], "store", broken):
        report = await rig.operations.repair()
    assert report.unrepairable == [f"{BUCKET}/object"]
    assert "a1: Read-only file system" in report.detail
    assert not await rig.is_healthy()
    assert (await rig.operations.repair()).shards_rebuilt == 1
    await rig.check_whole()


async def test_a_rebuilt_shard_is_not_counted_on_a_node_that_got_another_of_its_blob_meanwhile(start):
    rig = await start(racks={"a": 5}, code="rs:n=4,k=2", repair_grace_seconds=0)
    blob, holders = (await rig.write("object")).blobs[0], await rig.holders("object")
    (spare,) = set(rig.racks).difference(holders)
    await rig.stop_node(holders[0])

    def another_step_commits(tx):
        slot = rig.core.members.view.nodes[spare].slot(True)
        blobs.move(tx, [(blobs.find_all(tx, [blob.id])[blob.id], {3: slot})])

    async def overtaken(real, request):
        results = await real(request)
        await rig.core.database.write(another_step_commits)
        return results

    with rig.intercepted([spare], "rebuild", overtaken):
        await rig.operations.repair()
    assert len(set(await rig.holders("object"))) == 4
