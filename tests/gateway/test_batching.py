import asyncio
import contextlib

from gateway.batching import Batcher
from gateway.tasks import Tasks


async def test_what_waits_behind_a_stuck_batch_overtakes_it_in_batches_of_bounded_weight():
    batches, begun, unstuck = [], asyncio.Event(), asyncio.Event()

    async def send(items):
        batches.append(items)
        begun.set()
        if "stuck" in items:
            await unstuck.wait()
        return [item.upper() for item in items]

    async with contextlib.aclosing(Tasks()) as tasks:
        batcher = Batcher(send, tasks, most_weight=2)
        stuck = batcher.submit("stuck")
        await begun.wait()
        batcher.submit("unwanted").cancel()
        assert await asyncio.gather(*map(batcher.submit, "abc")) == ["A", "B", "C"]
        unstuck.set()
        assert [await stuck, await batcher.submit("d")] == ["STUCK", "D"]
    assert batches == [["stuck"], ["a", "b"], ["c"], ["d"]]


async def test_only_a_batch_that_follows_a_crowd_and_has_room_lingers():
    batches = []

    async def send(items):
        batches.append("".join(items))
        return items

    async with contextlib.aclosing(Tasks()) as tasks:
        batcher = Batcher(send, tasks, most_weight=4, linger_seconds=3600)
        for items in "a", "bc", "def", "ghij":
            await asyncio.gather(*map(batcher.submit, items))
        assert not (await asyncio.wait([batcher.submit("k")], timeout=0.05))[0]
    assert batches == ["a", "bc", "def", "ghij"]
