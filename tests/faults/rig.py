"""A grid for staging faults. Its gateway has no ports, and without `workers` nothing happens unasked."""

import asyncio
import contextlib
import functools
import shutil
from collections import Counter

from gateway.catalog import blobs
from gateway.model import Assembly, Condition, Receipt
from gateway.server import open_gateway
from tests.faults import disks
from tests.grid import TWO_RACKS, Bytes, Grid

BUCKET = "bucket"
SMALL, LARGE = 3000, 900_000
"""Under each preset, the shards of one are rows of the index, and those of the other are files."""

FOUR_NODES = {"racks": {"a": 4}, "code": "rs:n=4,k=2"}
"""For faults that have nothing to do with the code. It survives two losses, and is quick to start."""


class Rig(Grid):
    def __init__(self, directory, racks=TWO_RACKS, workers=False, node_settings=None, **settings):
        super().__init__(directory, racks, workers, node_settings or {}, settings)
        self.objects = {}
        """What the bucket should hold."""
        self._writes = 0

    async def begin(self):
        for node_id in self.racks:
            await self.start_node(node_id)
        await self.start_gateway()
        await self.core.members.probe(patience_seconds=30)
        await self.store.create_bucket(BUCKET)

    async def start_gateway(self, **changes):
        self.gateway_settings |= changes
        self.settings = self.settings_for()
        gateway = await self._start("gateway", open_gateway(self.settings, workers=self.workers))
        self.core, self.store, self.operations = gateway.core, gateway.store, gateway.operations
        while self.core.health.state == "starting":
            await self.core.look_after_catalog()

    async def restart_gateway(self, **changes):
        await self.stop_gateway()
        await self.start_gateway(**changes)

    async def lose_catalog(self):
        await self.stop_gateway()
        shutil.rmtree(self.directory / "gateway")
        await self.start_gateway()

    def fresh(self, size):
        """Bytes that no other write has."""
        self._writes += 1
        return disks.content_of(self._writes, size)

    async def write(self, key, size=LARGE, **options):
        content = self.fresh(size)
        stored = await self.put(BUCKET, key, content, **options)
        self.objects[key] = content
        return stored

    async def delete(self, key):
        await self.store.delete(BUCKET, key)
        self.objects.pop(key, None)

    async def upload(self, key, *sizes):
        """Returns an open upload, and the bytes that completing it will store."""
        upload, parts = await self.store.uploads.begin(BUCKET, key), [self.fresh(size) for size in sizes]
        for number, part in enumerate(parts, 1):
            await self.store.uploads.put_part(upload, number, Bytes(part))
        return upload, b"".join(parts)

    async def complete(self, upload, content, condition=Condition()):
        def assemble(_, parts):
            return Assembly(tuple(parts.values()), Receipt(upload.id))

        await self.store.uploads.complete(BUCKET, upload.key, upload.id, assemble, condition)
        self.objects[upload.key] = content

    async def held(self):
        """All that the bucket does hold."""
        entries = (await self.store.list(BUCKET)).entries
        return {entry.key: await self.get(BUCKET, entry.key) for entry in entries}

    async def holders(self, key):
        """The node of each shard of an object's first blob, by index."""
        report = (await self.operations.shards(BUCKET, key))[0]
        return [shard.node for shard in sorted(report.shards, key=lambda shard: shard.index)]

    async def harm(self, key, node_id, change=disks.HARMS["flipped"]):
        blob, index = (await self.store.head(BUCKET, key)).blobs[0], (await self.holders(key)).index(node_id)
        assert disks.harm(self.directory / node_id, blob.id, index, change)

    def on_disk(self):
        return {(node, *shard) for node in self.racks for shard in disks.shards_in(self.directory / node)}

    async def in_catalog(self):
        located = await self.core.read(blobs.page, b"", 10**6)
        return {(s.node, each.blob.id, i) for each in located for i, s in enumerate(each.placement.slots)}

    async def is_healthy(self):
        return (await self.operations.status()).state == "healthy"

    async def check_objects(self):
        held = await self.held()
        assert [key for key in {*held, *self.objects} if held.get(key) != self.objects.get(key)] == []

    async def check_whole(self):
        """The cluster is healthy, and rightly says so: the disks hold what is needed, and no more."""
        status = await self.operations.status()
        assert (status.state, status.missing_shards) == ("healthy", 0)
        assert (await self.operations.reclaim()).withheld == ""
        scrubbed, wanted = await self.operations.scrub(), await self.in_catalog()
        assert (scrubbed.shards_damaged, scrubbed.shards_checked) == (0, len(wanted))
        assert self.on_disk() == wanted
        assert [path for node in self.racks for path in disks.staged_in(self.directory / node)] == []
        assert set(Counter((node, blob) for node, blob, _ in wanted).values()) <= {1}
        await self.check_objects()

    @contextlib.contextmanager
    def intercepted(self, node_ids, operation, stand_in):
        """Have nodes answer with `await stand_in(real, request)`."""
        real = {self.nodes[each]: getattr(self.nodes[each], operation) for each in node_ids}
        for node, method in real.items():
            setattr(node, operation, functools.partial(stand_in, method))
        try:
            yield
        finally:
            for node, method in real.items():
                setattr(node, operation, method)

    @contextlib.contextmanager
    def frozen(self, node_id):
        """The node accepts connections, and carries out what it was asked only when the block ends."""
        thawed = asyncio.Event()

        async def later(real, request):
            await thawed.wait()
            return await real(request)

        with contextlib.ExitStack() as stack:
            stack.callback(thawed.set)
            for operation in ("status", "store", "read", "check", "rebuild", "inventory", "remove"):
                stack.enter_context(self.intercepted([node_id], operation, later))
            yield


@contextlib.asynccontextmanager
async def running_rig(directory, **options):
    async with contextlib.aclosing(Rig(directory, **options)) as rig:
        await rig.begin()
        yield rig
