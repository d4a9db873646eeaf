"""`up`: decide what the cluster should be, then start whatever is not running."""

import contextlib
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from urllib.parse import urlsplit

from deploy import cluster_file, ports, settings
from deploy.cluster import Cluster, discover, locked
from deploy.cluster_file import GATEWAY, ClusterFile, Member
from deploy.errors import BadRequest, DeployError
from deploy.shape import RACK_NAMES, Demand, describe
from gateway.reports import NodeReport
from gateway.settings import GatewaySettings
from storagenode.credentials import new_secret

# These have fields of their own in cluster.json, and stay as they are unless given again.
_IN_FIELDS = frozenset(
    settings.PREFIX + name
    for name in (
        "CODE",
        "PORT",
        "ADMIN_PORT",
        "ACCESS_KEY",
        "SECRET_KEY",
        "CLUSTER_SECRET",
        "CLUSTER_SECRET_FILE",
    )
)
CATALOG_URL = "REGENSTORE_CATALOG_URL"


@dataclass(frozen=True)
class Wishes:
    """What `up` was asked for. None means as before, or the default."""

    code: str | None = None
    racks: int | None = None
    nodes_per_rack: int | None = None
    port: int | None = None
    docker: bool = False
    environment: Mapping[str, str] = field(default_factory=dict, repr=False)
    owner: str | None = None


def up(directory: Path, wishes: Wishes) -> tuple[Cluster, list[str]]:
    """Return once the cluster serves, with a line for each node that is not up.

    On failure, whatever was started is stopped, and the code, keys and settings are as they were.
    """
    directory = directory.resolve()
    if directory.exists() and not directory.is_dir():
        raise BadRequest(f"{directory} is not a directory")
    made = [path for path in (directory, *directory.parents) if not path.exists()]
    directory.mkdir(mode=0o700, parents=True, exist_ok=True)
    try:
        with locked(directory):
            before = cluster_file.load(directory) or _started_by_compose(directory, wishes)
            cluster = Cluster(directory, before) if before else _new_cluster(directory, wishes)
            wanted = revised(cluster, wishes) if before else cluster.file
            return cluster, _converge(cluster, wanted, is_new=before is None)
    finally:
        # They are still empty only if nothing was started.
        with contextlib.suppress(OSError):
            for path in made:
                path.rmdir()


def revised(cluster: Cluster, wishes: Wishes) -> ClusterFile:
    """An existing cluster, as it should be from now on."""
    file = cluster.file
    if not file.gateway.managed:
        raise BadRequest(f"this cluster's gateway runs elsewhere ({file.endpoint}): start it there")
    if wishes.docker and file.backend != "docker":
        raise BadRequest(f"the cluster in {cluster.directory} runs as processes: give --docker another --dir")
    _require_same_shape(file, wishes)
    if file.discovered:
        if wishes.code not in (None, file.code) or wishes.port not in (None, 0, _ports_of(file)[0]):
            raise BadRequest("Compose started this cluster: change its code and ports in its Compose file")
        return file
    running = cluster.running()
    # A stopped cluster forgets its settings, but never where its catalog is.
    kept = {name: value for name, value in file.settings.items() if running or name == CATALOG_URL}
    given = kept | settings.read(cluster.directory, wishes.environment)
    wanted = _configured(file, given, wishes, gateway_runs=GATEWAY in running)
    if wanted.code == file.code:
        return wanted
    demand = Demand.of(wanted.code)
    demand.require(file.rack_sizes)
    return replace(wanted, code=demand.spec)


def _started_by_compose(directory: Path, wishes: Wishes) -> ClusterFile | None:
    """A new cluster would hide such a one. With no sign of Compose, Docker is left alone."""
    signs = (path for home in (directory, directory.parent) for path in home.glob("*compose*.y*ml"))
    return discover(directory) if wishes.docker or any(signs) else None


def _new_cluster(directory: Path, wishes: Wishes) -> Cluster:
    blank = ClusterFile(
        endpoint="",
        admin_endpoint="",
        access_key=new_secret(20),
        secret_key=new_secret(),
        cluster_secret=new_secret(),
        backend="docker" if wishes.docker else "processes",
    )
    file = _configured(blank, settings.read(directory, wishes.environment), wishes, gateway_runs=False)
    demand = Demand.of(file.code)
    racks, nodes_per_rack = demand.shape(wishes.racks, wishes.nodes_per_rack)
    cluster = Cluster(directory, replace(file, code=demand.spec, first_shape=(racks, nodes_per_rack)))
    cluster.file = cluster.backend.plan(cluster.file)
    for rack in RACK_NAMES[:racks]:
        for number in range(1, nodes_per_rack + 1):
            node = cluster.backend.plan_node(cluster.file, f"{rack}{number}", rack)
            cluster.file = cluster.file.with_member(with_scheme(node, file.settings))
    return cluster


def with_scheme(node: Member, variables: Mapping[str, str]) -> Member:
    """A node that is started with a certificate is reached by https."""
    if not node.managed or node.url is None:
        return node
    scheme = "https" if "REGENSTORE_NODE_TLS_CERT" in variables else "http"
    return replace(node, url=urlsplit(node.url)._replace(scheme=scheme).geturl())


def _configured(
    file: ClusterFile, given: dict[str, str], wishes: Wishes, *, gateway_runs: bool
) -> ClusterFile:
    has_secret = given.keys() & {"REGENSTORE_CLUSTER_SECRET", "REGENSTORE_CLUSTER_SECRET_FILE"}
    parsed = settings.check(
        given if has_secret else given | {"REGENSTORE_CLUSTER_SECRET": file.cluster_secret}
    )
    scheme = "https" if parsed.tls_cert else "http"
    host = ports.LOOPBACK if parsed.host == "0.0.0.0" else "::1" if parsed.host == "::" else parsed.host
    origin = f"{scheme}://[{host}]" if ":" in host else f"{scheme}://{host}"
    port, admin_port = _choose_ports(file, parsed, wishes, gateway_runs=gateway_runs)
    return replace(
        file,
        endpoint=f"{origin}:{port}",
        admin_endpoint=f"{origin}:{admin_port}",
        access_key=parsed.access_key or file.access_key,
        secret_key=given.get("REGENSTORE_SECRET_KEY", file.secret_key),
        cluster_secret=parsed.secret(),
        code=wishes.code if wishes.code is not None else given.get("REGENSTORE_CODE", file.code),
        nodes=tuple(with_scheme(node, given) for node in file.nodes),
        settings={name: value for name, value in given.items() if name not in _IN_FIELDS},
        owner=wishes.owner,
    )


def _choose_ports(
    file: ClusterFile, parsed: GatewaySettings, wishes: Wishes, *, gateway_runs: bool
) -> tuple[int, int]:
    """The S3 and admin ports. 0 asks for any free port, and the cluster's own will do."""

    def any_port(previous: int | None) -> int:
        if previous and (gateway_runs or not ports.why_unusable(parsed.host, previous)):
            return previous
        return ports.free_port()

    old_port, old_admin_port = _ports_of(file)
    port = wishes.port
    if port is None:
        port = parsed.port if "port" in parsed.model_fields_set else old_port or parsed.port
    if "admin_port" in parsed.model_fields_set:
        admin_port = parsed.admin_port
    elif port == old_port and old_admin_port:
        admin_port = old_admin_port
    else:
        admin_port = port + 1 if port else 0
    if admin_port > 65535 or 0 < port == admin_port:
        raise BadRequest(f"the admin API needs a port of its own beside {port}: set REGENSTORE_ADMIN_PORT")
    return port or any_port(old_port), admin_port or any_port(old_admin_port)


def _ports_of(file: ClusterFile) -> tuple[int | None, int | None]:
    return urlsplit(file.endpoint).port, urlsplit(file.admin_endpoint).port


def _require_same_shape(file: ClusterFile, wishes: Wishes) -> None:
    """The command that made the cluster must go on working after nodes were added or drained."""
    sizes = file.rack_sizes
    shapes = [(len(sizes), sizes[0] if len(set(sizes)) == 1 else None), file.first_shape or (None, None)]
    if not any(
        wishes.racks in (None, racks) and wishes.nodes_per_rack in (None, size) for racks, size in shapes
    ):
        raise BadRequest(
            f"this cluster has {describe(sizes)}, and `up` does not reshape it: "
            "use `regenstore node add` and `node drain`, or another --dir"
        )


def _converge(cluster: Cluster, wanted: ClusterFile, *, is_new: bool) -> list[str]:
    before = cluster.file
    running = cluster.running()
    outdated = [
        member for member in wanted.members if member.id in running and _differs(before, wanted, member)
    ]
    starting = [member for member in wanted.members if member.id not in running or member in outdated]
    cluster.record(wanted)
    started = False
    try:
        cluster.stop(outdated)
        cluster.start(starting)
        started = True
        problems = _wait_until_serving(cluster, starting, is_new=is_new)
    except BaseException:
        started = started or bool(cluster.running())
        cluster.stop(starting)
        if is_new and not started:
            (cluster.directory / cluster_file.FILE_NAME).unlink()
        else:
            _restore(cluster, replace(before, settings={}, owner=None) if is_new else before)
        raise
    return problems


def _wait_until_serving(cluster: Cluster, starting: list[Member], *, is_new: bool) -> list[str]:
    """A new cluster needs every node. An old one serves with those that it has, and names the others."""
    node_ids = [member.id for member in starting if member.id != GATEWAY]
    health = cluster.wait_for_gateway(needing=node_ids if is_new else ())
    if health.state == "catalog-lost":
        raise DeployError(f"the catalog is lost: run `regenstore recover`, then `up` ({health.detail})")
    problems = _problems(cluster, cluster.wait_for_nodes(node_ids, joining=is_new))
    if is_new:
        cluster.require_running(*node_ids)
        if problems:
            raise DeployError(problems[0])
    return problems


def _problems(cluster: Cluster, nodes: list[NodeReport]) -> list[str]:
    dead = {member.id for member in cluster.file.members} - cluster.running()
    return [
        cluster.obituary(node.id) if node.id in dead else f"node {node.id} is {node.state}: {node.detail}"
        for node in nodes
        if node.state != "up"
    ]


def _differs(before: ClusterFile, wanted: ClusterFile, member: Member) -> bool:
    moved = member.id == GATEWAY and _ports_of(before) != _ports_of(wanted)
    return moved or settings.for_member(before, member) != settings.for_member(wanted, member)


def _restore(cluster: Cluster, before: ClusterFile) -> None:
    for member in cluster.file.members:
        before = before.with_member(replace(member, url=before.member(member.id).url))
    cluster.record(before)
