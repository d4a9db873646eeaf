import contextlib

import pytest

from gateway.catalog.database import Database


@pytest.fixture
async def database(tmp_path, catalog_url):
    async with contextlib.aclosing(Database(tmp_path, catalog_url)) as opened:
        await opened.migrate()
        yield opened
