import subprocess
import sys

import pytest

from deploy.cluster_file import ClusterFile
from deploy.containers import ContainerBackend
from deploy.errors import BadRequest
from tests.clusters import regenstore


@pytest.fixture(autouse=True)
def no_engine(tmp_path, monkeypatch):
    monkeypatch.setenv("DOCKER_HOST", f"unix://{tmp_path}/absent.sock")
    monkeypatch.chdir(tmp_path)


@pytest.mark.slow
@pytest.mark.parametrize("command", ["up --docker --port 0", "demo --docker"])
def test_a_missing_engine_gets_one_line(command, tmp_path):
    (line,) = regenstore(*command.split(), expect=1).stderr.splitlines()
    assert line.startswith(f"Error: cannot reach a Docker Engine at unix://{tmp_path}/absent.sock")
    assert list(tmp_path.iterdir()) == []


@pytest.mark.slow
def test_a_build_with_no_engine_gets_one_line():
    done = subprocess.run(
        [sys.executable, "-m", "deploy.image", "--local-base"], capture_output=True, text=True
    )
    (line,) = done.stderr.splitlines()
    assert (done.returncode, line.startswith("Error: cannot reach a Docker Engine")) == (1, True)


def test_ids_that_would_share_a_host_name_are_refused(tmp_path):
    backend = ContainerBackend(tmp_path)
    cluster = backend.plan(ClusterFile(endpoint="", admin_endpoint="", access_key="", secret_key=""))
    node = backend.plan_node(cluster, "Disk.1", "a")
    assert node.url == "http://disk-1:9100"
    for node_id in ("disk_1", "GATEWAY"):
        with pytest.raises(BadRequest, match="same host name"):
            backend.plan_node(cluster.with_member(node), node_id, "a")
