"""A cluster as the commands see it: find it, start and stop its members, and wait for them."""

import contextlib
import fcntl
import os
import time
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from pathlib import Path

from deploy import cluster_file
from deploy.admin import Admin
from deploy.backend import Backend
from deploy.cluster_file import GATEWAY, ClusterFile, Member
from deploy.errors import BadRequest, DeployError, EngineUnavailable, NoCluster, Unreachable
from gateway.reports import Health, NodeReport

PATIENCE_SECONDS = 180
"""For members that are alive and not yet answering. One that has died is noticed at once."""


class Cluster:
    def __init__(self, directory: Path, file: ClusterFile) -> None:
        self.directory = directory
        self.file = file

    @classmethod
    def open(cls, directory: Path) -> "Cluster":
        """The cluster that `up` made in `directory`, or else one that Compose started."""
        directory = directory.resolve()
        file = cluster_file.load(directory) or discover(directory)
        if file is None:
            raise NoCluster(
                f"there is no cluster in {directory}: run `regenstore up`, or name one with --dir"
            )
        return cls(directory, file)

    @cached_property
    def backend(self) -> Backend:
        # Each is imported only when used: the Docker SDK takes a noticeable time to load.
        if self.file.backend == "docker":
            from deploy.containers import ContainerBackend

            return ContainerBackend(self.directory)
        from deploy.processes import ProcessBackend

        return ProcessBackend(self.directory)

    def admin(self) -> Admin:
        return Admin(self.file)

    def running(self) -> set[str]:
        return self.backend.running(self.file)

    def reload(self) -> None:
        """If the file is gone, what was last read still names the members."""
        found = discover(self.directory) if self.file.discovered else cluster_file.load(self.directory)
        self.file = found or self.file

    @contextlib.contextmanager
    def changing(self) -> Iterator[None]:
        """Keep other commands from changing the cluster, and see what they have changed so far."""
        with locked(self.directory):
            self.reload()
            yield

    def down(self, *, owner: str | None = None) -> None:
        """Stop every member and keep the data. With `owner`, only if that command still owns the cluster."""
        if not self.file.members:
            raise BadRequest(f"this cluster runs elsewhere ({self.file.endpoint}): stop it there")
        with self.changing():
            if owner is None or owner == self.file.owner:
                self.stop(self.file.members)
                self.record(replace(self.file, owner=None))

    def follow(self, owner: str) -> Iterator[str]:
        """Yield a line for each member that ends, for as long as the cluster is that command's to stop."""
        alive = self.running()
        while alive:
            time.sleep(1)
            with self.changing():
                if self.file.owner != owner and not self.file.discovered:
                    break
                before, alive = alive, self.running()
            yield from (
                f"{member.id} has stopped" for member in self.file.members if member.id in before - alive
            )
        else:
            raise DeployError("the gateway and all the nodes have stopped")
        yield "Another command has stopped the cluster, or taken it over."

    def destroy(self) -> None:
        """Remove the members and all their data."""
        with self.changing():
            self.backend.destroy(self.file)
            (self.directory / cluster_file.FILE_NAME).unlink(missing_ok=True)

    def own_node(self, node_id: str) -> Member:
        """A node that this machine starts and stops."""
        if node_id == GATEWAY:
            raise BadRequest("the gateway is not a node: `regenstore up` and `down` start and stop it")
        node = self.file.member(node_id)
        if not node.managed:
            raise BadRequest(f"node {node_id} runs elsewhere ({node.url}): start and stop it there")
        return node

    # The next four are steps of a change, for use inside `changing`.

    def record(self, file: ClusterFile) -> None:
        self.file = file
        if self.directory.is_dir():
            cluster_file.save(self.directory, file)

    def start(self, members: Sequence[Member]) -> None:
        # Each is recorded as it starts, so that `down` finds it even if this command is killed.
        for member in self.backend.start(self.file, members):
            self.record(self.file.with_member(member))
        if self.file.discovered:
            self.reload()

    def stop(self, members: Sequence[Member], *, kill: bool = False) -> None:
        members = [self.file.member(member.id) for member in members]
        if kill:
            for member in members:
                self.backend.kill(self.file, member)
        else:
            self.backend.stop(self.file, members)
        file = self.file
        for member in members:
            file = file.with_member(replace(member, pid=None, started=None))
        self.record(file)

    def require_running(self, *member_ids: str) -> None:
        running = self.running()
        for member_id in member_ids:
            if member_id not in running:
                raise DeployError(self.obituary(member_id))

    def obituary(self, member_id: str) -> str:
        words = self.backend.last_words(self.file, self.file.member(member_id))
        name = "the gateway" if member_id == GATEWAY else f"node {member_id}"
        return f"{name} stopped: {words.removeprefix('Error: ')}"

    def wait_for_gateway(self, needing: Sequence[str] = ()) -> Health:
        """Until it serves, or finds that its catalog is lost. Gives up if a node that it needs dies."""
        reason = ""
        with self.admin() as admin:
            for _ in patiently():
                self.require_running(GATEWAY, *needing)
                try:
                    health = admin.health()
                except Unreachable as error:
                    reason = str(error.__cause__)
                    continue
                if health.state in ("serving", "catalog-lost"):
                    return health
                reason = health.detail or health.state
        raise DeployError(f"the gateway does not serve after {PATIENCE_SECONDS} seconds: {reason}")

    def wait_for_nodes(self, node_ids: Sequence[str], *, joining: bool = False) -> list[NodeReport]:
        """Until the gateway has heard from each of them that is alive. Returns how it then sees every node.

        Nodes that are `joining` may not be known to it yet.
        """
        reports: list[NodeReport] = []
        with self.admin() as admin:
            for _ in patiently():
                reports = admin.status().nodes
                silent = {node.id for node in reports if node.state == "down"} & set(node_ids)
                if joining:
                    silent |= set(node_ids) - {node.id for node in reports}
                if not silent or not silent & self.running():
                    break
        return reports


def discover(directory: Path) -> ClusterFile | None:
    from deploy import containers

    try:
        return containers.discover(directory)
    except EngineUnavailable:
        return None


@contextlib.contextmanager
def locked(directory: Path) -> Iterator[None]:
    """The kernel drops the lock when its holder dies, so none is ever stale."""
    if not directory.is_dir():
        yield
        return
    descriptor = os.open(directory, os.O_RDONLY)
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX)
        yield
    finally:
        os.close(descriptor)


def patiently() -> Iterator[None]:
    """Yield now, then at growing intervals until patience runs out."""
    began = time.monotonic()
    while (waited := time.monotonic() - began) < PATIENCE_SECONDS:
        yield
        time.sleep(min(0.05 + waited / 40, 1))
