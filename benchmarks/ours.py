"""A regenstore cluster of two racks of six, with its default settings but for when it repairs and scrubs."""

import contextlib
import shutil
import sys
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path

from benchmarks.client import Bucket
from benchmarks.fleet import Fleet, new_fleet
from benchmarks.results import BenchmarkError
from deploy.admin import Admin
from deploy.cluster_file import GATEWAY, ClusterFile
from deploy.ports import LOOPBACK, free_port
from gateway.reports import RepairReport
from storagenode.credentials import new_secret

NODES = tuple(f"{rack}{number}" for rack in "ab" for number in range(1, 7))

Route = Callable[[str, int], int]
"""From a node and the port that it listens on, to the port by which others reach it."""


class Cluster:
    def __init__(self, fleet: Fleet, route: Route, settings: Mapping[str, str]) -> None:
        self.fleet = fleet
        self._ports = {name: free_port() for name in (*NODES, GATEWAY, "admin")}
        endpoints = {"endpoint": _url(self._ports[GATEWAY]), "admin_endpoint": _url(self._ports["admin"])}
        self._keys = new_secret(20), new_secret()
        self.admin = Admin(ClusterFile(**endpoints, access_key=self._keys[0], secret_key=self._keys[1]))
        self._settings = {
            "access_key": self._keys[0],
            "secret_key": self._keys[1],
            "cluster_secret": new_secret(),
            "admin_port": str(self._ports["admin"]),
            "nodes": " ".join(f"{node[0]}/{node}={_url(route(node, self._ports[node]))}" for node in NODES),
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
        self.fleet.wait_until(lambda: self.admin.health().state == "serving", "the gateway serves")
        self.fleet.wait_until(lambda: len(self._heard()) == len(NODES), "every node answers")

    def data_dir(self, member: str) -> Path:
        return self.fleet.directory / member

    def bucket(self, name: str = "bench", code: str = "msr-12") -> Bucket:
        bucket = Bucket(self._ports[GATEWAY], f"/{name}", *self._keys)
        with bucket.client() as client:
            client.create_bucket({"x-regenstore-code": code})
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

    def _heard(self) -> list[str]:
        return [node.id for node in self.admin.status().nodes if node.state != "down"]


@contextlib.contextmanager
def running_cluster(route: Route = lambda _, port: port, **settings: str) -> Iterator[Cluster]:
    with new_fleet() as fleet:
        cluster = Cluster(fleet, route, settings)
        with cluster.admin:
            cluster.start(GATEWAY, *NODES)
            yield cluster


def _url(port: int) -> str:
    return f"http://{LOOPBACK}:{port}"
