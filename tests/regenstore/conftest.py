"""Commands run in the test's own process, on a cluster that runs there too."""

import json
import secrets
from dataclasses import dataclass

import pytest

from deploy.cluster import Cluster
from deploy.s3 import S3
from regenstore import main


@dataclass(frozen=True)
class Result:
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)


@pytest.fixture
def cli(capsys, monkeypatch, tmp_path):
    """Run a command in an empty working directory, and check its exit code."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments, expect=0):
        with pytest.raises(SystemExit) as ended:
            main.run([str(argument) for argument in arguments])
        result = Result(*capsys.readouterr())
        assert ended.value.code == expect, result
        return result

    return run


@pytest.fixture(scope="module")
def grid_and_directory(tmp_path_factory):
    from tests.grid import threaded_grid

    directory = tmp_path_factory.mktemp("client")
    with threaded_grid(tmp_path_factory.mktemp("grid"), auto_repair=False, basic_auth=False) as grid:
        fields = {"endpoint": grid.endpoint, "admin_endpoint": grid.admin_endpoint, **vars(grid.keys)}
        (directory / "cluster.json").write_text(json.dumps(fields))
        yield grid, directory


@pytest.fixture
def grid(grid_and_directory, monkeypatch):
    """Commands find it by a cluster.json such as one writes by hand."""
    grid, directory = grid_and_directory
    monkeypatch.setenv("REGENSTORE_DIR", str(directory))
    return grid


@pytest.fixture
def s3(grid, grid_and_directory):
    with S3(Cluster.open(grid_and_directory[1]).file) as client:
        yield client


@pytest.fixture
def bucket(s3):
    name = f"bucket-{secrets.token_hex(4)}"
    s3.make_bucket(name)
    return name
