"""A whole cluster in the test's own process, on real sockets and real directories.

    async with running_grid(tmp_path, auto_repair=False) as grid:
        await grid.store.create_bucket("photos")
        await grid.put("photos", "a", b"bytes")
        await grid.replace_node("a1")
        await grid.operations.repair()

`threaded_grid` runs one in a thread, for blocking clients; there, `grid.call(coroutine)` awaits.
Keywords that are not listed below are gateway settings. With `workers=False`, nothing happens unasked.
"""

import asyncio
import contextlib
import hashlib
import shutil
import socket
import threading
import time
from dataclasses import dataclass

import uvloop

from gateway.model import Receipt
from gateway.server import serving_gateway
from gateway.settings import GatewaySettings, NodeAddress
from storagenode.server import running_node
from storagenode.settings import NodeSettings

SECRET = "the-secret-of-a-test-cluster"
TWO_RACKS = {"a": 6, "b": 6}


@dataclass
class Bytes:
    """A payload from memory."""

    content: bytes
    chunk_size: int = 2**20

    @property
    def size(self):
        return len(self.content)

    async def __aiter__(self):
        for start in range(0, len(self.content), self.chunk_size):
            yield self.content[start : start + self.chunk_size]

    def receipt(self):
        return Receipt(hashlib.md5(self.content).hexdigest())


async def read(store, bucket, key, start=0, stop=None):
    async with store.open(bucket, key) as opened:
        pieces = opened.read(start, opened.object.size if stop is None else stop)
        return b"".join([bytes(piece) async for piece in pieces])


async def until(condition, seconds=60):
    """Return the first true value of `await condition()`."""
    deadline = time.monotonic() + seconds
    while not (value := await condition()):
        assert time.monotonic() < deadline, f"still {value!r} after {seconds} seconds"
        await asyncio.sleep(0.05)
    return value


class Grid:
    def __init__(self, directory, racks, workers, node_settings, settings):
        self.directory, self.workers = directory, workers
        self.node_settings, self.gateway_settings = node_settings, settings
        self.racks = {f"{rack}{number + 1}": rack for rack, size in racks.items() for number in range(size)}
        self.nodes = {}
        """The running `storagenode.node.Node`s, by id."""
        self._seeds = list(self.racks)
        self._ports = {}
        self._running = {}
        self._loop = asyncio.get_running_loop()

    def call(self, coroutine):
        """From another thread."""
        return asyncio.run_coroutine_threadsafe(coroutine, self._loop).result()

    async def put(self, bucket, key, content, **options):
        return await self.store.put(bucket, key, Bytes(content), **options)

    async def get(self, bucket, key, start=0, stop=None):
        return await read(self.store, bucket, key, start, stop)

    def url(self, node_id):
        scheme = "https" if self.node_settings.get("node_tls_cert") else "http"
        return f"{scheme}://127.0.0.1:{self._port(node_id)}"

    def settings_for(self, name="gateway", **changes):
        """Those of the gateway, or of one more."""
        seeds = " ".join(f"{self.racks[node]}/{node}={self.url(node)}" for node in self._seeds)
        given = {"nodes": seeds, "port": self._port(name), "admin_port": self._port(f"{name} admin")}
        given |= {"access_key": "tester", "secret_key": "the-secret-key-of-a-test"}
        given |= self.gateway_settings | changes
        return GatewaySettings(data_dir=self.directory / name, cluster_secret=SECRET, **given)

    async def start_gateway(self, **changes):
        self.gateway_settings |= changes
        self.settings = self.settings_for()
        gateway, ports = await self._start("gateway", serving_gateway(self.settings, workers=self.workers))
        self.core, self.store, self.operations = gateway.core, gateway.store, gateway.operations
        scheme = "https" if self.settings.tls_cert else "http"
        self.endpoint, self.admin_endpoint = (
            f"{scheme}://127.0.0.1:{port}" for port in (ports.s3, ports.admin)
        )
        self.keys = ports.keys
        deadline = time.monotonic() + 60
        while self.core.health.state == "starting" and time.monotonic() < deadline:
            await self.core.look_after_catalog()

    async def stop_gateway(self):
        await self._running.pop("gateway").aclose()

    async def start_node(self, node_id, **changes):
        """Returns once the gateway, if it runs, has heard from it."""
        given = {"node_reserve": 0} | self.node_settings | changes
        directory, port = self.directory / node_id, self._port(node_id)
        settings = NodeSettings(data_dir=directory, port=port, cluster_secret=SECRET, **given)
        self.nodes[node_id] = await self._start(node_id, running_node(settings))
        await self._notice(node_id)

    async def stop_node(self, *node_ids):
        for node_id in node_ids:
            del self.nodes[node_id]
        await asyncio.gather(*(self._running.pop(node_id).aclose() for node_id in node_ids))
        await self._notice(*node_ids)

    async def replace_node(self, *node_ids):
        """Bring nodes back empty, declared as replacements."""
        await self.stop_node(*(node_id for node_id in node_ids if node_id in self.nodes))
        for node_id in node_ids:
            shutil.rmtree(self.directory / node_id)
            await self.start_node(node_id)
            await self.operations.replace(node_id)

    async def add_node(self, node_id, rack, **changes):
        self.racks[node_id] = rack
        await self.start_node(node_id, **changes)
        return await self.operations.register(NodeAddress(node_id, rack, self.url(node_id)))

    async def aclose(self):
        try:
            if "gateway" in self._running:
                await self.stop_gateway()
        finally:
            await self.stop_node(*self.nodes)
            for holder in self._ports.values():
                holder.close()

    async def _start(self, name, service):
        stack = contextlib.AsyncExitStack()
        started = await stack.enter_async_context(service)
        self._running[name] = stack
        return started

    async def _notice(self, *node_ids):
        if "gateway" in self._running:
            links = self.core.members.links
            await self.core.members.probe([links[each] for each in node_ids if each in links], 10)

    def _port(self, name):
        """Bound without listening for as long as the grid lives, so that nobody else is given it."""
        if name not in self._ports:
            holder = self._ports[name] = socket.socket()
            holder.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
            holder.bind(("127.0.0.1", 0))
        return self._ports[name].getsockname()[1]


@contextlib.asynccontextmanager
async def running_grid(directory, *, racks=TWO_RACKS, workers=True, node_settings=None, **settings):
    async with contextlib.aclosing(Grid(directory, racks, workers, node_settings or {}, settings)) as grid:
        for node_id in grid.racks:
            await grid.start_node(node_id)
        await grid.start_gateway()
        yield grid


@contextlib.contextmanager
def threaded_grid(directory, **options):
    loop = uvloop.new_event_loop()
    thread = threading.Thread(target=loop.run_forever, name="grid")
    thread.start()

    def call(coroutine):
        return asyncio.run_coroutine_threadsafe(coroutine, loop).result()

    stack = contextlib.AsyncExitStack()
    try:
        yield call(stack.enter_async_context(running_grid(directory, **options)))
    finally:
        try:
            call(stack.aclose())
            call(loop.shutdown_asyncgens())
        finally:
            loop.call_soon_threadsafe(loop.stop)
            thread.join()
            loop.close()
