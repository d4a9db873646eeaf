"""Clusters larger than one code: adding nodes, draining them, and repair that spreads."""

import asyncio
import contextlib
import random
from collections import Counter

import msgspec
import pytest

from gateway.errors import Refused
from tests.grid import running_grid, until

pytestmark = pytest.mark.slow


async def fill(grid, count, size=30_000, **options):
    await grid.store.create_bucket("b")
    stored = {f"k{number}": random.Random(number).randbytes(size) for number in range(count)}
    await asyncio.gather(*(grid.put("b", key, content, **options) for key, content in stored.items()))
    return stored


async def check(grid, stored):
    assert await asyncio.gather(*(grid.get("b", key) for key in stored)) == list(stored.values())


async def racks_of_groups(grid, key):
    (blob,) = await grid.operations.shards("b", key)
    return sorted({(shard.group, shard.rack) for shard in blob.shards})


async def shard_counts(grid):
    return {node.id: node.shards for node in (await grid.operations.status()).nodes}


@contextlib.asynccontextmanager
async def under_load(grid, stored):
    """Any request that fails, or returns other bytes than `stored` has, fails the block."""
    stop, done = asyncio.Event(), Counter()

    async def one_client(number):
        draw, keys = random.Random(number), list(stored)[number::3]
        while not stop.is_set():
            key = draw.choice(keys)
            assert await grid.get("b", key) == stored[key]
            if draw.random() < 0.2:
                stored[key] = draw.randbytes(draw.choice([100, 30_000, 500_000]))
                await grid.put("b", key, stored[key])
            done["requests"] += 1
            await asyncio.sleep(0.02)

    async with asyncio.TaskGroup() as clients:
        for number in range(3):
            clients.create_task(one_client(number))
        yield
        stop.set()
    assert done["requests"] > 10


@pytest.mark.parametrize(
    "new_nodes", ["a7 a8 a9 b7 b8 b9", "c1 c2 c3 c4 c5 c6"], ids=["longer racks", "a third rack"]
)
async def test_growing_from_12_to_18_and_draining_one_under_load_fails_nothing(tmp_path, new_nodes):
    async with running_grid(tmp_path) as grid:
        stored = await fill(grid, 120)

        async def drained():
            return "a1" not in await shard_counts(grid)

        async with under_load(grid, stored):
            for node in new_nodes.split():
                await grid.add_node(node, node[0])
            await grid.operations.repair()
            counts = await shard_counts(grid)
            await grid.operations.drain("a1")
            await until(drained)
            await grid.stop_node("a1")

        assert min(counts[node] for node in new_nodes.split()) > 30
        assert (await grid.operations.repair()).waiting_shards == 0
        for key in stored:
            assert len(await racks_of_groups(grid, key)) == 2
        await grid.stop_node(*new_nodes.split()[:4])
        await check(grid, stored)


async def test_rebalancing_moves_the_new_nodes_share_and_resumes_after_a_restart(tmp_path):
    async with running_grid(tmp_path) as grid:
        stored = await fill(grid, 140)
        share = 140 * 6 // 7
        await grid.operations.set_controls(bytes_per_second=20_000)
        await grid.add_node("a7", "a")

        async def begun():
            return (await shard_counts(grid))["a7"]

        await until(begun)
        await grid.stop_gateway()
        await grid.start_gateway()
        status = await grid.operations.status()
        assert await begun() < share / 2
        assert status.repair.bytes_to_move > 0
        await grid.operations.set_controls(bytes_per_second=0)

        async def balanced():
            return not any(node.filling for node in grid.core.members.state.nodes)

        await until(balanced)
        counts = await shard_counts(grid)
        assert all(counts[f"a{number}"] == pytest.approx(share, rel=0.05) for number in range(1, 8))
        assert (await grid.operations.status()).repair.totals.shards_moved == counts["a7"]
        await grid.operations.reclaim()
        assert {node: len(each.disk.inventory(0).shards) for node, each in grid.nodes.items()} == counts
        await check(grid, stored)


async def test_a_source_is_removed_only_after_its_copy_is_verified(tmp_path):
    async with running_grid(tmp_path, racks={"a": 6, "b": 6}, workers=False) as grid:
        stored = await fill(grid, 1, size=1_000_000)
        (shard,) = tmp_path.glob("a1/shards/*/*")
        await grid.add_node("a7", "a")
        await grid.operations.drain("a1")
        store = grid.nodes["a7"].store

        async def loses_the_end(batch):
            cut = [msgspec.structs.replace(write, frames=write.frames[:-1]) for write in batch.writes]
            return await store(msgspec.structs.replace(batch, writes=tuple(cut)))

        grid.nodes["a7"].store = loses_the_end
        assert (await grid.operations.repair()).shards_moved == 0
        await grid.operations.reclaim()
        assert shard.exists()
        assert (await shard_counts(grid))["a1"] == 1

        grid.nodes["a7"].store = store
        assert (await grid.operations.repair()).shards_moved == 1
        assert not shard.exists()
        await check(grid, stored)


async def test_a_drain_that_would_break_placement_is_refused_with_the_reason(tmp_path):
    async with running_grid(tmp_path, workers=False) as grid:
        await fill(grid, 3)
        with pytest.raises(Refused, match="msr-12 needs 12 nodes, and 11 would be left"):
            await grid.operations.drain("a1")
        await grid.add_node("b7", "b")
        with pytest.raises(Refused, match="rack a would be too small"):
            await grid.operations.drain("a1")
        await grid.operations.drain("b1")
        with pytest.raises(Refused, match="11 would be left"):
            await grid.operations.drain("b2")
        await grid.operations.cancel_drain("b1")
        assert not any(node.draining for node in (await grid.operations.status()).nodes)


async def test_in_a_large_rack_a_repair_draws_on_all_of_it_and_lands_on_many(tmp_path):
    async with running_grid(tmp_path, racks={"a": 10, "b": 6}, workers=False, repair_grace_seconds=0) as grid:
        stored = await fill(grid, 96)
        before = await shard_counts(grid)
        await grid.stop_node("a1")
        report = await grid.operations.repair()
        status = await grid.operations.status()
        assert (report.shards_rebuilt, report.cross_rack_bytes, status.state) == (before["a1"], 0, "healthy")
        assert {node.id for node in status.nodes if node.helper_bytes} == {f"a{n}" for n in range(2, 11)}
        assert sum(node.shards > before[node.id] for node in status.nodes) >= 5
        await check(grid, stored)


async def test_nodes_of_unequal_capacity_fill_in_proportion(tmp_path):
    async with running_grid(tmp_path, racks={"a": 9, "b": 6}, node_settings={"node_capacity": "2GB"}) as grid:
        await grid.add_node("a10", "a", node_capacity="1GB")
        await grid.operations.repair()
        await fill(grid, 160, size=100)
        counts = await shard_counts(grid)
        assert counts["a10"] / counts["a1"] == pytest.approx(0.5, abs=0.08)


async def test_msr_18_survives_a_whole_rack_and_two_more_nodes(tmp_path):
    shape = {"racks": {"a": 6, "b": 6, "c": 6}, "code": "msr-18", "workers": False}
    async with running_grid(tmp_path, **shape) as grid:
        stored = await fill(grid, 36, size=400_000)
        status = await grid.operations.status()
        assert (status.can_lose_for_reads, status.can_lose_rack) == (8, True)
        lost = [f"a{number}" for number in range(1, 7)] + ["b2", "c5"]
        await grid.stop_node(*lost)
        await check(grid, stored)

        await grid.replace_node(*lost)
        assert (await grid.operations.repair()).shards_rebuilt == 36 * 8
        await grid.stop_node(*(f"b{number}" for number in range(1, 7)), "c1", "c2")
        await check(grid, stored)
