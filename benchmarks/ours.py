"""A regenstore cluster of two racks of six, with its default settings but for when it repairs and scrubs."""

import contextlib
import shutil
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path

from benchmarks.client import Bucket
from benchmarks.fleet import Fleet, new_fleet
from benchmarks.results import BenchmarkError
from deploy.admin import Admin
from deploy.cluster_file import GATEWAY, ClusterFile
from deploy.errors import DeployError
from deploy.ports import LOOPBACK, free_port
from gateway.reports import RepairReport
from storagenode.credentials import new_secret

_TWO_RACKS = tuple(f"{rack}{number}" for rack in "ab" for number in range(1, 7))

Route = Callable[[str, int], int]
"""From a node and the port that it listens on, to the port by which others reach it."""


class Cluster:
    def __init__(self, fleet: Fleet, route: Route, nodes: Sequence[str], settings: Mapping[str, str]) -> None:
        self.fleet, self.nodes = fleet, nodes
        self._ports = {name: free_port() for name in (*nodes, GATEWAY, "admin")}
        self._keys = access_key, secret_key = new_secret(20), new_secret()
        s3, admin = _url(self._ports[GATEWAY]), _url(self._ports["admin"])
        self.admin = Admin(
            ClusterFile(endpoint=s3, admin_endpoint=admin, access_key=access_key, secret_key=secret_key)
        )
        self._settings = {
            "access_key": access_key,
            "secret_key": secret_key,
            "cluster_secret": new_secret(),
            "admin_port": str(self._ports["admin"]),
            "nodes": " ".join(f"{node[0]}/{node}={_url(route(node, self._ports[node]))}" for node in nodes),
            "auto_repair": "false",
            "scrub_interval_seconds": "0",
            **settings,
        }

    def start(self, *members: str) -> None:
        for member in members:
            own = {"data_dir": str(self.data_dir(member)), "port": str(self._ports[member])}
            variables = {f"REGENSTORE_{key.upper()}": value for key, value in (self._settings | own).items()}
            role = GATEWAY if member == GATEWAY else "node"
            command = [sys.executable, "-m", "regenstore", "serve", role]
            self.fleet.start(member, command, variables | {"OPENBLAS_NUM_THREADS": "1"})
        self.fleet.wait_for_ports(*(self._ports[member] for member in members))
        self.fleet.wait_until(self._ready, "the gateway serves, and has heard from every node")

    def data_dir(self, member: str) -> Path:
        return self.fleet.directory / member

    def bucket(self, name: str = "bench", code: str | None = None) -> Bucket:
        bucket = Bucket(self._ports[GATEWAY], f"/{name}", *self._keys)
        with bucket.client() as client:
            client.create_bucket({"x-regenstore-code": code} if code else {})
        return bucket

    def replace(self, node: str) -> None:
        """Kill it, and bring it back empty as its own replacement."""
        self.fleet.stop(node, kill=True)
        shutil.rmtree(self.data_dir(node))
        self.start(node)
        self.admin.declare_replaced(node)

    def repair(self, shards: int) -> RepairReport:
        """A node takes a rebuilt shard only if it has the digest that was recorded at its PUT."""
        report = self.admin.repair()
        if report.shards_rebuilt != shards or report.waiting_shards:
            raise BenchmarkError(f"{shards} shards should have been rebuilt: {report}")
        return report

    def _ready(self) -> bool:
        with contextlib.suppress(DeployError):
            return sum(node.state != "down" for node in self.admin.status().nodes) == len(self.nodes)
        return False


@contextlib.contextmanager
def running_cluster(
    route: Route = lambda _, port: port, nodes: Sequence[str] = _TWO_RACKS, **settings: str
) -> Iterator[Cluster]:
    with new_fleet() as fleet:
        cluster = Cluster(fleet, route, nodes, settings)
        with cluster.admin:
            cluster.start(GATEWAY, *nodes)
            yield cluster


def _url(port: int) -> str:
    return f"http://{LOOPBACK}:{port}"
