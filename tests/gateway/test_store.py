import asyncio
import itertools
import random

import pytest

import codec
from gateway import errors
from gateway.blobs import layout_of
from gateway.model import Condition
from tests.grid import Bytes, running_grid

PRESETS = [name for name in codec.PRESETS if name.endswith("-12")]


def content(size):
    return random.Random(size).randbytes(size)


@pytest.fixture
async def grid(tmp_path):
    async with running_grid(tmp_path, workers=False) as running:
        await running.store.create_bucket("b")
        yield running


async def test_every_code_returns_every_size_and_range_whole_or_degraded(grid):
    draw, stored = random.Random(2), {}
    for preset in PRESETS:
        stripe = layout_of(codec.from_spec(preset), 0).stripe_size
        for size in (0, 1, stripe - 1, stripe, stripe + 1, 5 * stripe + 77):
            stored[f"{preset} {size}"] = content(size)
            await grid.put("b", f"{preset} {size}", content(size), code=preset)
    for dead in ([], ["a2", "a5", "b1"]):
        await grid.stop_node(*dead)
        for key, expected in stored.items():
            assert await grid.get("b", key) == expected, key
            start, stop = sorted(draw.choices(range(len(expected) + 1), k=2))
            assert await grid.get("b", key, start, stop) == expected[start:stop], (key, start, stop)


async def test_the_code_is_the_objects_own_or_else_its_buckets_or_else_the_gateways(grid):
    await grid.store.create_bucket("mbr", code="mbr-12")
    chosen = [("b", None), ("mbr", None), ("mbr", "rs-12")]
    made = [await grid.put(bucket, "k", b"x", code=code) for bucket, code in chosen]
    assert [each.code for each in made] == ["msr-12", "mbr-12", "rs-12"]


@pytest.mark.parametrize(
    ("spec", "reason"),
    [
        ("msr-18", "needs 18 nodes"),
        ("msr-13", "try msr-1"),
        ("mbr:n=12,nl=6,r=3,d=4,K=13,q=13", "leave out q"),
    ],
)
async def test_a_code_that_cannot_be_used_is_refused_with_the_reason(grid, spec, reason):
    with pytest.raises(errors.UnusableCode, match=reason):
        await grid.put("b", "k", b"x", code=spec)
    assert (await grid.store.list("b")).entries == ()


async def test_writes_stop_one_loss_before_reads_do_and_status_foretells_both(grid):
    await grid.put("b", "k", content(100_000))
    placed = (await grid.operations.shards("b", "k"))[0].shards
    code = grid.core.code
    fatal = next(
        lost
        for lost in itertools.combinations(range(12), code.d_min)
        if not code.decodable({*range(12)} - {*lost})
    )
    margins = []
    for index in fatal[:-1]:
        await grid.stop_node(placed[index].node)
        status = await grid.operations.status()
        margins.append((status.can_lose_for_reads, status.can_lose_for_writes))
    assert margins == [(3, 2), (2, 1), (1, 0), (0, -1)]
    with pytest.raises(errors.Unavailable, match="too few for msr-12 to survive another loss"):
        for _ in range(24):  # Another placement may put the same nodes in luckier positions.
            await grid.put("b", "other", b"new")
    assert await grid.get("b", "k") == content(100_000)

    await grid.stop_node(placed[fatal[-1]].node)
    with pytest.raises(errors.Unreadable, match="too few shards"):
        await grid.get("b", "k")
    status = await grid.operations.status()
    assert (status.state, status.can_lose_for_reads) == ("damaged", -1)
    assert "b/k" in status.damaged_objects


async def test_a_payload_that_fails_leaves_the_old_object_and_no_shards(grid):
    class CutShort(Bytes):
        def receipt(self):
            raise EOFError

    await grid.put("b", "k", b"old")
    with pytest.raises(EOFError):
        await grid.store.put("b", "k", CutShort(content(7_000_000)))
    await grid.operations.reclaim()
    assert await grid.get("b", "k") == b"old"
    assert [*grid.directory.glob("*/shards/*/*"), *grid.directory.glob("*/staging/*")] == []


async def test_of_racing_conditional_writes_exactly_one_wins(grid):
    racers = [grid.put("b", "k", content(size), condition=Condition(absent=True)) for size in range(1, 21)]
    outcomes = await asyncio.gather(*racers, return_exceptions=True)
    (winner,) = [each for each in outcomes if not isinstance(each, errors.ConditionFailed)]
    assert await grid.get("b", "k") == content(winner.size)


async def test_an_open_object_outlasts_its_delete(grid):
    await grid.put("b", "k", content(1_000_000))
    async with grid.store.open("b", "k") as opened:
        await grid.store.delete("b", "k")
        assert (await grid.operations.reclaim()).shards_removed == 0
        assert b"".join([bytes(piece) async for piece in opened.read(0, 10**6)]) == content(1_000_000)
    assert (await grid.operations.reclaim()).shards_removed == 12
