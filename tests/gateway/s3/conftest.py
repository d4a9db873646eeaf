"""Each module shares one grid, and each test gets a bucket of its own."""

import itertools

import httpx
import pytest

from tests.gateway.s3.wire import s3_client
from tests.grid import threaded_grid

_numbers = itertools.count()


@pytest.fixture(scope="module")
def gateway_settings():
    return {}


@pytest.fixture(scope="module")
def grid(tmp_path_factory, gateway_settings):
    with threaded_grid(tmp_path_factory.mktemp("grid"), **gateway_settings) as running:
        yield running


@pytest.fixture(scope="module")
def s3(grid):
    with s3_client(grid) as client:
        yield client


@pytest.fixture(scope="module")
def anonymous(grid):
    with httpx.Client(base_url=grid.endpoint, trust_env=False, timeout=60) as client:
        yield client


@pytest.fixture(scope="module")
def http(grid):
    """Sends whatever it is given, with HTTP Basic."""
    auth = (grid.keys.access_key, grid.keys.secret_key)
    with httpx.Client(base_url=grid.endpoint, auth=auth, trust_env=False, timeout=60) as client:
        yield client


@pytest.fixture
def bucket(s3):
    name = f"bucket-{next(_numbers)}"
    s3.create_bucket(Bucket=name)
    return name
