"""Damage on a disk or on the wire is never served, never copied, and always mended."""

import itertools
import shutil
import time

import pytest
from msgspec.structs import replace

from gateway.errors import Unreadable
from storagenode import frames
from storagenode.errors import NodeError
from storagenode.header import ShardHeader
from tests.faults import disks
from tests.faults.rig import BUCKET, FOUR_NODES, LARGE, SMALL
from tests.grid import until


def found_by(rig, finder):
    return rig.core.metrics.registry.get_sample_value("regenstore_damaged_shards_total", {"found_by": finder})


async def test_a_scrub_finds_and_mends_every_kind_of_damage_in_files_and_rows(start):
    rig = await start(**FOUR_NODES)
    for (name, change), size in itertools.product(disks.HARMS.items(), (SMALL, LARGE)):
        await rig.write(f"{name} {size}", size)
        await rig.harm(f"{name} {size}", "a2", change)
    await rig.write("whole")
    report, harmed = await rig.operations.scrub(), 2 * len(disks.HARMS)
    assert (report.shards_damaged, report.shards_rebuilt, report.unrepairable) == (harmed, harmed, [])
    assert found_by(rig, "scrub") == harmed
    await rig.check_whole()


async def test_a_scrub_mends_records_so_that_a_recovery_can_rely_on_any_copy(start):
    rig = await start(**FOUR_NODES)
    await rig.write("object", SMALL)
    for node in rig.racks:
        with disks.index_of(rig.directory / node) as db:
            assert db.execute("UPDATE records SET body = substr(body, 2)").rowcount
    await rig.operations.scrub()
    await rig.lose_catalog()
    await rig.operations.recover()
    await rig.check_whole()


async def test_a_shard_that_cannot_be_opened_does_not_count_as_present(start):
    rig = await start(**FOUR_NODES)
    blob = (await rig.write("object")).blobs[0]
    path = disks.path_of(rig.directory / (await rig.holders("object"))[0], blob.id, 0)
    path.unlink()
    path.mkdir()
    report = await rig.operations.scrub()
    assert (report.shards_damaged, report.unrepairable) == (1, [f"{BUCKET}/object"])
    path.rmdir()
    assert (await rig.operations.repair()).shards_rebuilt == 1


async def test_one_failed_request_does_not_make_a_scrub_skip_a_node(start):
    rig = await start(**FOUR_NODES)
    await rig.write("object")
    await rig.harm("object", "a1")
    requests = itertools.count()

    async def flaky(real, checks):
        if not next(requests):
            raise NodeError("too many open files")
        return await real(checks)

    with rig.intercepted(["a1"], "check", flaky):
        assert (await rig.operations.scrub()).shards_rebuilt == 1


async def test_directories_that_vanish_under_a_running_node_are_made_again(start):
    rig = await start(**FOUR_NODES)
    await rig.write("object")
    for name in ("shards", "staging"):
        shutil.rmtree(rig.directory / "a1" / name)
    assert (await rig.operations.scrub()).shards_rebuilt == 1
    await rig.check_whole()


async def test_the_background_scrub_finds_damage_unasked_and_keeps_to_its_rate(start):
    rig = await start(**FOUR_NODES)
    await rig.write("object", 2 * 2**20)
    await rig.harm("object", "a3")
    rig.workers, began = True, time.monotonic()
    await rig.restart_gateway(scrub_interval_seconds=0.001, scrub_rate=2**19)

    async def totals():
        done = (await rig.operations.status()).repair.totals
        return done if done.shards_rebuilt and done.bytes_checked else None

    done = await until(totals)
    assert done.shards_damaged == 1
    assert 4 * 2**20 <= done.bytes_checked <= 4 * 2**19 * (time.monotonic() - began)


async def test_a_read_that_meets_damage_returns_the_right_bytes_counts_it_and_queues_its_repair(start):
    rig = await start(**FOUR_NODES)
    await rig.write("object")
    await rig.harm("object", (await rig.holders("object"))[0])
    await rig.check_objects()

    async def counted():
        return found_by(rig, "read")

    assert await until(counted) == 1
    assert (await rig.operations.status()).missing_shards == 1
    assert (await rig.operations.repair()).shards_rebuilt == 1
    await rig.check_whole()


async def test_damage_to_every_shard_is_survived_if_each_stripe_has_enough(start):
    rig = await start(**FOUR_NODES)
    await rig.write("object", 2**20)

    def in_stripe(stripe):
        def change(content):
            header = ShardHeader.unpack(content)
            return disks.flipped(content, header.length + header.layout.offset(stripe))

        return change

    for stripe, node in enumerate(rig.racks):
        await rig.harm("object", node, in_stripe(stripe))
    await rig.check_objects()
    assert (await rig.operations.scrub()).unrepairable == []
    await rig.check_whole()


@pytest.mark.parametrize("size", [SMALL, LARGE])
async def test_shards_of_different_blobs_are_never_combined(start, size):
    """Those of an earlier write of the key take the place of the current ones, with and without headers."""
    rig = await start(**FOUR_NODES)
    old, shards = (await rig.write("object", size)).blobs[0], {}
    for index, node in enumerate(await rig.holders("object")):
        disks.harm(rig.directory / node, old.id, index, lambda shard, i=index: shards.setdefault(i, shard))
    await rig.write("object", size)
    holders, length = await rig.holders("object"), ShardHeader.unpack(shards[0]).length

    await rig.harm("object", holders[0], lambda _: shards[0])
    await rig.harm("object", holders[1], lambda shard: shard[:length] + shards[1][length:])
    await rig.check_objects()
    await rig.harm("object", holders[2], lambda shard: shard[:length] + shards[2][length:])
    with pytest.raises(Unreadable):
        await rig.get(BUCKET, "object")
    report = await rig.operations.scrub()
    assert (report.shards_rebuilt, report.unrepairable) == (0, [f"{BUCKET}/object"])


def _cut_short(node, read, content):
    return content[:-1]


def _altered(node, read, content):
    return disks.flipped(content, 0)


def _altered_under_good_checksums(node, read, content):
    """As when a helper's memory fails between reading its symbols and combining them."""
    with node.disk.open(read.blob, read.index) as shard:
        span = shard.header.layout.span(read.first_stripe, read.stripes)
        seeds = shard.header.seeds(span, read.symbols)
    if read.combine is not None:
        seeds = frames.helper_seeds(
            read.blob, read.index, span, len(content) // span.frame_size // span.count
        )
    frames.seal(forged := memoryview(bytearray(disks.flipped(content, 0))), span, seeds)
    return forged


@pytest.mark.parametrize("spoil", [_cut_short, _altered, _altered_under_good_checksums])
async def test_a_bad_helper_reply_is_never_published_and_repair_takes_another_way(start, spoil):
    rig = await start()
    await rig.write("sent as stored", code="msr-12")
    await rig.write("combined", code="mbr-12")
    await rig.replace_node("a1")
    spoilt = set()
    # An MBR repair asks the first four of the other five.
    group = [node for node in await rig.holders("combined") if node[0] == "a" and node != "a1"]

    async def lying(real, batch):
        spoilt.update(read.blob for read in batch.items)
        return [
            replace(reply, frames=memoryview(spoil(rig.nodes[group[0]], read, bytes(reply.frames))))
            for read, reply in zip(batch.items, await real(batch), strict=True)
        ]

    with rig.intercepted(group[:1], "read", lying):
        assert (await rig.operations.repair()).unrepairable == []
    assert len(spoilt) == 2
    await rig.check_whole()


async def test_each_blob_decodes_and_is_repaired_by_the_definition_stored_with_it(start):
    rig = await start(**FOUR_NODES)
    await rig.write("old")
    await rig.restart_gateway(code="clay:n=4,k=2")
    assert (await rig.write("new")).code != (await rig.store.head(BUCKET, "old")).code
    await rig.replace_node("a1", "a2")
    await rig.check_objects()
    assert (await rig.operations.repair()).shards_rebuilt == 4
    await rig.check_whole()
