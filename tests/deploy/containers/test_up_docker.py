"""`up --docker` and `demo --docker`, through the command line."""

import contextlib
import json
import random
import socket
import threading

import pytest
import trustme

from deploy import containers_spec, engine, image, watchdog
from deploy.cluster import Cluster
from tests.clusters import LiveCluster, regenstore
from tests.deploy.containers.scenes import MIB, ON_CONTAINERS, new_bucket, traces

pytestmark = ON_CONTAINERS

CODE = "rs:n=4,k=2"


@pytest.fixture(scope="module")
def cluster(client, tmp_path_factory):
    """Four nodes in two racks, which speak TLS. Beside them stand strangers with names like theirs."""
    authority, folder = trustme.CA(), tmp_path_factory.mktemp("tls")
    authority.cert_pem.write_to_path(folder / "ca.pem")
    issued = authority.issue_cert("a1", "a2", "a3", "b1", "b2")
    issued.cert_chain_pems[0].write_to_path(folder / "node.pem")
    issued.private_key_pem.write_to_path(folder / "node.key")
    (folder / "node.key").chmod(0o600)
    environment = {
        "REGENSTORE_AUTO_REPAIR": "false",
        "REGENSTORE_NODE_TLS_CA": str(folder / "ca.pem"),
        "REGENSTORE_NODE_TLS_CERT": str(folder / "node.pem"),
        "REGENSTORE_NODE_TLS_KEY": str(folder / "node.key"),
    }
    with contextlib.ExitStack() as strangers:
        with watchdog.throw_away_directory() as directory:
            options = ["--docker", "--detach", "--port", 0, "--code", CODE, "--racks", 2]
            regenstore("up", "--dir", directory, *options, environment=environment)
            with contextlib.closing(LiveCluster(Cluster.open(directory), environment)) as live:
                project = live.file.project
                strangers.callback(client.containers.create(image.TAG, name=f"{project}-z1-1").remove)
                strangers.callback(client.volumes.create(f"{project}_z1").remove)
                strangers.callback(client.networks.create(f"{project}-z").remove)
                yield live
        assert traces(client, project) == [f"/{project}-z1-1", f"{project}-z", f"{project}_z1"]


@pytest.fixture(scope="module")
def objects(cluster):
    objects = new_bucket(cluster, "things", CODE)
    for number in range(8):
        objects.put(f"thing{number}", number * MIB // 4)
    return objects


def own_containers(client, cluster):
    return engine.containers(client, containers_spec.project_label(cluster.file))


def test_cluster_json_names_containers_in_place_of_processes(client, cluster):
    written = json.loads((cluster.directory / "cluster.json").read_text())
    members = [written["gateway"], *written["nodes"]]
    assert [client.containers.get(member["container"]).status for member in members] == ["running"] * 5
    assert not any(member.keys() & {"pid", "data_dir"} for member in members)
    assert [node["url"] for node in written["nodes"]] == [
        f"https://{id}:9100" for id in ("a1", "a2", "b1", "b2")
    ]


def test_a_killed_node_comes_back_with_its_data(cluster, objects):
    cluster.run("node", "kill", "a1")
    assert cluster.nodes()["a1"].state == "down"
    objects.check_all()
    cluster.run("node", "start", "a1")
    assert cluster.report("repair")["shards_rebuilt"] == 0
    assert cluster.report("status")["state"] == "healthy"


def test_a_replaced_node_comes_back_empty_and_is_repaired(cluster, objects):
    cluster.freeze("b1")
    cluster.run("node", "replace", "b1")
    assert cluster.report("repair")["shards_rebuilt"] >= 7
    cluster.kill("a1", "a2")
    objects.check_all()
    cluster.start("a1", "a2")


def test_a_node_is_added_and_another_drained_under_load(client, cluster, objects):
    done, failures = threading.Event(), []

    def load():
        try:
            for number in range(2000):
                objects.put(f"load{number}", 100_000)
                objects.check(f"load{number}")
                if done.wait(0.2):
                    break
        except Exception as error:
            failures.append(error)

    drained = cluster.file.member("a2")
    writer = threading.Thread(target=load)
    writer.start()
    try:
        cluster.run("node", "add", "--rack", "a")
        cluster.run("node", "drain", "a2")
    finally:
        done.set()
        writer.join()
    assert failures == []
    assert sorted(cluster.nodes()) == sorted(cluster.node_ids()) == ["a1", "a3", "b1", "b2"]
    assert not {f"/{drained.container}", drained.volume} & set(traces(client, cluster.file.project))
    objects.check_all()


def test_a_drain_that_would_break_placement_is_refused_and_removes_nothing(client, cluster, objects):
    before = traces(client, cluster.file.project)
    cluster.run("node", "drain", "b2", expect=1)
    assert traces(client, cluster.file.project) == before


def test_down_leaves_only_volumes_and_up_finds_the_data(client, cluster, objects):
    cluster.freeze("b2")
    cluster.run("down")
    label = {"label": containers_spec.project_label(cluster.file)}
    assert own_containers(client, cluster) == client.networks.list(filters=label) == []
    assert {each.name for each in client.volumes.list(filters=label)} == {
        member.volume for member in cluster.file.members
    }
    cluster.run("up", "--detach")
    objects.check_all()


def test_a_busy_port_is_one_line_and_leaves_nothing(client, tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        result = regenstore("up", "--docker", "--detach", "--port", port, "--dir", tmp_path / "c", expect=1)
    assert f"port {port} is already in use" in result.stderr.splitlines()[-1]
    assert traces(client, str(tmp_path)) == list(tmp_path.iterdir()) == []


def test_the_demo_shows_dockers_counters_and_leaves_nothing(client, tmp_path):
    sample, scratch = tmp_path / "sample", tmp_path / "scratch"
    sample.write_bytes(random.Random(0).randbytes(12 * MIB))
    scratch.mkdir()
    arguments = ["--docker", "--json", "--code", "msr:n=8,nl=4,r=2,k=4", sample]
    result = regenstore("demo", *arguments, environment={"TMPDIR": str(scratch)})
    (played,) = json.loads(result.stdout)["rounds"]
    helper_bytes, traffic = played["repair"]["helper_bytes"], played["traffic"]
    assert traffic[played["replaced"]]["received"] == pytest.approx(helper_bytes, rel=0.1)
    other_rack = [node for node in played["helper_bytes_by_node"] if node[0] != played["replaced"][0]]
    assert len(other_rack) == 4
    assert sum(traffic[node]["sent"] for node in other_rack) < helper_bytes / 50
    assert traces(client, str(scratch)) == list(scratch.iterdir()) == []
