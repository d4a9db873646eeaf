"""docker-compose.yml itself, started by Compose and worked by the commands. Each test leaves it healthy."""

import contextlib

import pytest

from deploy import ports
from deploy.cluster import Cluster
from tests.clusters import LiveCluster, eventually, regenstore
from tests.deploy.containers.scenes import MIB, ON_CONTAINERS, Compose, new_bucket, traces

pytestmark = ON_CONTAINERS

LARGE = 48 * MIB
"""More than the sockets and the gateway buffer, so that a fault lands inside the transfer."""
HUGE = 96 * MIB
"""The same for a GET. Docker's proxy may take in 40 MiB, and the gateway reads 18 MiB ahead of it."""


@pytest.fixture(scope="module")
def compose(client, tmp_path_factory):
    environment = {
        "REGENSTORE_PORT": str(ports.free_port()),
        "REGENSTORE_ADMIN_PORT": str(ports.free_port()),
        "REGENSTORE_AUTO_REPAIR": "false",
    }
    compose = Compose(tmp_path_factory.mktemp("compose").resolve(), environment)
    try:
        compose("up", "-d", "--no-build")
        yield compose
    finally:
        compose("down", "--volumes", "--remove-orphans", "--timeout", "0")
    assert traces(client, compose.project) == []


@pytest.fixture(scope="module")
def cluster(compose):
    with contextlib.closing(LiveCluster(Cluster.open(compose.home / "regenstore-data"))) as live:
        heal(live)
        yield live


@pytest.fixture(scope="module")
def kept(cluster):
    """Objects that must come through all that the tests do, the loss of five nodes included."""
    objects = new_bucket(cluster, "kept", "mbr-12")
    for key, size in {"empty": 0, "small": 1000, "stripes": 5 * MIB + 1}.items():
        objects.put(key, size)
    return objects


def heal(cluster):
    """Returns how many shards were rebuilt. On a busy machine a node may seem down for a moment."""
    assert cluster.cluster.wait_for_gateway().state == "serving"
    all_up = ["up"] * len(cluster.cluster.file.nodes)
    rebuilt = 0
    for _ in range(5):
        eventually(lambda: [node.state for node in cluster.nodes().values()] == all_up, 180)
        report, status = cluster.admin.repair(), cluster.admin.status()
        rebuilt += report.shards_rebuilt
        if [node.state for node in status.nodes] == all_up and not report.waiting_shards:
            break
    assert (report.unrepairable, status.state) == ([], "healthy"), (report, status)
    return rebuilt


def container(client, cluster, member_id):
    return client.containers.get(cluster.cluster.file.member(member_id).container)


def address(client, cluster, member_id):
    (network,) = container(client, cluster, member_id).attrs["NetworkSettings"]["Networks"].values()
    return network["IPAddress"]


@pytest.fixture(params=["kill", "pause", "disconnect"])
def fault(request, client, compose, cluster):
    """A function that strikes a node. The node is brought back after the test."""
    network = client.networks.get(f"{compose.project}_default")
    strike, mend = {
        "kill": (cluster.kill, cluster.start),
        "pause": (cluster.freeze, cluster.thaw),
        "disconnect": (
            lambda node_id: network.disconnect(container(client, cluster, node_id)),
            lambda node_id: network.connect(container(client, cluster, node_id)),
        ),
    }[request.param]
    struck = []
    yield lambda node_id: (struck.append(node_id), strike(node_id))
    (node_id,) = struck
    mend(node_id)
    heal(cluster)


@pytest.fixture
def objects(cluster):
    objects = new_bucket(cluster, "passing", "msr-12")
    yield objects
    for key in list(objects.digests):
        objects.delete(key)


def test_commands_find_the_cluster_from_beside_its_compose_file(compose, cluster):
    status = regenstore("status", cwd=compose.home).stdout
    assert "healthy" in status.lower()
    assert [(node.id, node.rack) for node in cluster.file.nodes] == [
        (f"{rack}{number}", rack) for rack in "ab" for number in range(1, 7)
    ]
    assert list(compose.home.iterdir()) == []


def test_commands_for_another_directory_leave_it_alone(compose, cluster):
    assert "no cluster" in regenstore("down", "--dir", "other", cwd=compose.home, expect=1).stderr
    assert len(cluster.cluster.running()) == 13


def test_generated_keys_are_read_as_the_compose_file_says(compose, cluster):
    printed = compose("exec", "-T", "gateway", "cat", "/data/access_key", "/data/secret_key")
    assert printed.split() == [cluster.file.access_key, cluster.file.secret_key]


def test_only_the_gateway_is_published_and_only_on_loopback(client, cluster):
    published = {
        member.id: [each["HostIp"] for bindings in ports.values() for each in bindings or []]
        for member in cluster.file.members
        if (ports := container(client, cluster, member.id).ports)
    }
    assert published == {"gateway": ["127.0.0.1", "127.0.0.1"]}


def test_a_put_outlasts_a_fault_in_its_midst(cluster, objects, fault):
    objects.put("large", LARGE, halfway=lambda: fault("a2"))
    assert cluster.admin.status().missing_shards >= 1
    objects.check("large")


def test_a_get_outlasts_a_fault_in_its_midst(client, cluster, objects, fault):
    def fetched():
        stats = container(client, cluster, "gateway").stats(stream=False, one_shot=True)
        return sum(interface["rx_bytes"] for interface in stats["networks"].values())

    def strike():
        fault(victim)
        assert fetched() - before < HUGE * 3 / 4, "the gateway had read the object before the fault"

    objects.put("large", HUGE)
    victim, before = objects.data_holder("large"), fetched()
    objects.check("large", once_begun=strike)


def test_every_container_passes_its_health_check(client, cluster):
    def health():
        found = [container(client, cluster, member.id) for member in cluster.cluster.file.members]
        return {each.attrs["State"]["Health"]["Status"] for each in found}

    eventually(lambda: health() == {"healthy"}, 180)


def test_a_gateway_killed_during_a_put_leaves_the_old_object(cluster, kept):
    class Killed(Exception):
        pass

    def kill():
        cluster.kill("gateway")
        raise Killed

    with pytest.raises(Killed):
        kept.put("small", LARGE, halfway=kill)
    cluster.start("gateway")
    heal(cluster)
    kept.check_all()


def test_network_counters_agree_with_the_helper_bytes_and_the_other_rack_is_idle(cluster, objects, kept):
    objects.put("counted", 24 * MIB)
    heal(cluster)
    cluster.run("node", "kill", "a1")
    assert cluster.report("status")["state"] == "degraded"
    cluster.run("node", "replace", "a1")

    before = cluster.traffic()
    report = cluster.report("repair")
    after = cluster.traffic()

    sent = {member: after[member].sent - before[member].sent for member in after}
    helper_bytes = report["helper_bytes"]
    assert helper_bytes > 10 * MIB
    assert sum(sent[f"a{number}"] for number in range(2, 7)) == pytest.approx(helper_bytes, rel=0.1)
    assert after["a1"].received - before["a1"].received == pytest.approx(helper_bytes, rel=0.1)
    assert report["cross_rack_bytes"] == 0
    assert sum(sent[node] for node in cluster.node_ids("b")) < helper_bytes / 50
    objects.check_all()


@pytest.mark.parametrize(
    ("code", "first", "then"),
    [
        ("msr-12", ["a1", "a2", "a3", "a4"], ["a5", "a6", "b1", "b2"]),
        ("mbr-12", ["b1", "b2", "b3", "b4", "b5"], ["b6", "a1", "a2", "a3", "a4"]),
    ],
)
def test_the_most_containers_that_a_code_survives_are_lost_twice_over(cluster, code, first, then):
    objects = new_bucket(cluster, code, code)
    for key, size in {"small": 1000, "stripes": 3 * MIB + 1}.items():
        objects.put(key, size)
    heal(cluster)

    cluster.wipe(*first)
    objects.check_all()
    cluster.start(*first)
    for node_id in first:
        cluster.admin.declare_replaced(node_id)
    assert heal(cluster) >= len(first) * len(objects.digests)
    cluster.kill(*then)
    objects.check_all()

    cluster.start(*then)
    heal(cluster)
    for key in list(objects.digests):
        objects.delete(key)


def test_a_node_whose_container_and_volume_were_removed_by_hand_is_replaced(client, cluster, kept):
    node = cluster.file.member("b3")
    client.containers.get(node.container).remove(force=True)
    client.volumes.get(node.volume).remove()
    cluster.run("node", "replace", "b3")
    assert heal(cluster) > 0
    kept.check_all()


def test_a_node_is_added_and_drained(client, compose, cluster, kept):
    before = traces(client, compose.project)
    assert cluster.report("node", "add", "--rack", "a")["id"] == "a7"
    assert cluster.file.member("a7").managed
    heal(cluster)
    cluster.run("node", "drain", "a7")
    assert "a7" not in cluster.nodes() | dict.fromkeys(cluster.node_ids())
    assert traces(client, compose.project) == before
    kept.check_all()


def test_nodes_that_come_back_at_new_addresses_are_found_again(client, cluster, kept):
    pair = ["b1", "b2"]
    before = [address(client, cluster, node_id) for node_id in pair]
    network = container(client, cluster, "b1").attrs["HostConfig"]["NetworkMode"]
    cluster.kill(*pair)
    # The engine hands out the lowest free address, so a placeholder takes one of theirs.
    image = container(client, cluster, "b1").image
    placeholder = client.containers.run(image, ["600"], entrypoint="sleep", network=network, detach=True)
    try:
        cluster.start(*pair)
    finally:
        placeholder.remove(force=True)
    assert [address(client, cluster, node_id) for node_id in pair] != before
    heal(cluster)
    assert cluster.admin.scrub().shards_damaged == 0
    kept.check_all()


def test_data_and_keys_outlast_down_and_services_start_in_any_order(client, compose, cluster, kept):
    keys = (cluster.file.access_key, cluster.file.secret_key)
    cluster.run("down")
    for member in cluster.file.members:
        stopped = container(client, cluster, member.id)
        ending = (stopped.status, stopped.attrs["State"]["ExitCode"])
        assert ending == ("exited", 0), (member.id, stopped.logs(tail=5))

    compose("down")
    compose("up", "-d", "--no-build", "gateway", *cluster.node_ids("b"))
    cluster.cluster.reload()
    cluster.cluster.wait_for_gateway()
    compose("up", "-d", "--no-build")
    assert (cluster.file.access_key, cluster.file.secret_key) == keys
    assert heal(cluster) == 0
    kept.check_all()
