"""What a member's container is made of. docker-compose.yml says the same in its own terms."""

import contextlib
import io
import re
import tarfile
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

from docker import DockerClient
from docker.types import LogConfig, Mount

from deploy import engine, ports, settings
from deploy.cluster_file import GATEWAY, ClusterFile, Member
from deploy.errors import DeployError

S3_PORT = 9000
ADMIN_PORT = 9001
NODE_PORT = 9100
DATA_DIR = "/data"

PROJECT = "regenstore.project"
COMPOSE_PROJECT = "com.docker.compose.project"

_SECRET_DIR = "/secret"
_USER_ID = 10001


@dataclass(frozen=True)
class Blueprint:
    image: str
    network: str
    environment: Mapping[str, str] = field(repr=False)
    labels: Mapping[str, str]
    volume_labels: Mapping[str, str]
    published: Mapping[str, tuple[str, int]] = field(default_factory=dict)
    """The host's address and port, by the container's port."""
    files: Mapping[str, Path] = field(default_factory=dict)
    """Files of the host, by the variable that names each."""
    mounts: Sequence[Mount] = ()
    restart_policy: Any = None


def host_name(node_id: str) -> str:
    """One label, since the engine passes a name with a dot on to the outside when its container is down."""
    return re.sub("[^a-z0-9]", "-", node_id.lower()).rstrip("-")


def host_of(member: Member) -> str:
    return urlsplit(member.url or "").hostname or GATEWAY


def named(project: str, member: Member) -> Member:
    """With the names that Compose would give its container and volume."""
    host = host_of(member)
    return replace(member, container=f"{project}-{host}-1", volume=f"{project}_{host}")


def project_label(cluster: ClusterFile) -> str:
    return f"{COMPOSE_PROJECT if cluster.discovered else PROJECT}={cluster.project}"


def labels(cluster: ClusterFile, directory: Path) -> dict[str, str]:
    """The directory is for whoever wonders what a volume belongs to."""
    return {PROJECT: str(cluster.project), "regenstore.directory": ascii(str(directory))[1:-1]}


def published_on(cluster: ClusterFile) -> str:
    return cluster.settings.get("REGENSTORE_HOST", ports.LOOPBACK)


def blueprint(cluster: ClusterFile, member: Member, image: str, directory: Path) -> Blueprint:
    """For a cluster of `up --docker`."""
    environment = settings.for_member(cluster, member)
    # Inside, every server listens on all addresses. The setting chooses where ports are published.
    environment.pop("REGENSTORE_HOST", None)
    files = {name: Path(environment[name]) for name in settings.PATH_NAMES & environment.keys()}
    endpoints = (
        {S3_PORT: cluster.endpoint, ADMIN_PORT: cluster.admin_endpoint} if member.id == GATEWAY else {}
    )
    return Blueprint(
        image=image,
        network=str(cluster.project),
        environment=environment | {name: f"{_SECRET_DIR}/{name}" for name in files},
        labels=labels(cluster, directory),
        volume_labels=labels(cluster, directory),
        published={
            f"{port}/tcp": (published_on(cluster), urlsplit(url).port or 0) for port, url in endpoints.items()
        },
        files=files,
        # A volume with no name goes when its container does.
        mounts=[Mount(_SECRET_DIR, None, labels=labels(cluster, directory))] if files else [],
    )


def launch(client: DockerClient, member: Member, plan: Blueprint) -> None:
    """Make and start a container, and its volume if there is none. On failure, neither is left."""
    archive = _archive(plan.files)
    with contextlib.ExitStack() as undo:
        if all(volume.name != member.volume for volume in client.volumes.list()):
            volume = client.volumes.create(member.volume, labels=dict(plan.volume_labels))
            undo.callback(volume.remove)
        container = client.containers.create(
            plan.image,
            ["serve", "gateway" if member.id == GATEWAY else "node"],
            name=member.container,
            hostname=host_of(member),
            environment=dict(plan.environment),
            labels=dict(plan.labels),
            network=plan.network,
            networking_config={plan.network: client.api.create_endpoint_config(aliases=[host_of(member)])},
            ports=dict(plan.published),
            # A stopped node's name must fail at once. Asked outside, it could find a stranger.
            dns_search=["."],
            dns_opt=["ndots:1"],
            mounts=[Mount(DATA_DIR, member.volume), *plan.mounts],
            tmpfs={"/tmp": ""},
            read_only=True,
            cap_drop=["ALL"],
            security_opt=["no-new-privileges"],
            init=True,
            restart_policy=plan.restart_policy,
            log_config=LogConfig(type="json-file", config={"max-size": "16m", "max-file": "2"}),
        )
        undo.callback(engine.remove, client, str(container.id))
        if plan.files:
            container.put_archive(_SECRET_DIR, archive)
        container.start()
        undo.pop_all()


def _archive(files: Mapping[str, Path]) -> bytes:
    """Certificates are copied in, not mounted: a private key is readable by its owner alone."""
    buffer = io.BytesIO()
    with tarfile.open(fileobj=buffer, mode="w") as archive:
        for name, path in files.items():
            try:
                content = path.read_bytes()
            except OSError as error:
                raise DeployError(f"{name} names {path}, which cannot be read: {error.strerror}") from error
            entry = tarfile.TarInfo(name)
            entry.size, entry.mode, entry.uid, entry.gid = len(content), 0o400, _USER_ID, _USER_ID
            archive.addfile(entry, io.BytesIO(content))
    return buffer.getvalue()
