"""cluster.json: where a cluster serves, its keys, and the process or container behind each member."""

import json
import re
from collections import Counter
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Literal, Self
from urllib.parse import urlsplit

import msgspec

from deploy.errors import BadRequest, DeployError
from gateway.settings import NAME, URL
from storagenode import durable

FILE_NAME = "cluster.json"
FORMAT = 1
GATEWAY = "gateway"
"""The gateway's id among the members."""

BackendName = Literal["processes", "docker"]


@dataclass(frozen=True)
class Member:
    """The gateway or a node. One with neither `data_dir` nor `container` runs elsewhere."""

    id: str = GATEWAY
    rack: str | None = None
    url: str | None = None
    """Where the gateway and other nodes reach this node."""
    data_dir: str | None = None
    pid: int | None = None
    """None once it was stopped."""
    started: str | None = None
    """When that process began, which tells it from a later one with the same pid."""
    container: str | None = None
    volume: str | None = None

    @property
    def managed(self) -> bool:
        return self.data_dir is not None or self.container is not None


@dataclass(frozen=True, kw_only=True)
class ClusterFile:
    endpoint: str
    admin_endpoint: str
    access_key: str
    secret_key: str = field(repr=False)
    cluster_secret: str = field(default="", repr=False)
    code: str = "msr-12"
    first_shape: tuple[int, int] | None = None
    """The racks, and nodes per rack, that it was made with."""
    backend: BackendName = "processes"
    project: str | None = None
    """The name that a cluster of containers gives its network, volumes and labels."""
    gateway: Member = Member()
    nodes: tuple[Member, ...] = ()
    settings: dict[str, str] = field(default_factory=dict, repr=False)
    """The other REGENSTORE_* variables that `up` was given, for members that start later."""
    owner: str | None = None
    """Marks the foreground command that the cluster must not outlive."""
    discovered: bool = False
    """Compose started it, so it is looked up each time and never written down."""

    @property
    def members(self) -> list[Member]:
        """Those that this machine starts and stops: the nodes, then the gateway."""
        return [member for member in (*self.nodes, self.gateway) if member.managed]

    @property
    def rack_sizes(self) -> list[int]:
        return list(Counter(node.rack for node in self.nodes).values())

    def member(self, member_id: str) -> Member:
        for member in (*self.nodes, self.gateway):
            if member.id == member_id:
                return member
        known = ", ".join(node.id for node in self.nodes)
        raise BadRequest(f"there is no node {member_id!r}; the nodes are {known}")

    def with_member(self, member: Member) -> Self:
        """A copy in which `member` takes the place of the one with its id, or is added."""
        if member.id == GATEWAY:
            return replace(self, gateway=member)
        return replace(self, nodes=tuple({node.id: node for node in (*self.nodes, member)}.values()))

    def without_node(self, node_id: str) -> Self:
        return replace(self, nodes=tuple(node for node in self.nodes if node.id != node_id))


@dataclass(frozen=True)
class _Stamp:
    """Read first, since another format's fields may mean anything."""

    format: int = FORMAT


def load(directory: Path) -> ClusterFile | None:
    path = directory / FILE_NAME
    try:
        fields = json.loads(path.read_bytes(), object_hook=_trimmed)
        if (found := msgspec.convert(fields, _Stamp).format) != FORMAT:
            raise DeployError(f"{path} has format {found}, not {FORMAT}: upgrade regenstore")
        return _checked(msgspec.convert(fields, ClusterFile))
    except (FileNotFoundError, NotADirectoryError):
        return None
    except (ValueError, RecursionError, msgspec.ValidationError) as error:
        raise DeployError(f"{path} is damaged ({error}): mend it or restore a copy") from error


def save(directory: Path, cluster: ClusterFile) -> None:
    if cluster.discovered:
        return
    fields = {"format": FORMAT, **asdict(cluster)}
    fields["gateway"] = _member_fields(cluster.gateway)
    fields["nodes"] = [_member_fields(node) for node in cluster.nodes]
    del fields["discovered"]
    durable.write_file(directory / FILE_NAME, f"{json.dumps(fields, indent=2)}\n".encode())


def _trimmed(fields: dict[str, object]) -> dict[str, object]:
    return {name.strip(): each.strip() if isinstance(each, str) else each for name, each in fields.items()}


def _checked(cluster: ClusterFile) -> ClusterFile:
    """People edit this file, and its values become addresses, paths and the targets of signals."""
    for url in (cluster.endpoint, cluster.admin_endpoint, *(node.url for node in cluster.nodes if node.url)):
        if not re.fullmatch(f"{URL}/?", url) or urlsplit(url).port == 0:
            raise ValueError(f"{url!r} is not a URL such as http://127.0.0.1:9000")
    for member in (*cluster.nodes, cluster.gateway):
        if not re.fullmatch(NAME, member.id):
            raise ValueError(f"{member.id!r} cannot name a node")
        if member.pid is not None and not 0 < member.pid < 2**31:
            raise ValueError(f"{member.pid} is not a pid")
    return cluster


def _member_fields(member: Member) -> dict[str, object]:
    """Only the fields of its own back end. A stopped process shows as "pid": null."""
    return {
        name: value
        for name, value in asdict(member).items()
        if value is not None or (name == "pid" and member.data_dir is not None)
    }
