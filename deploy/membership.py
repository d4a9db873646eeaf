"""What can be done to one node: kill, start, replace, add and drain it."""

import itertools
import re
from dataclasses import replace

from deploy.admin import Admin
from deploy.cluster import Cluster, patiently
from deploy.cluster_file import GATEWAY, Member
from deploy.errors import BadRequest, DeployError, Rejected
from deploy.startup import with_scheme
from gateway.reports import NodeReport, RepairReport, Status
from gateway.settings import NAME, NodeAddress


def kill(cluster: Cluster, node_id: str) -> None:
    with cluster.changing():
        cluster.stop([cluster.own_node(node_id)], kill=True)


def start(cluster: Cluster, node_id: str) -> NodeReport:
    """Bring a node back with its data, and return once the gateway has heard from it."""
    with cluster.changing():
        node = cluster.own_node(node_id)
        with cluster.admin() as admin:
            _known(admin, node_id)
        if node_id not in cluster.running():
            cluster.start([node])
        return _wait_for(cluster, node_id)


def replace_node(cluster: Cluster, node_id: str, *, force: bool = False) -> NodeReport:
    """Bring a node back empty. One that runs elsewhere must be running and empty already."""
    with cluster.changing(), cluster.admin() as admin:
        # Nothing is wiped unless the gateway is there to take the replacement.
        status = _known(admin, node_id)
        if any(node.id == node_id for node in cluster.file.members):
            node = cluster.own_node(node_id)
            if not force:
                _require_dispensable(status, node_id)
            cluster.stop([node], kill=True)
            cluster.backend.wipe(cluster.file, node)
            cluster.start([node])
            _wait_for(cluster, node_id)
        return admin.declare_replaced(node_id)


def add(cluster: Cluster, rack: str, node_id: str | None = None, url: str | None = None) -> NodeReport:
    """Start a node and register it. With `url`, register one that runs there already."""
    for name in (rack, node_id or rack):
        if not re.fullmatch(NAME, name) or name == GATEWAY:
            raise BadRequest(f"{name!r} cannot name a rack or a node: use letters, digits, '_', '.' and '-'")
    with cluster.changing(), cluster.admin() as admin:
        taken = {node.id for node in admin.status().nodes} | {node.id for node in cluster.file.nodes}
        node_id = node_id or _next_id(rack, taken)
        if url is not None:
            return _register(cluster, admin, rack, node_id, url)
        if node_id in taken:
            raise BadRequest(f"there is a node {node_id} already")
        if not cluster.file.gateway.managed:
            raise BadRequest("this cluster runs elsewhere: start the node there, and give its --url")
        return _start_new(cluster, admin, rack, node_id)


def drain(cluster: Cluster, node_id: str) -> RepairReport:
    """Move a node's shards to the others, then remove it. If interrupted, call it again."""
    with cluster.admin() as admin:
        listed_here = any(node.id == node_id for node in cluster.file.nodes)
        report = RepairReport()
        if not listed_here or _report(admin, node_id):
            _known(admin, node_id)
            admin.drain(node_id)
            report = _wait_until_gone(admin, node_id)
    with cluster.changing():
        if any(node.id == node_id for node in cluster.file.members):
            _discard(cluster, cluster.own_node(node_id))
        cluster.record(cluster.file.without_node(node_id))
    return report


def cancel_drain(cluster: Cluster, node_id: str) -> None:
    with cluster.admin() as admin:
        _known(admin, node_id)
        admin.cancel_drain(node_id)


def _report(admin: Admin, node_id: str) -> NodeReport | None:
    return next((node for node in admin.status().nodes if node.id == node_id), None)


def _known(admin: Admin, node_id: str) -> Status:
    """Returns the status that lists the node."""
    status = admin.status()
    known = [node.id for node in status.nodes]
    if node_id not in known:
        raise BadRequest(f"there is no node {node_id!r}; the nodes are {', '.join(known)}")
    return status


def _require_dispensable(status: Status, node_id: str) -> None:
    """What can be read now does not need a node that is down. What cannot may need any."""
    (node,) = (node for node in status.nodes if node.id == node_id)
    margin = status.can_lose_for_reads - (node.state == "up")
    if margin < 0 and node.shards and node.state != "blank":
        raise BadRequest(
            f"erasing node {node_id} could lose objects for good, as too many shards are out of reach: "
            "first bring nodes back with `regenstore node start` and run `regenstore repair`, or pass --force"
        )


def _wait_for(cluster: Cluster, node_id: str) -> NodeReport:
    (report,) = (node for node in cluster.wait_for_nodes([node_id]) if node.id == node_id)
    cluster.require_running(node_id)
    if report.state == "down":
        raise DeployError(f"node {node_id} runs, but the gateway cannot reach it: {report.detail}")
    return report


def _next_id(rack: str, taken: set[str]) -> str:
    stem = f"{rack}-" if rack[-1].isdigit() else rack
    numbers = [int(match[1]) for name in taken if (match := re.fullmatch(rf"{re.escape(stem)}(\d+)", name))]
    return f"{stem}{max(numbers, default=0) + 1}"


def _register(cluster: Cluster, admin: Admin, rack: str, node_id: str, url: str) -> NodeReport:
    try:
        address = NodeAddress.parse(f"{rack}/{node_id}={url}")
    except ValueError:
        raise BadRequest(f"{url!r} is not a node's URL, such as http://10.0.0.7:9100") from None
    if any(node.id == node_id for node in cluster.file.members):
        raise BadRequest(f"node {node_id} runs on this machine: choose another --id")
    report = admin.register(node_id, rack, address.url)
    cluster.record(cluster.file.with_member(Member(node_id, rack, address.url)))
    return report


def _start_new(cluster: Cluster, admin: Admin, rack: str, node_id: str) -> NodeReport:
    node = with_scheme(cluster.backend.plan_node(cluster.file, node_id, rack), cluster.file.settings)
    cluster.record(cluster.file.with_member(node))
    try:
        cluster.start([node])
        for _ in patiently():
            cluster.require_running(node_id)
            try:
                return admin.register(node_id, rack, str(node.url))
            except Rejected as error:
                if error.status != 503:
                    raise
        return admin.register(node_id, rack, str(node.url))
    except BaseException:
        # The gateway may have taken it just before an interruption, and then it must stay.
        if _report(admin, node_id) is None:
            cluster.stop([node], kill=True)
            cluster.record(cluster.file.without_node(node_id))
        raise


def _wait_until_gone(admin: Admin, node_id: str) -> RepairReport:
    total = RepairReport()
    for _ in itertools.count():
        report = admin.repair()
        total = replace(
            total,
            shards_moved=total.shards_moved + report.shards_moved,
            bytes_moved=total.bytes_moved + report.bytes_moved,
        )
        node = _report(admin, node_id)
        if node is None:
            break
        if not node.draining:
            raise DeployError(f"the drain of node {node_id} was called off")
        if not report.shards_moved and not report.shards_rebuilt:
            reason = report.detail or "see `regenstore status`"
            raise DeployError(
                f"node {node_id} is draining, but {node.shards} shards cannot move yet: {reason}"
            )
    return total


def _discard(cluster: Cluster, node: Member) -> None:
    cluster.stop([node])
    cluster.backend.wipe(cluster.file, node)
