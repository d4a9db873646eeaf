"""The `node` commands and `recover`, on real processes."""

import json
import random
import shutil
import subprocess

import pytest

from deploy import ports
from tests.clusters import COMMAND, processes_in, running_cluster

pytestmark = pytest.mark.slow

DATA = random.Random(0).randbytes(300_000)


@pytest.fixture(scope="module")
def shared():
    with running_cluster("rs:n=3,k=2", settings={"auto_repair": False}) as cluster:
        cluster.s3.create_bucket(Bucket="bucket")
        cluster.s3.put_object(Bucket="bucket", Key="key", Body=DATA)
        yield cluster


@pytest.fixture
def cluster(shared, cli, monkeypatch):
    """Each test must leave it whole, with a cluster.json that tells the truth."""
    monkeypatch.setenv("REGENSTORE_DIR", str(shared.directory))
    monkeypatch.setenv("REGENSTORE_AUTO_REPAIR", "false")
    yield shared
    assert shared.s3.get_object(Bucket="bucket", Key="key")["Body"].read() == DATA
    assert shared.admin.status().state == "healthy"
    assert set(shared.node_ids()) == set(shared.nodes())
    assert processes_in(shared.directory) == {member.pid for member in shared.file.members}


def test_a_killed_node_comes_back_with_its_data(cli, cluster):
    cli("node", "kill", "a1")
    assert cluster.nodes()["a1"].state == "down"
    assert json.loads((cluster.directory / "cluster.json").read_text())["nodes"][0]["pid"] is None
    assert cli("node", "start", "a1").out == "Node a1 is up.\n"
    assert cli("repair", "--json").json["shards_rebuilt"] == 0


def test_a_replaced_node_comes_back_empty(cli, cluster):
    cli("node", "replace", "a2")
    assert (cluster.nodes()["a2"].state, cluster.nodes()["a2"].shards) == ("up", 0)
    assert cli("repair", "--json").json["shards_rebuilt"] == 1


def test_a_node_is_not_erased_while_objects_may_need_it(cli, cluster):
    cli("node", "kill", "a1")
    assert "could lose objects" in cli("node", "replace", "a2", expect=2).err
    cli("node", "kill", "a2")
    assert "could lose objects" in cli("node", "replace", "a2", expect=2).err

    cli("node", "replace", "a1", "--force")
    cli("node", "start", "a2")
    assert cli("repair", "--json").json["shards_rebuilt"] == 1


def test_a_node_is_drained_only_once_another_can_take_its_shards(cli, cluster):
    cli("node", "drain", "a3", expect=1)
    assert not cluster.nodes()["a3"].draining
    assert cli("node", "add", "--rack", "a", "--json").json["id"] == "a4"
    cli("node", "drain", "a3")
    assert cluster.node_ids() == ["a1", "a2", "a4"]
    assert not (cluster.directory / "nodes/a3").exists()


def test_a_node_that_runs_elsewhere_joins_by_its_url(cli, cluster, tmp_path):
    port = ports.free_port()
    joining = ["node", "add", "--rack", "far", "--id", "far1", "--url", f"http://127.0.0.1:{port}"]
    cli(*joining, expect=1)
    command = [*COMMAND, "serve", "node", "--data-dir", tmp_path / "far", "--port", str(port)]
    secret = {"REGENSTORE_CLUSTER_SECRET": cluster.file.cluster_secret}
    with subprocess.Popen(command, env=secret, stderr=subprocess.PIPE) as node:
        try:
            assert b"listening" in node.stderr.readline()
            cli(*joining)
            assert cluster.nodes()["far1"].state == "up"
            assert "runs elsewhere" in cli("node", "kill", "far1", expect=2).err
            cli("node", "drain", "far1")
        finally:
            node.terminate()
            node.communicate()
    assert node.returncode == 0


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("kill z9", "no node 'z9'"),
        ("replace ../gateway", "no node '../gateway'"),
        ("replace gateway", "no node 'gateway'"),
        ("kill gateway", "not a node"),
        ("drain z9 --cancel", "no node 'z9'"),
        ("add --rack ../x", "cannot name a rack"),
        ("add --rack a --id a1", "a1 already"),
        ("add --rack a --url ftp://127.0.0.1", "not a node's URL"),
    ],
)
def test_a_mistake_is_named_and_changes_nothing(cli, cluster, arguments, cause):
    before = cluster.file
    assert cause in cli("node", *arguments.split(), expect=2).err
    assert cluster.file == before


def test_a_lost_catalog_is_recovered_while_the_cluster_is_down(cli, cluster):
    assert "stop it with `regenstore down`" in cli("recover", expect=1).err
    cli("down")
    shutil.rmtree(cluster.directory / "gateway")
    assert "run `regenstore recover`" in cli("up", "--detach", expect=1).err
    assert processes_in(cluster.directory) == set()
    assert "Recovered 1 bucket and 1 object from 3 nodes" in cli("recover").out
    assert processes_in(cluster.directory) == set()
    cli("up", "--detach")
