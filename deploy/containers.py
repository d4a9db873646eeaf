"""The back end that runs each member as a container, whether `up --docker` or Compose made it.

`up --docker` owns its containers: they are made afresh at each start, and only volumes outlast `down`.
Compose's containers hold settings that nothing else records, so they are stopped and never removed.
"""

import contextlib
import secrets
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from dataclasses import replace
from pathlib import Path
from typing import TypeVar
from urllib.parse import urlsplit

from docker import DockerClient
from docker.errors import APIError, NotFound

from deploy import containers_compose as compose
from deploy import containers_spec as spec
from deploy import engine, image, ports
from deploy.backend import Traffic
from deploy.cluster_file import GATEWAY, ClusterFile, Member
from deploy.containers_compose import discover
from deploy.engine import Container
from deploy.errors import BadRequest, DeployError

__all__ = ["ContainerBackend", "discover"]

Item = TypeVar("Item")
Result = TypeVar("Result")

_STOP_SECONDS = 30


class ContainerBackend:
    def __init__(self, directory: Path) -> None:
        self._directory = directory

    def plan(self, cluster: ClusterFile) -> ClusterFile:
        project = f"regenstore-{secrets.token_hex(4)}"
        return replace(cluster, project=project, gateway=spec.named(project, Member()))

    def plan_node(self, cluster: ClusterFile, node_id: str, rack: str) -> Member:
        node = Member(node_id, rack, f"http://{spec.host_name(node_id)}:{spec.NODE_PORT}")
        for other in cluster.members:
            if spec.host_of(other) == spec.host_of(node):
                raise BadRequest(f"{node_id} and {other.id} would have the same host name: choose another id")
        return spec.named(str(cluster.project), node)

    def start(self, cluster: ClusterFile, members: Sequence[Member]) -> Iterator[Member]:
        gateway = [member for member in members if member.id == GATEWAY]
        if gateway:
            _require_ports(cluster)
        with engine.connect() as client:
            if cluster.discovered:
                found = _containers(client, cluster)
                yield from _each(lambda member: compose.start(client, cluster, member, found), members)
                return
            image_id = _image_for(client, cluster)
            if members and not client.networks.list(filters=_own(cluster)):
                client.networks.create(str(cluster.project), labels=spec.labels(cluster, self._directory))
            # The gateway goes first and alone: if its port cannot be published, nothing else was made.
            for batch in (gateway, [member for member in members if member.id != GATEWAY]):
                yield from _each(lambda member: self._launch(client, cluster, member, image_id), batch)

    def running(self, cluster: ClusterFile) -> set[str]:
        with engine.connect() as client:
            return {member_id for member_id, each in _containers(client, cluster).items() if each.alive}

    def stop(self, cluster: ClusterFile, members: Sequence[Member]) -> None:
        with engine.connect() as client:
            found = _containers(client, cluster)

            def end(member: Member) -> None:
                if container := found.get(member.id):
                    if container.state == "paused":
                        client.api.unpause(container.id)
                    with contextlib.suppress(NotFound):
                        client.api.stop(container.id, timeout=_STOP_SECONDS)
                    if not cluster.discovered:
                        engine.remove(client, container.id)

            # The gateway goes first, so that the requests it has begun can still reach the nodes.
            list(_each(end, [member for member in members if member.id == GATEWAY]))
            list(_each(end, [member for member in members if member.id != GATEWAY]))
            # An engine has addresses for only some thirty networks, so a stopped cluster holds none.
            if members and not cluster.discovered and not _containers(client, cluster):
                for network in client.networks.list(filters=_own(cluster)):
                    network.remove()

    def kill(self, cluster: ClusterFile, member: Member) -> None:
        with engine.connect() as client:
            if container := _containers(client, cluster).get(member.id):
                with _unless_stopped():
                    client.api.kill(container.id)
                    client.api.wait(container.id)

    def wipe(self, cluster: ClusterFile, member: Member) -> None:
        with engine.connect() as client:
            container = _containers(client, cluster).get(member.id)
            if container and container.alive:
                raise DeployError(f"{member.id} is running: stop it before its data is removed")
            if container and cluster.discovered and not compose.was_added(container):
                compose.empty(client, container)
                return
            if container:
                engine.remove(client, container.id)
            for volume in client.volumes.list(filters=_own(cluster)):
                if volume.name == member.volume:
                    volume.remove()

    def freeze(self, cluster: ClusterFile, member: Member) -> None:
        with engine.connect() as client:
            container = _containers(client, cluster).get(member.id)
            if container and container.state == "running":
                client.api.pause(container.id)

    def thaw(self, cluster: ClusterFile, member: Member) -> None:
        with engine.connect() as client:
            container = _containers(client, cluster).get(member.id)
            if container and container.state == "paused":
                client.api.unpause(container.id)

    def last_words(self, cluster: ClusterFile, member: Member) -> str:
        with engine.connect() as client:
            container = _containers(client, cluster).get(member.id)
            if container is None:
                return f"its container {member.container} is gone"
            lines = client.api.logs(container.id, tail=5).decode(errors="replace").strip().splitlines()
            return lines[-1] if lines else f"its container {container.name} logged nothing"

    def traffic(self, cluster: ClusterFile) -> Mapping[str, Traffic]:
        with engine.connect() as client:
            alive = {
                member_id: each for member_id, each in _containers(client, cluster).items() if each.alive
            }

            def count(member_id: str) -> tuple[str, Traffic]:
                stats = client.api.stats(alive[member_id].id, stream=False, one_shot=True)
                interfaces = stats.get("networks", {}).values()
                received, sent = (sum(each[way] for each in interfaces) for way in ("rx_bytes", "tx_bytes"))
                return member_id, Traffic(received, sent)

            counted = dict(_each(count, alive))
        return {member_id: counted[member_id] for member_id in alive}

    def destroy(self, cluster: ClusterFile) -> None:
        if cluster.discovered:
            raise BadRequest("Compose started this cluster: remove it with `docker compose down --volumes`")
        with engine.connect() as client:
            containers = engine.containers(client, spec.project_label(cluster))
            list(_each(lambda container: engine.remove(client, container.id), containers))
            list(_each(lambda volume: volume.remove(), client.volumes.list(filters=_own(cluster))))
            for network in client.networks.list(filters=_own(cluster)):
                network.remove()

    def _launch(self, client: DockerClient, cluster: ClusterFile, member: Member, image_id: str) -> Member:
        for old in engine.containers(client, spec.project_label(cluster)):
            if old.name == member.container:
                if old.alive:
                    return member
                engine.remove(client, old.id)
        spec.launch(client, member, spec.blueprint(cluster, member, image_id, self._directory))
        return member


def _own(cluster: ClusterFile) -> dict[str, str]:
    """Nothing is changed or removed unless it passes this filter."""
    return {"label": spec.project_label(cluster)}


def _containers(client: DockerClient, cluster: ClusterFile) -> dict[str, Container]:
    """By member id, for the members that have one."""
    by_name = {each.name: each for each in engine.containers(client, spec.project_label(cluster))}
    return {member.id: by_name[member.container] for member in cluster.members if member.container in by_name}


def _image_for(client: DockerClient, cluster: ClusterFile) -> str:
    """A cluster runs one version: that of its running members, or else that of the sources."""
    alive = [container for container in _containers(client, cluster).values() if container.alive]
    if not alive:
        return image.ensure()
    image.warn_if_stale(alive[0], "`regenstore down`, then `up`")
    return alive[0].image


def _require_ports(cluster: ClusterFile) -> None:
    for url in (cluster.endpoint, cluster.admin_endpoint):
        port = urlsplit(url).port
        if port and (reason := ports.why_unusable(spec.published_on(cluster), port)):
            where = (
                "REGENSTORE_PORT and REGENSTORE_ADMIN_PORT for Compose" if cluster.discovered else "--port"
            )
            raise DeployError(f"{reason}: stop what holds it, or choose another with {where}")


def _each(action: Callable[[Item], Result], items: Iterable[Item]) -> Iterator[Result]:
    """Run side by side, and yield as each ends. Nothing is still running once this has raised."""
    with ThreadPoolExecutor(engine.WORKERS) as pool:
        for future in as_completed([pool.submit(action, item) for item in items]):
            yield future.result()


@contextlib.contextmanager
def _unless_stopped() -> Iterator[None]:
    """The engine answers 409 for a container that is not running, and 404 for one that is gone."""
    try:
        yield
    except APIError as error:
        if error.status_code not in (404, 409):
            raise
