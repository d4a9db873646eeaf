"""The manifests are never run, so all that can be checked without Kubernetes is checked here."""

import copy

import kubernetes_validate
import pytest
import yaml

import codec
from deploy import image, settings
from deploy.errors import BadRequest
from gateway.settings import GatewaySettings
from storagenode.settings import NodeSettings
from tests.clusters import eventually
from tests.deploy.containers.scenes import health_check, on_containers

FOLDER = image.ROOT / "deploy/kubernetes"
FILES = sorted(path for path in FOLDER.glob("*.yaml") if path.name != "kustomization.yaml")
RESOURCES = [resource for path in FILES for resource in yaml.safe_load_all(path.read_text())]
VERSIONS = ["1.28", "1.37"]


def of_kind(kind):
    return [resource for resource in RESOURCES if resource["kind"] == kind]


RACKS = of_kind("StatefulSet")
(GATEWAY,) = of_kind("Deployment")
(SECRET,) = of_kind("Secret")


def server(workload):
    (container,) = workload["spec"]["template"]["spec"]["containers"]
    return container


def plain_variables(workload):
    return {each["name"]: each["value"] for each in server(workload)["env"] if "value" in each}


def selected(labels):
    """The workloads whose pods bear these labels."""
    pods = [(each, each["spec"]["template"]["metadata"]["labels"]) for each in (*RACKS, GATEWAY)]
    return [workload for workload, own in pods if labels.items() <= own.items()]


@pytest.mark.parametrize("version", VERSIONS)
@pytest.mark.parametrize("resource", RESOURCES, ids=lambda each: f"{each['kind']}/{each['metadata']['name']}")
def test_a_manifest_fits_the_strict_schema(resource, version):
    assert kubernetes_validate.validate(resource, version, strict=True) == version


def test_the_schema_check_notices_a_misspelt_field():
    broken = copy.deepcopy(GATEWAY)
    server(broken)["readynessProbe"] = server(broken).pop("readinessProbe")
    with pytest.raises(kubernetes_validate.ValidationError, match="readynessProbe"):
        kubernetes_validate.validate(broken, VERSIONS[-1], strict=True)


def test_the_kustomization_lists_every_manifest_but_the_example_secret():
    listed = yaml.safe_load((FOLDER / "kustomization.yaml").read_text())["resources"]
    assert sorted([*listed, "secret.example.yaml"]) == [path.name for path in FILES]


def test_the_gateway_lists_exactly_the_pods_of_the_racks():
    variables = settings.check(plain_variables(GATEWAY) | {"REGENSTORE_CLUSTER_SECRET": "x" * 16})
    assert [(node.rack, node.url) for node in variables.node_addresses()] == [
        (
            rack["spec"]["template"]["spec"]["nodeSelector"]["regenstore/rack"],
            f"http://{rack['metadata']['name']}-{ordinal}.{rack['spec']['serviceName']}:9100",
        )
        for rack in RACKS
        for ordinal in range(rack["spec"]["replicas"])
    ]


@pytest.mark.parametrize("workload", [*RACKS, GATEWAY], ids=lambda each: each["metadata"]["name"])
def test_variables_secrets_and_ports_are_those_that_the_server_uses(workload):
    container = server(workload)
    is_gateway = workload is GATEWAY
    assert {each["name"] for each in container["env"]} <= (
        settings.GATEWAY_NAMES if is_gateway else settings.NODE_NAMES
    )
    keys = {each["valueFrom"]["secretKeyRef"]["key"] for each in container["env"] if "valueFrom" in each}
    assert keys == (SECRET["stringData"].keys() if is_gateway else {"cluster-secret"})

    fields = (GatewaySettings if is_gateway else NodeSettings).model_fields
    ports = {each["name"]: each["containerPort"] for each in container["ports"]}
    assert list(ports.values()) == [fields[name].default for name in ("port", "admin_port") if name in fields]
    for probe in (container[name] for name in ("startupProbe", "readinessProbe", "livenessProbe")):
        assert (probe.get("httpGet") or probe["tcpSocket"])["port"] == ("admin" if is_gateway else "shards")


@pytest.mark.parametrize("service", of_kind("Service"), ids=lambda each: each["metadata"]["name"])
def test_a_service_reaches_a_port_of_its_pods(service):
    (port,) = service["spec"]["ports"]
    workloads = selected(service["spec"]["selector"])
    assert workloads
    for workload in workloads:
        assert {"name": port["targetPort"], "containerPort": port["port"]} in server(workload)["ports"]


def test_evictions_during_a_rolling_update_leave_enough_nodes_for_writes():
    code = codec.from_spec(plain_variables(GATEWAY)["REGENSTORE_CODE"])
    assert [rack["spec"]["replicas"] for rack in RACKS] == [len(group) for group in code.groups]
    budgets = [each["spec"] for each in of_kind("PodDisruptionBudget")]
    (budget,) = [each for each in budgets if selected(each["selector"]["matchLabels"]) == RACKS]
    # A write must still decode after one more loss.
    assert 0 < budget["maxUnavailable"] <= code.d_min - 2 - len(RACKS)


@pytest.mark.parametrize("key", ["cluster-secret", "access-key", "secret-key"])
def test_the_example_secret_cannot_be_used_as_it_is(key):
    name = settings.PREFIX + key.upper().replace("-", "_")
    with pytest.raises(BadRequest, match=name):
        settings.check({"REGENSTORE_CLUSTER_SECRET": "x" * 16, name: SECRET["stringData"][key]})


@on_containers
def test_a_node_serves_and_stops_cleanly_when_confined_as_its_pod_would_be(client):
    """Unlike under Compose, it is process 1, and its volume is root's, with write access by group."""
    rack = RACKS[0]
    group = rack["spec"]["template"]["spec"]["securityContext"]["fsGroup"]
    node = client.containers.create(
        image.TAG,
        server(rack)["args"],
        environment=plain_variables(rack)
        | {"REGENSTORE_CLUSTER_SECRET": "x" * 16, "REGENSTORE_DATA_DIR": "/volume"},
        # Not at /data, where the engine would give the mount the mode of the image's directory.
        tmpfs={"/volume": f"uid=0,gid={group},mode=2775", "/tmp": ""},
        read_only=True,
        cap_drop=["ALL"],
        network_mode="none",
    )
    try:
        node.start()
        eventually(lambda: node.exec_run(health_check(client)).exit_code == 0, 180)
        node.stop(timeout=120)
        assert node.wait()["StatusCode"] == 0, node.logs()
    finally:
        node.remove(force=True)
