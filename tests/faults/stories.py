"""What the cluster is doing when it crashes. Run as a program, with the shim preloaded, it records them."""

import asyncio
import contextlib
import json
import pickle
import sys
from pathlib import Path

import pytest

from gateway.errors import ConditionFailed
from gateway.model import Condition
from tests.faults.powercut import Recorder
from tests.faults.rig import BUCKET, SMALL, Rig
from tests.grid import Bytes

FILE = 150_000
"""Large enough for its shards to be files."""

CLUSTER = {"racks": {"a": 3}, "code": "rs:n=3,k=2"}
"""Each further node would only repeat the same steps."""

REPLACED = "a1"


class Story:
    """A promise lists the states that the bucket may be in: that acknowledged, and that being asked for."""

    def __init__(self, rig, recorder):
        self.rig, self._recorder = rig, recorder

    @contextlib.contextmanager
    def step(self, name, **changes):
        """`changes` are the keys' new contents, or None for a delete."""
        before = dict(self.rig.objects)
        after = {key: content for key, content in (before | changes).items() if content is not None}
        self._recorder.promised = [before, after]
        yield
        self.rig.objects, self._recorder.promised = after, [after]
        self._recorder.mark(f"after {name}")

    async def put(self, key, size):
        with self.step(f"the PUT of {key}", **{key: (content := self.rig.fresh(size))}):
            await self.rig.put(BUCKET, key, content)

    async def clean_up(self):
        with self.step("the clean-up"):
            assert (await self.rig.operations.reclaim()).shards_removed


class _BadChecksum(Bytes):
    def receipt(self):
        raise ValueError("the checksum is wrong")


async def write(story):
    await story.put("small", SMALL)
    await story.put("old", FILE)
    await story.clean_up()


async def refuse(story):
    rig = story.rig
    with story.step("a wrong checksum"), pytest.raises(ValueError, match="checksum"):
        await rig.store.put(BUCKET, "new", _BadChecksum(rig.fresh(SMALL)))
    with story.step("a failed condition"), pytest.raises(ConditionFailed):
        await rig.put(BUCKET, "old", rig.fresh(SMALL), condition=Condition(absent=True))


async def delete(story):
    with story.step("the DELETE", old=None):
        await story.rig.store.delete(BUCKET, "old")
    await story.clean_up()


async def complete(story):
    upload, content = await story.rig.upload("old", FILE, SMALL)
    with story.step("Complete", old=content):
        await story.rig.complete(upload, content)


async def repair(story):
    await story.rig.write("small", SMALL)
    with story.step("the replacement"):
        await story.rig.replace_node(REPLACED)
    with story.step("the repair"):
        assert (await story.rig.operations.repair()).shards_rebuilt == 2


STORIES = {story.__name__: story for story in (write, refuse, delete, complete, repair)}


class _Guest(Rig):
    """On the ports that the test holds, since the recorded catalog and rosters will name them."""

    def __init__(self, directory, ports):
        super().__init__(directory, **CLUSTER)
        self._port = lambda name: ports.get(name, 0)


async def _record(story, directory, ports):
    directory.mkdir()
    async with contextlib.aclosing(_Guest(directory, ports)) as rig:
        with Recorder(directory) as recorder:
            await rig.begin()
            await rig.write("old", FILE)
            await story(Story(rig, recorder))
    return recorder.timeline


if __name__ == "__main__":
    root, ports = Path(sys.argv[1]).resolve(), json.loads(sys.argv[2])
    timelines = {name: asyncio.run(_record(story, root / name, ports)) for name, story in STORIES.items()}
    (root / "timelines").write_bytes(pickle.dumps(timelines))
