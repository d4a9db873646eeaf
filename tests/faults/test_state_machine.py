"""The real store against a dictionary. For a longer, unseeded run, add `--hypothesis-profile long`."""

import asyncio
import contextlib
import functools
import shutil
import sys
import tempfile
from pathlib import Path

import pytest
from hypothesis import HealthCheck, Phase, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, precondition, rule

from gateway.errors import ConditionFailed, NoSuchKey, NoSuchUpload, Unavailable
from gateway.model import Condition
from gateway.upkeep.reclaim import reclaim
from storagenode.errors import ShardDamaged
from tests.faults import disks
from tests.faults.rig import BUCKET, LARGE, SMALL, Rig

RACKS = {"a": 7, "b": 6}
"""One rack has a spare, and the other must borrow it."""

TOLERANCE = 4

keys = st.sampled_from("abcd")
sizes = st.sampled_from([SMALL, LARGE, 0, 1, 100_000, 2 * LARGE])
nodes = st.sampled_from([f"{rack}{n + 1}" for rack, size in RACKS.items() for n in range(size)])
codes = st.sampled_from(["msr-12", "mbr-12", "lrc-12", "rs-12"])


def awaited(step):
    @functools.wraps(step)
    def run(self, **arguments):
        self.runner.run(step(self, **arguments))

    return run


class StoreMachine(RuleBasedStateMachine):
    """At most TOLERANCE nodes are ever hurt, so everything must stay readable at every step.

    Which steps are taken depends on the model alone, since blob ids and placements differ from run to run.
    """

    def __init__(self):
        super().__init__()
        self.runner, self.directory = asyncio.Runner(), Path(tempfile.mkdtemp(prefix="regenstore-"))
        self.rig, self.uploads, self.interruptions = None, {}, 0
        self.down, self.lacking, self.corrupted = set(), set(), set()

    def teardown(self):
        with self.runner, contextlib.ExitStack() as stack:
            stack.callback(shutil.rmtree, self.directory)
            if self.rig is not None:
                stack.callback(lambda: self.runner.run(self.rig.aclose()))
                if sys.exception() is None:
                    self.heal()

    def may_hurt(self, node):
        return len({node} | self.down | self.lacking | self.corrupted) <= TOLERANCE

    @contextlib.contextmanager
    def writing(self):
        """A write must survive one more loss, so at the limit it may be refused. It then changes nothing."""
        try:
            yield
        except Unavailable:
            assert len(self.down) == TOLERANCE

    @initialize(grace=st.sampled_from([0, 600]), via_gateway=st.booleans())
    @awaited
    async def begin(self, grace, via_gateway):
        self.rig = Rig(self.directory, RACKS, repair_grace_seconds=grace, repair_via_gateway=via_gateway)
        await self.rig.begin()
        await self.rig.write("a", LARGE)
        await self.rig.write("b", SMALL)

    @rule(key=keys, size=sizes, code=codes, only_if_absent=st.booleans())
    @awaited
    async def put(self, key, size, code, only_if_absent):
        refusal = pytest.raises(ConditionFailed) if only_if_absent and key in self.rig.objects else None
        with self.writing(), refusal or contextlib.nullcontext():
            await self.rig.write(key, size, code=code, condition=Condition(absent=only_if_absent))

    @rule(key=keys)
    @awaited
    async def delete(self, key):
        await self.rig.delete(key)
        with pytest.raises(NoSuchKey):
            await self.rig.store.head(BUCKET, key)

    @precondition(lambda self: len(self.down) < TOLERANCE)
    @rule(key=keys, parts=st.lists(sizes, min_size=1, max_size=3))
    @awaited
    async def begin_upload(self, key, parts):
        if key not in self.uploads:
            self.uploads[key] = await self.rig.upload(key, *parts)

    @precondition(lambda self: self.uploads)
    @rule(abort=st.booleans())
    @awaited
    async def end_upload(self, abort):
        key, (upload, content) = self.uploads.popitem()
        if abort:
            await self.rig.store.uploads.abort(BUCKET, key, upload.id)
        else:
            await self.rig.complete(upload, content)

    @rule(key=keys, ends=st.lists(st.floats(0, 1), min_size=2, max_size=2))
    @awaited
    async def read_range(self, key, ends):
        if content := self.rig.objects.get(key):
            start, stop = sorted(int(end * len(content)) for end in ends)
            assert await self.rig.get(BUCKET, key, start, stop) == content[start:stop]

    @rule(chosen=st.lists(nodes, min_size=1, max_size=3, unique=True))
    @awaited
    async def stop_nodes(self, chosen):
        for node in chosen:
            if node not in self.down and self.may_hurt(node):
                self.down.add(node)
        await self.rig.stop_node(*self.down.intersection(self.rig.nodes))

    @precondition(lambda self: self.down)
    @rule()
    @awaited
    async def start_node(self):
        await self._start(min(self.down))

    @rule(node=nodes)
    @awaited
    async def replace_node(self, node):
        await self._replace(node)

    @rule(node=nodes, harm=st.sampled_from(sorted(disks.HARMS)), records=st.booleans())
    def corrupt(self, node, harm, records):
        if self.may_hurt(node):
            self.corrupted.add(node)
            for shard in disks.shards_in(self.directory / node):
                with contextlib.suppress(ShardDamaged, IndexError):  # It is harmed already.
                    disks.harm(self.directory / node, *shard, disks.HARMS[harm])
            if records:
                with disks.index_of(self.directory / node) as db:
                    db.execute("UPDATE records SET version = version + 1000")

    @rule()
    @awaited
    async def restart_gateway(self):
        await self.rig.restart_gateway()

    @rule()
    @awaited
    async def lose_catalog(self):
        await self.rig.lose_catalog()
        report = await self.rig.operations.recover()
        assert (report.rebuilt, set(report.nodes_missing)) == (True, self.down)
        while self.uploads:
            upload, content = self.uploads.popitem()[1]
            with pytest.raises(NoSuchUpload):
                await self.rig.complete(upload, content)

    @rule()
    @awaited
    async def repair(self):
        assert (await self.rig.operations.repair()).unrepairable == []

    @rule(node=nodes, key=keys, size=st.none() | sizes, before=st.booleans())
    @awaited
    async def change_during_repair(self, node, key, size, before):
        """Overwrite or delete a key, and clean up, just before or after a rebuilt shard lands."""
        rig, pending = self.rig, [key]

        async def change():
            if pending and pending.pop():
                self.interruptions += 1
                with self.writing():
                    await (rig.delete(key) if size is None else rig.write(key, size))
                await rig.operations.status()
                await reclaim(rig.core, wait=True)

        async def store(real, batch):
            if batch.fence and before:
                await change()
            answers = await real(batch)
            if batch.fence:
                await change()
            return answers

        await self._replace(node)
        with rig.intercepted(list(rig.nodes), "store", store):
            assert (await rig.operations.repair()).unrepairable == []

    @rule()
    @awaited
    async def clean_up(self):
        await self.rig.operations.reclaim()

    @rule()
    @awaited
    async def heal(self):
        for node in sorted(self.down):
            await self._start(node)
        assert (await self.rig.operations.scrub()).unrepairable == []
        await self.rig.operations.reclaim()
        await self.rig.check_whole()
        live = [await self.rig.store.head(BUCKET, key) for key in self.rig.objects]
        parts = [p for upload, _ in self.uploads.values() for p in await self.rig.store.uploads.parts(upload)]
        parts += [part for stored in live for part in stored.parts]
        assert {blob for _, blob, _ in self.rig.on_disk()} == {part.blob.id for part in parts if part.blob}
        self.lacking, self.corrupted = set(), set()

    @invariant()
    @awaited
    async def holds_what_the_dictionary_holds(self):
        await self.rig.check_objects()

    async def _start(self, node):
        await self.rig.start_node(node)
        self.down.remove(node)
        self.lacking.add(node)

    async def _replace(self, node):
        if self.may_hurt(node):
            await self.rig.replace_node(node)
            self.down.discard(node)
            self.lacking.add(node)


TestStore = pytest.mark.slow(StoreMachine.TestCase)
TestStore.settings = settings(
    max_examples=4 if settings().derandomize else 200,
    stateful_step_count=30,
    phases=[Phase.generate],  # A failure seldom survives shrinking, since placements are random.
    suppress_health_check=list(HealthCheck),
)


@pytest.mark.slow
def test_a_fixed_walk_through_the_hardest_steps():
    """A few random runs may leave out any step, and these must be taken every time."""
    machine = StoreMachine()
    try:
        for step, arguments in (
            (machine.begin, {"grace": 0, "via_gateway": False}),
            (machine.put, {"key": "c", "size": LARGE, "code": "mbr-12", "only_if_absent": True}),
            (machine.begin_upload, {"key": "d", "parts": [LARGE, SMALL]}),
            (machine.change_during_repair, {"node": "b1", "key": "a", "size": SMALL, "before": True}),
            (machine.change_during_repair, {"node": "b1", "key": "c", "size": None, "before": False}),
            (machine.corrupt, {"node": "b2", "harm": "flipped", "records": True}),
            (machine.stop_nodes, {"chosen": ["b3", "a1"]}),
            (machine.end_upload, {"abort": False}),
            (machine.repair, {}),
            (machine.restart_gateway, {}),
            (machine.lose_catalog, {}),
            (machine.delete, {"key": "b"}),
            (machine.start_node, {}),
            (machine.clean_up, {}),
        ):
            step(**arguments)
            machine.holds_what_the_dictionary_holds()
        assert machine.interruptions == 2
    finally:
        machine.teardown()
