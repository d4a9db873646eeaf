"""Clusters that Compose started. They have no cluster.json: all is read from their containers."""

import io
import os
import tarfile
import time
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from docker import DockerClient
from docker.errors import NotFound
from docker.types import Mount

from deploy import containers_spec as spec
from deploy import engine, image, ports
from deploy.cluster_file import GATEWAY, ClusterFile, Member
from deploy.engine import Container
from deploy.errors import BadRequest, DeployError
from gateway.settings import NodeAddress

_WORKING_DIR = "com.docker.compose.project.working_dir"
_SERVICE = "com.docker.compose.service"
_ONE_OFF = "com.docker.compose.oneoff"
_CONFIG_HASH = "com.docker.compose.config-hash"
_VOLUME = "com.docker.compose.volume"
_ADDED = "regenstore.added"
"""RACK/ID=URL, on the container and volume of a node that the Compose file does not list."""

_DEFAULT_DIRECTORY = "regenstore-data"
_KEY_PATIENCE_SECONDS = 180


def discover(directory: Path) -> ClusterFile | None:
    """The cluster whose Compose project lives in `directory`, or beside it if that is the default one."""
    with engine.connect(timeout_seconds=30) as client:
        gateway = _find_gateway(client, directory)
        if gateway is None:
            return None
        image.warn_if_stale(gateway, "`make image`, then `docker compose up -d`")
        details = client.api.inspect_container(gateway.id)
        variables = _variables(details)
        scheme = "https" if "REGENSTORE_TLS_CERT" in variables else "http"
        return ClusterFile(
            endpoint=f"{scheme}://{_published(details, variables.get('REGENSTORE_PORT', spec.S3_PORT))}",
            admin_endpoint=(
                f"{scheme}://{_published(details, variables.get('REGENSTORE_ADMIN_PORT', spec.ADMIN_PORT))}"
            ),
            access_key=variables.get("REGENSTORE_ACCESS_KEY") or _generated(client, gateway, "access_key"),
            secret_key=variables.get("REGENSTORE_SECRET_KEY") or _generated(client, gateway, "secret_key"),
            code=variables.get("REGENSTORE_CODE", ClusterFile.code),
            backend="docker",
            project=gateway.labels[spec.COMPOSE_PROJECT],
            gateway=Member(container=gateway.name, volume=gateway.volumes.get(spec.DATA_DIR)),
            nodes=_nodes(client, gateway.labels[spec.COMPOSE_PROJECT], variables.get("REGENSTORE_NODES", "")),
            discovered=True,
        )


def start(
    client: DockerClient, cluster: ClusterFile, member: Member, found: Mapping[str, Container]
) -> Member:
    """Start a member's container. A node that has none gets one like another node's."""
    if container := found.get(member.id):
        if not container.alive:
            client.api.start(container.id)
        return member
    model = next((each for member_id, each in found.items() if member_id != GATEWAY), None)
    if model is None or GATEWAY not in found:
        raise DeployError(f"{member.id} has no container: make it with `docker compose up -d`")
    listed = _addresses(
        _variables(client.api.inspect_container(found[GATEWAY].id)).get("REGENSTORE_NODES", "")
    )
    address = NodeAddress(member.id, str(member.rack), str(member.url))
    added = {} if any(each.id == member.id for each in listed) else {_ADDED: str(address)}
    details = client.api.inspect_container(model.id)
    service = spec.host_of(member)
    of_compose = {
        name: value for name, value in model.labels.items() if name.startswith("com.docker.compose.")
    }
    plan = spec.Blueprint(
        image=model.image,
        network=details["HostConfig"]["NetworkMode"],
        environment=_variables(details),
        # With no hash, Compose's next `up` makes the container again from the file, on the same volume.
        labels=of_compose | {_SERVICE: service, _CONFIG_HASH: ""} | added,
        volume_labels={spec.COMPOSE_PROJECT: str(cluster.project), _VOLUME: service} | added,
        mounts=[
            Mount(each["Destination"], each.get("Name") or each["Source"], each["Type"], not each["RW"])
            for each in details["Mounts"]
            if each["Destination"] != spec.DATA_DIR and each["Type"] in ("volume", "bind")
        ],
        restart_policy=details["HostConfig"]["RestartPolicy"],
    )
    spec.launch(client, member, plan)
    return member


def was_added(container: Container) -> bool:
    return _ADDED in container.labels


def empty(client: DockerClient, container: Container) -> None:
    """Delete a stopped member's data. Its volume stays, as the Compose file may map it to a disk."""
    cleaner = client.containers.create(
        container.image,
        [spec.DATA_DIR, "-mindepth", "1", "-delete"],
        entrypoint="find",
        user="0",
        volumes_from=[container.id],
        network_mode="none",
        labels={"regenstore.emptying": container.name},
        healthcheck={"test": ["NONE"]},
    )
    try:
        cleaner.start()
        if cleaner.wait(timeout=None)["StatusCode"] != 0:
            reason = engine.one_line(cleaner.logs(tail=1).decode(errors="replace"))
            raise DeployError(f"cannot empty the volume of {container.name}: {reason}")
    finally:
        cleaner.remove(force=True)


def _find_gateway(client: DockerClient, directory: Path) -> Container | None:
    homes = {directory, directory.parent} if directory.name == _DEFAULT_DIRECTORY else {directory}
    chosen = os.environ.get("COMPOSE_PROJECT_NAME", "").lower()
    gateways = {
        each.labels[spec.COMPOSE_PROJECT]: each
        for each in engine.containers(client, _WORKING_DIR, f"{_ONE_OFF}=False")
        if "regenstore serve gateway" in each.command
        and Path(each.labels[_WORKING_DIR]).resolve() in homes
        and chosen in ("", each.labels[spec.COMPOSE_PROJECT])
    }
    if len(gateways) > 1:
        names = ", ".join(sorted(gateways))
        raise BadRequest(f"Compose has several clusters here ({names}): name one in COMPOSE_PROJECT_NAME")
    return next(iter(gateways.values()), None)


def _nodes(client: DockerClient, project: str, listed: str) -> tuple[Member, ...]:
    own = f"{spec.COMPOSE_PROJECT}={project}"
    services = {each.labels[_SERVICE]: each for each in engine.containers(client, own, f"{_ONE_OFF}=False")}
    # An added node is known by its volume, which outlasts `docker compose down --remove-orphans`.
    added = sorted(
        each.attrs["Labels"][_ADDED] for each in client.volumes.list(filters={"label": [own, _ADDED]})
    )
    nodes: dict[str, Member] = {}
    for address in _addresses(" ".join([listed, *added])):
        node = Member(address.id, address.rack, address.url)
        if container := services.get(spec.host_of(node)):
            node = replace(node, container=container.name, volume=container.volumes.get(spec.DATA_DIR))
        elif spec.host_of(node) == spec.host_name(node.id):
            node = spec.named(project, node)
        nodes.setdefault(node.id, node)
    return tuple(nodes.values())


def _addresses(text: str) -> list[NodeAddress]:
    try:
        return [NodeAddress.parse(item) for item in text.replace(",", " ").split()]
    except ValueError as error:
        raise DeployError(f"REGENSTORE_NODES in the Compose file is not valid: {error}") from error


def _variables(details: Mapping[str, Any]) -> dict[str, str]:
    """A container's settings. As for the servers, an empty one counts as unset."""
    entries = (entry.partition("=") for entry in details["Config"]["Env"])
    return {
        name: value.strip() for name, _, value in entries if name.startswith("REGENSTORE_") and value.strip()
    }


def _published(details: Mapping[str, Any], port: int | str) -> str:
    """HOST:PORT. A port that the engine chooses is known only while the gateway runs, and else is 0."""
    for bindings in (details["NetworkSettings"]["Ports"], details["HostConfig"]["PortBindings"]):
        for binding in (bindings or {}).get(f"{port}/tcp") or []:
            host = {"": ports.LOOPBACK, "0.0.0.0": ports.LOOPBACK, "::": "::1"}.get(
                ip := binding["HostIp"], ip
            )
            return f"{f'[{host}]' if ':' in host else host}:{binding['HostPort'] or 0}"
    raise DeployError(
        f"{details['Name'].lstrip('/')} does not publish port {port}: add it to the Compose file"
    )


def _generated(client: DockerClient, gateway: Container, name: str) -> str:
    """A key from the gateway's volume. A gateway writes it within moments of its first start."""
    deadline = time.monotonic() + _KEY_PATIENCE_SECONDS
    while True:
        try:
            chunks, _ = client.api.get_archive(gateway.id, f"{spec.DATA_DIR}/{name}")
        except NotFound:
            if client.api.inspect_container(gateway.id)["State"]["Status"] != "running":
                return ""
            if time.monotonic() > deadline:
                raise DeployError(f"the gateway has made no keys: see `docker logs {gateway.name}`") from None
            time.sleep(0.5)
        else:
            with tarfile.open(fileobj=io.BytesIO(b"".join(chunks))) as archive:
                file = archive.extractfile(name)
                return file.read().decode("utf-8-sig", errors="replace").strip() if file else ""
