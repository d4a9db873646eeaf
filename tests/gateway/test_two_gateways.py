"""Two gateways on one PostgreSQL catalog. The second is a process of its own, so that it can be killed."""

import asyncio
import contextlib
import os
import random
import subprocess

import httpx
import pytest

from gateway.catalog import sessions
from gateway.catalog.transfer import copy_catalog
from gateway.errors import Refused, Unavailable
from tests.clusters import COMMAND, variables
from tests.grid import SECRET, running_grid, until
from tests.postgres import running_postgres

pytestmark = [pytest.mark.slow, pytest.mark.postgres]

LARGE = random.Random(1).randbytes(9_000_000)


def client(grid, endpoint):
    auth = grid.keys.access_key, grid.keys.secret_key
    return httpx.AsyncClient(base_url=endpoint, auth=auth, trust_env=False, timeout=120)


@contextlib.asynccontextmanager
async def second_gateway(grid):
    given = grid.settings_for("second")
    settings = {name: getattr(given, name) for name in ("data_dir", "port", "admin_port", "nodes")}
    settings |= vars(grid.keys) | {
        "cluster_secret": SECRET,
        "catalog_url": grid.gateway_settings["catalog_url"],
    }
    process = subprocess.Popen([*COMMAND, "serve", "gateway"], env=os.environ | variables(settings))
    try:
        async with client(grid, f"http://127.0.0.1:{given.port}") as s3:

            async def serves():
                with contextlib.suppress(httpx.TransportError):
                    return (await s3.get("/")).is_success

            await until(serves)
            yield process, s3
    finally:
        process.kill()
        process.wait()


@contextlib.asynccontextmanager
async def half_sent(grid, s3, path):
    """An upload that has put shards on the nodes. Yields what finishes it."""
    go_on = asyncio.Event()

    async def body():
        yield LARGE[:-1]
        await go_on.wait()
        yield LARGE[-1:]

    async def finish():
        go_on.set()
        return await upload

    async def all_staged():
        return len([*grid.directory.glob("*/staging/*.0")]) == 12

    upload = asyncio.create_task(s3.put(path, content=body(), headers={"content-length": str(len(LARGE))}))
    try:
        await until(all_staged)
        yield finish
    finally:
        upload.cancel()


@pytest.fixture
async def grid(tmp_path, postgres):
    async with running_grid(tmp_path, catalog_url=postgres.new_database()) as running:
        await running.store.create_bucket("bucket")
        yield running


async def test_two_gateways_are_one_store(grid):
    async with client(grid, grid.endpoint) as first, second_gateway(grid) as (_, second):
        for number, (writer, reader) in enumerate([(first, second), (second, first)] * 5):
            (await writer.put("/bucket/k", content=b"%d" % number)).raise_for_status()
            assert (await reader.get("/bucket/k")).content == b"%d" % number
            (await reader.delete("/bucket/k")).raise_for_status()
            assert (await writer.get("/bucket/k")).status_code == 404

        for key in ("/bucket/race-1", "/bucket/race-2", "/bucket/race-3"):
            racers = enumerate([first, second] * 6)
            puts = [
                s3.put(key, content=b"%d" % number, headers={"if-none-match": "*"}) for number, s3 in racers
            ]
            statuses = [reply.status_code for reply in await asyncio.gather(*puts)]
            assert sorted(statuses) == [200] + [412] * 11
            assert (await first.get(key)).content == b"%d" % statuses.index(200)


async def test_one_gateways_clean_up_spares_the_others_upload_and_download(grid):
    async with second_gateway(grid) as (_, second):
        async with half_sent(grid, second, "/bucket/k") as finish:
            await noticed(grid)
            await grid.operations.reclaim()
            (await finish()).raise_for_status()
        assert (await grid.operations.status()).missing_shards == 0

        await grid.put("bucket", "long", LARGE * 5)
        async with second.stream("GET", "/bucket/long") as download:
            await grid.store.delete("bucket", "long")
            await noticed(grid)
            assert (await grid.operations.reclaim()).shards_removed == 0
            assert await download.aread() == LARGE * 5

        async def only_one_blob_is_left():
            return len([*grid.directory.glob("*/shards/*/*")]) == 12

        await until(only_one_blob_is_left)


async def noticed(grid):
    """Wait until the second gateway has said what it is doing, so that it is not spared by ignorance."""

    async def beat():
        everyone = await grid.core.database.read(sessions.every)
        return max(each.beat for session, each in everyone.items() if session != grid.core.session.id)

    start = await beat()

    async def twice_more():
        return await beat() >= start + 2

    await until(twice_more)


async def test_a_gateway_killed_in_a_put_and_a_repair_loses_nothing_and_the_other_finishes(grid):
    stored = {f"k{number}": LARGE[number : number + 600_000] for number in range(24)}
    for key, content in stored.items():
        await grid.put("bucket", key, content)
    await grid.operations.set_controls(bytes_per_second=50_000)
    await grid.stop_gateway()
    await grid.start_gateway(auto_repair=False)

    async def partly_repaired():
        return 0 < (await grid.operations.status()).missing_shards < len(stored)

    async with second_gateway(grid) as (process, second), half_sent(grid, second, "/bucket/k0") as finish:
        await grid.replace_node("a1")
        await until(partly_repaired)
        process.kill()
        with pytest.raises(httpx.TransportError):
            await finish()
    await grid.stop_gateway()
    await grid.start_gateway(auto_repair=True)
    assert await partly_repaired()
    await grid.operations.set_controls(bytes_per_second=0)

    async def whole_and_tidy():
        return (await grid.operations.status()).state == "healthy" and not [
            *grid.directory.glob("*/staging/*")
        ]

    await until(whole_and_tidy)
    await grid.stop_node("a2", "a3", "a4", "b1")
    for key, content in stored.items():
        assert await grid.get("bucket", key) == content


async def test_a_restart_of_postgresql_gives_503_and_then_service_resumes(grid, postgres):
    async with client(grid, grid.endpoint) as s3:
        (await s3.put("/bucket/k", content=b"before")).raise_for_status()
        await asyncio.to_thread(postgres.stop)
        try:
            replies = [await s3.get("/bucket/k"), await s3.put("/bucket/k", content=b"during")]
            assert [reply.status_code for reply in replies] == [503, 503]
            assert "the catalog cannot be used" in replies[0].text
        finally:
            await asyncio.to_thread(postgres.start)

        async def answers():
            return (await s3.get("/bucket/k")).content == b"before" and grid.core.health.state == "serving"

        await until(answers)
        (await s3.put("/bucket/k", content=b"after")).raise_for_status()


async def test_a_sqlite_catalog_moves_into_postgresql_and_can_be_recovered_there(tmp_path, postgres):
    url = postgres.new_database()
    async with running_grid(tmp_path, workers=False) as grid:
        await grid.store.create_bucket("bucket")
        await grid.put("bucket", "k", LARGE)
        upload = await grid.store.uploads.begin("bucket", "open")
        with pytest.raises(Refused, match="stop the gateway first"):
            copy_catalog(tmp_path / "gateway", url)
        await grid.stop_gateway()
        copy_catalog(tmp_path / "gateway", url)
        with pytest.raises(Refused, match="holds a catalog already"):
            copy_catalog(tmp_path / "gateway", url)

        await grid.start_gateway(catalog_url=url)
        assert await grid.get("bucket", "k") == LARGE
        assert await grid.store.uploads.get("bucket", "open", upload.id) == upload
        await grid.put("bucket", "later", b"only in PostgreSQL")
        await grid.stop_gateway()
        await grid.start_gateway(catalog_url=None)
        with pytest.raises(Unavailable, match="older than what the nodes have seen"):
            await grid.get("bucket", "k")

        await grid.stop_gateway()
        await grid.start_gateway(catalog_url=postgres.new_database())
        assert (await grid.operations.recover()).objects == 2
        assert await grid.get("bucket", "later") == b"only in PostgreSQL"


async def test_a_failover_that_loses_commits_is_noticed_before_anything_is_written(tmp_path, postgres):
    with running_postgres() as server:
        async with running_grid(tmp_path, catalog_url=server.new_database(), workers=False) as grid:
            await grid.store.create_bucket("bucket")
            server.stop()
            fail_over = server.back_up()
            server.start()
            await grid.core.look_after_catalog()  # It finds the old connections closed.
            await grid.put("bucket", "k", b"acknowledged")
            server.stop()
            fail_over()
            server.start()

            for _ in range(8):
                with pytest.raises(Unavailable) as refusal:
                    await grid.store.create_bucket("another")
            assert "lost commits" in str(refusal.value)
            await grid.core.look_after_catalog()
            assert grid.operations.health().state == "catalog-lost"
            await grid.operations.recover()
            assert await grid.get("bucket", "k") == b"acknowledged"
