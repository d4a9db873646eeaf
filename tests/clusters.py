"""Real clusters for tests, of processes or of containers, on free ports.

    with running_cluster("mbr-12", settings={"auto_repair": False}) as cluster:
        cluster.s3.create_bucket(Bucket="photos")
        cluster.kill("a1")
        cluster.replace("a1")
        assert cluster.admin.repair().unrepairable == []

Starting one takes seconds, so share it between the tests of a module.
"""

import contextlib
import json
import os
import subprocess
import sys
import time
from pathlib import Path

import boto3
import psutil
from botocore.config import Config

from deploy import membership, startup, watchdog
from deploy.cluster import Cluster
from deploy.cluster_file import GATEWAY

COMMAND = [sys.executable, "-P", "-m", "regenstore"]


@contextlib.contextmanager
def running_cluster(code="msr-12", *, racks=None, nodes_per_rack=None, settings=None, docker=False, ca=None):
    """Yield a `LiveCluster` that serves. Nothing of it is left afterwards, even if the tests are killed.

    `settings` are by field name (auto_repair) or variable name (REGENSTORE_AUTO_REPAIR). With TLS settings,
    `ca` is the file by which boto3 verifies the gateway.
    """
    if docker:
        from deploy import image

        image.ensure(local_base=True)  # So that no test tries to pull one.
    with watchdog.throw_away_directory() as directory:
        environment = variables(settings or {})
        wishes = startup.Wishes(code, racks, nodes_per_rack, port=0, docker=docker, environment=environment)
        cluster, _ = startup.up(directory, wishes)
        with contextlib.closing(LiveCluster(cluster, environment, ca)) as live:
            yield live


def variables(settings):
    return {
        "REGENSTORE_" + name.upper().removeprefix("REGENSTORE_"): str(value)
        for name, value in settings.items()
    }


def regenstore(*arguments, expect=0, environment=None, text=True, **options):
    """Run the command line as a user does, and check its exit code unless `expect` is None."""
    if "input" not in options:
        options.setdefault("stdin", subprocess.DEVNULL)
    result = subprocess.run(
        [*COMMAND, *map(str, arguments)],
        env=os.environ | (environment or {}),
        capture_output=True,
        text=text,
        timeout=280,
        **options,
    )
    assert expect in (None, result.returncode), f"exit {result.returncode}\n{result.stdout}\n{result.stderr}"
    assert "Traceback" not in str(result.stderr), result.stderr
    return result


def eventually(condition, seconds=60):
    """Return the first true value of `condition()`."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, f"still {value!r} after {seconds} seconds"
        time.sleep(0.2)
    return value


def processes_in(directory):
    """The pids of the processes that work in `directory` or below it, whatever cluster.json says."""
    found = (process.info for process in psutil.process_iter(["pid", "cwd"]))
    return {each["pid"] for each in found if each["cwd"] and Path(each["cwd"]).is_relative_to(directory)}


class LiveCluster:
    """`s3` is a boto3 client that never retries; `admin` is a `deploy.admin.Admin` (raw: `admin.http`).

    A member is named by its id: "a1" to "b6" by default, or "gateway".
    """

    def __init__(self, cluster: Cluster, environment=None, ca=None):
        self.cluster = cluster
        self.directory = cluster.directory
        self.environment = environment or {}
        self.ca = ca
        self.admin = cluster.admin()
        self._clients = []
        self.s3 = self.s3_client()

    def close(self):
        self.admin.http.close()
        for client in self._clients:
            client.close()

    @property
    def file(self):
        """cluster.json as it is now: endpoint, admin_endpoint, access_key, secret_key, nodes and so on."""
        self.cluster.reload()
        return self.cluster.file

    def node_ids(self, rack=None):
        return [node.id for node in self.file.nodes if rack in (None, node.rack)]

    def nodes(self):
        """The gateway's fresh `NodeReport`s, by id."""
        return {node.id: node for node in self.admin.status().nodes}

    def s3_client(self, *, endpoint=None, secret_key=None, **config):
        """Another boto3 client. `config` goes to botocore's Config."""
        file = self.file
        defaults = {"retries": {"total_max_attempts": 1}, "s3": {"addressing_style": "path"}, "proxies": {}}
        client = boto3.client(
            "s3",
            endpoint_url=endpoint or file.endpoint,
            aws_access_key_id=file.access_key,
            aws_secret_access_key=secret_key or file.secret_key,
            region_name="us-east-1",
            verify=str(self.ca) if self.ca else None,
            config=Config(**defaults | config),
        )
        self._clients.append(client)
        return client

    def run(self, *arguments, environment=None, **options):
        """Run a command on this cluster. See `regenstore`."""
        environment = {"REGENSTORE_DIR": str(self.directory), **self.environment, **(environment or {})}
        return regenstore(*arguments, environment=environment, **options)

    def report(self, *arguments, **options):
        return json.loads(self.run(*arguments, "--json", **options).stdout)

    def kill(self, *member_ids):
        with self.cluster.changing():
            self.cluster.stop([self.cluster.file.member(each) for each in member_ids], kill=True)

    def start(self, *member_ids):
        """Bring killed members back with their data, and wait until the gateway has heard from them."""
        with self.cluster.changing():
            stopped = set(member_ids) - self.cluster.running()
            self.cluster.start([member for member in self.cluster.file.members if member.id in stopped])
        if self.cluster.wait_for_gateway().state == "serving":
            self.cluster.wait_for_nodes(self.node_ids() if GATEWAY in member_ids else member_ids)

    def wipe(self, *member_ids):
        """Kill members and destroy their data."""
        self.kill(*member_ids)
        for each in member_ids:
            self.cluster.backend.wipe(self.cluster.file, self.cluster.file.member(each))

    def replace(self, *node_ids):
        """Bring nodes back empty, declared as replacements."""
        self.wipe(*node_ids)
        self.start(*node_ids)
        for each in node_ids:
            self.admin.declare_replaced(each)

    def freeze(self, member_id):
        self.cluster.backend.freeze(self.file, self.file.member(member_id))

    def thaw(self, member_id):
        self.cluster.backend.thaw(self.file, self.file.member(member_id))

    def add(self, rack):
        """Start and register a node, and return its id."""
        return membership.add(self.cluster, rack).id

    def drain(self, node_id):
        membership.drain(self.cluster, node_id)

    def traffic(self):
        return self.cluster.backend.traffic(self.file)

    def log(self, member_id):
        """All that a process has logged."""
        return (self.directory / "logs" / f"{member_id}.log").read_text()

    def down(self):
        self.cluster.down()

    def up(self, settings=None):
        """Start whatever is not running, and restart what `settings` change. Returns lines on sick nodes."""
        self.environment = self.environment | variables(settings or {})
        wishes = startup.Wishes(docker=self.cluster.file.discovered, environment=self.environment)
        self.cluster, problems = startup.up(self.directory, wishes)
        return problems
