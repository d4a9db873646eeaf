"""What reads cost, what they leave behind, and how they fare beside a frozen node."""

import asyncio
import base64
import gc

import psutil

from gateway import reader
from tests.faults.rig import BUCKET, FOUR_NODES, SMALL
from tests.grid import running_grid, until


async def test_a_range_costs_the_symbols_that_it_touches_healthy_or_degraded(start):
    rig = await start()
    blob = (await rig.write("object", 4 * 2**20)).blobs[0]
    frame, served = blob.symbol_size + 8, {}

    async def counting(real, batch):
        replies = await real(batch)
        for read, reply in zip(batch.items, replies, strict=True):
            served[read.index] = served.get(read.index, 0) + reply.disk_bytes
        return replies

    async def cost(first, stop):
        served.clear()
        with rig.intercepted(rig.nodes, "read", counting):
            assert await rig.get(BUCKET, "object", first, stop) == rig.objects["object"][first:stop]
        return sum(served.values()) / frame

    assert await cost(2**20 - 1, 2**20 + 1) == 2
    assert await cost(2**20, 2**20 + 100) == 1
    await rig.stop_node((await rig.holders("object"))[next(iter(served))])
    # A lost symbol is coupled to others, but needs far fewer than the 48 of its stripe.
    assert 1 < await cost(2**20, 2**20 + 100) <= 8


async def test_with_a_node_frozen_reads_go_around_it_writes_finish_and_status_answers(start):
    rig = await start(**FOUR_NODES)
    await rig.write("object")
    slow, asked = (await rig.holders("object"))[0], []
    assert reader.HEDGE_SECONDS < 1

    async def note(real, batch):
        asked.append(batch)
        return await real(batch)

    with rig.frozen(slow):
        await rig.check_objects()
        assert rig.core.metrics.registry.get_sample_value("regenstore_hedged_reads_total") >= 1
        with rig.intercepted([slow], "read", note):
            await rig.check_objects()
        assert asked == []

        status = await rig.operations.status()
        assert (status.state, status.missing_shards) == ("degraded", 1)
    await rig.core.members.probe(patience_seconds=30)

    with rig.frozen(slow):
        await rig.write("meanwhile", SMALL)
        await rig.delete("object")
    await rig.operations.repair()
    await rig.check_whole()


async def test_bad_ranges_and_abandoned_downloads_leave_no_descriptors_or_tasks(tmp_path):
    async with running_grid(tmp_path, **FOUR_NODES, workers=False) as grid:
        await grid.store.create_bucket(BUCKET)
        await grid.put(BUCKET, "object", bytes(24 * 2**20))
        keys = base64.b64encode(f"{grid.keys.access_key}:{grid.keys.secret_key}".encode()).decode()
        ports = {int(grid.url(node).rpartition(":")[2]) for node in grid.nodes}

        async def abandon(asked):
            stream, sender = await asyncio.open_connection("127.0.0.1", grid.settings.port)
            request = f"GET /{BUCKET}/object HTTP/1.1\r\nHost: x\r\nAuthorization: Basic {keys}\r\n"
            sender.write(f"{request}Range: bytes={asked}\r\n\r\n".encode())
            status = int((await stream.readline()).split()[1])
            sender.transport.abort()
            await sender.wait_closed()
            return status

        def in_use():
            """Descriptors and tasks, apart from pools: the catalog's files, and connections to nodes."""
            gc.collect()
            process = psutil.Process()
            pooled = [
                c for c in process.net_connections() if c.raddr and {c.laddr.port, c.raddr.port} & ports
            ]
            catalog = [file for file in process.open_files() if "catalog.db" in file.path]
            tasks = [task for task in asyncio.all_tasks() if "NodeProtocol" not in repr(task.get_coro())]
            return process.num_fds() - len(pooled) - len(catalog), len(tasks), len(pooled)

        descriptors, tasks, pooled = in_use()
        for _ in range(12):
            assert [await abandon(asked) for asked in ("0-", "99999999999-", "9-1")] == [206, 416, 200]

        async def as_before():
            now = in_use()
            return now[0] <= descriptors and now[1] <= tasks and now[2] <= pooled + 6 * len(ports)

        await until(as_before)
