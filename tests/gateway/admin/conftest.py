import httpx
import pytest

from tests.grid import threaded_grid


@pytest.fixture(scope="module")
def grid(tmp_path_factory):
    with threaded_grid(tmp_path_factory.mktemp("grid"), auto_repair=False) as grid:
        yield grid


@pytest.fixture
def admin(grid):
    with client(grid.admin_endpoint, grid.keys) as http:
        yield http


@pytest.fixture
def s3(grid):
    with client(grid.endpoint, grid.keys) as http:
        yield http


@pytest.fixture
def stranger(grid):
    with client(grid.admin_endpoint) as http:
        yield http


def client(endpoint, keys=None):
    auth = keys and (keys.access_key, keys.secret_key)
    return httpx.Client(base_url=endpoint, auth=auth, timeout=120, trust_env=False, verify=False)
