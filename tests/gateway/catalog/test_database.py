import asyncio

import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext
from sqlalchemy import text

from gateway.catalog import cluster, records, sessions
from gateway.catalog.database import Database
from gateway.catalog.schema import metadata
from gateway.errors import NoSuchBucket, Unavailable
from storagenode.errors import StartupError
from tests.gateway.catalog import filling


async def test_the_migrations_make_the_schema_that_the_code_expects(database):
    await database.migrate()
    differences = await database.read(
        lambda db: compare_metadata(MigrationContext.configure(db._connection), metadata)
    )
    assert differences == []


async def test_a_catalog_of_a_newer_format_is_refused_by_name(database):
    await database.write(lambda tx: tx.change(text("UPDATE alembic_version SET version_num = '2'")))
    with pytest.raises(StartupError, match="format 2, and this release reads up to 1"):
        await database.migrate()


async def test_a_write_that_fails_half_way_leaves_nothing_and_spares_the_rest_of_its_commit(database):
    def half(tx):
        filling.make_bucket(tx, "half")
        raise KeyError("late")

    writes = [database.write(filling.make_bucket, "before"), database.write(half)]
    outcomes = await asyncio.gather(
        *writes, database.write(filling.make_bucket, "later"), return_exceptions=True
    )
    assert [type(outcome) for outcome in outcomes] == [type(None), KeyError, type(None)]
    assert [bucket.name for bucket in await database.read(records.buckets)] == ["before", "later"]


async def test_a_lookup_that_fails_spares_those_that_came_with_it(database):
    await database.write(filling.make_bucket, "there")
    lookups = (database.look_up(records.bucket, name) for name in ("there", "absent", "there"))
    first, absent, last = await asyncio.gather(*lookups, return_exceptions=True)
    assert (first.name, type(absent), last.name) == ("there", NoSuchBucket, "there")


async def test_versions_never_repeat(database):
    versions = await asyncio.gather(*(database.write(lambda tx: tx.next_version()) for _ in range(500)))
    assert sorted(versions) == list(range(1, 501))
    assert (await database.read(cluster.state)).sequence == 500


async def test_a_lease_passes_on_only_when_it_is_returned_or_its_session_ends(database):
    for session in (b"one", b"two"):
        await database.write(sessions.begin, session)
    first = await database.write(sessions.acquire, "upkeep", b"one")
    assert await database.write(sessions.acquire, "upkeep", b"two") is None

    await database.write(sessions.release, "upkeep", b"one")
    second = await database.write(sessions.acquire, "upkeep", b"two")
    await database.write(sessions.end, b"two")
    assert first < second < await database.write(sessions.acquire, "upkeep", b"one")
    with pytest.raises(Unavailable, match="taken over"):
        await database.write(sessions.require_lease, "upkeep", b"two")


@pytest.mark.parametrize("url", ["mysql://user:hunter2@db/x", "hunter2", "postgresql://u:hunter2@db:port/x"])
def test_a_wrong_url_is_refused_without_showing_its_password(tmp_path, url):
    with pytest.raises(StartupError, match="must look like postgresql://") as refusal:
        Database(tmp_path, url)
    assert "hunter2" not in str(refusal.value)
