"""The demo: under each code, store files, lose a node, regenerate it, and prove the result.

Every figure is measured on the running cluster, and every read is compared with the file that was stored.
"""

import contextlib
import hashlib
import importlib.metadata
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from deploy import membership, startup, watchdog
from deploy.admin import Admin
from deploy.backend import Traffic
from deploy.cluster import Cluster
from deploy.errors import BadRequest, DeployError, Mismatch
from deploy.s3 import S3
from deploy.shape import Demand, describe
from gateway.reports import NodeReport, RepairReport

PRESETS = ("msr-12", "mbr-12", "lrc-12", "rs-12", "clay-12")
"""Those that share two racks of six."""

Narrator = Callable[[str], None]
"""Is told of each step as it begins."""

_BUCKET = "demo"


@dataclass(frozen=True)
class Sample:
    path: Path
    size: int
    sha256: bytes

    @classmethod
    def of(cls, path: Path) -> "Sample":
        if not path.is_file():
            raise BadRequest(f"{path} is not a file")
        with path.open("rb") as file:
            digest = hashlib.file_digest(file, "sha256").digest()
            return cls(path, file.tell(), digest)


@dataclass(frozen=True)
class Round:
    """What one code did."""

    code: str
    object_bytes: int
    stored_bytes: int
    losses_survived: int
    """How many other nodes were dead at once when the files were last read."""
    replaced: str
    repair: RepairReport
    helper_bytes_by_node: dict[str, int]
    """During the repair, by each node's own count."""
    traffic: dict[str, Traffic]
    """During the repair, by Docker's count. Empty for processes."""


def default_file() -> Path:
    """The largest file of Python and NumPy, which are here or we would not be running."""
    installed = [Path(str(file.locate())) for file in importlib.metadata.files("numpy") or []]
    candidates = filter(Path.is_file, [Path(sys.executable), *installed])
    return max(candidates, key=lambda path: path.stat().st_size).resolve()


def run(samples: Sequence[Sample], codes: Sequence[str], *, docker: bool, narrate: Narrator) -> list[Round]:
    """The cluster is shaped for the first code. It is gone when this returns, however it does."""
    if not any(sample.size for sample in samples):
        raise BadRequest("the files are empty, so there would be nothing to repair")
    demands = [Demand.of(code) for code in codes]
    racks, nodes_per_rack = demands[0].shape(None, None)
    narrate(f"Starting a gateway, and nodes in {describe([nodes_per_rack] * racks)}")
    with (
        _throw_away_cluster(codes[0], docker=docker) as cluster,
        cluster.admin() as admin,
        S3(cluster.file) as s3,
    ):
        story = _Story(cluster, admin, s3, samples, narrate)
        s3.make_bucket(_BUCKET)
        rounds: list[Round] = []
        for demand in demands:
            if rounds:
                story.start_afresh()
            rounds.append(story.play(demand))
        narrate("Removing the cluster")
    return rounds


@contextlib.contextmanager
def _throw_away_cluster(code: str, *, docker: bool) -> Iterator[Cluster]:
    # The user's own settings stay out: they may name the catalog of a real cluster.
    wishes = startup.Wishes(code, port=0, docker=docker, environment={"REGENSTORE_AUTO_REPAIR": "false"})
    with watchdog.throw_away_directory() as directory:
        yield startup.up(directory, wishes)[0]


@dataclass(frozen=True)
class _Story:
    cluster: Cluster
    admin: Admin
    s3: S3
    samples: Sequence[Sample]
    narrate: Narrator

    def play(self, demand: Demand) -> Round:
        code = demand.spec
        self.narrate(f"{code}: storing")
        stored_bytes = self._store(code)

        victim, *others = self._casualties()
        self.narrate(f"{code}: killing node {victim}, and reading without it")
        membership.kill(self.cluster, victim)
        self._verify(code)

        self.narrate(f"{code}: destroying its data, replacing it, and repairing")
        membership.replace_node(self.cluster, victim)
        repair, helper_bytes, traffic = self._repair()

        others = others[: demand.survives]
        self.narrate(f"{code}: killing {', '.join(others)}, and reading with the rebuilt {victim}")
        with self.cluster.changing():
            self.cluster.stop([self.cluster.own_node(node) for node in others], kill=True)
        self._verify(code)

        object_bytes = sum(sample.size for sample in self.samples)
        return Round(code, object_bytes, stored_bytes, len(others), victim, repair, helper_bytes, traffic)

    def start_afresh(self) -> None:
        with self.cluster.changing():
            running = self.cluster.running()
            dead = [node for node in self.cluster.file.nodes if node.id not in running]
            self.cluster.start(dead)
        self.cluster.wait_for_nodes([node.id for node in dead])
        for key in range(len(self.samples)):
            self.s3.delete(_BUCKET, str(key))
        self.admin.reclaim()

    def _store(self, code: str) -> int:
        """Returns by how many bytes the nodes grew."""
        before = sum(node.stored_bytes for node in self._nodes().values())
        for key, sample in enumerate(self.samples):
            with sample.path.open("rb") as file:
                self.s3.upload(_BUCKET, str(key), file, size=sample.size, code=code)
        # A write does not wait for a slow node. What that left undone must not count as the repair below.
        self.admin.repair()
        return sum(node.stored_bytes for node in self._nodes().values()) - before

    def _casualties(self) -> list[str]:
        """A node whose loss makes a read decode, then those whose loss makes a read need that node."""
        largest = max(range(len(self.samples)), key=lambda key: self.samples[key].size)
        shards = self.admin.shards(_BUCKET, str(largest))[0].shards
        first = next(shard for shard in shards if shard.holds_data)
        order = sorted(
            shards, key=lambda each: (each != first, each.group != first.group, not each.holds_data)
        )
        return [str(shard.node) for shard in order]

    def _repair(self) -> tuple[RepairReport, dict[str, int], dict[str, Traffic]]:
        nodes_before, traffic_before = self._nodes(), self._traffic()
        report = self.admin.repair()
        traffic_after, nodes_after = self._traffic(), self._nodes()
        if report.unrepairable or report.waiting_shards or not report.shards_rebuilt:
            raise DeployError(f"the repair did not finish: {report.detail}")
        helper_bytes = {
            node.id: node.helper_bytes - nodes_before[node.id].helper_bytes for node in nodes_after.values()
        }
        traffic = {
            member: Traffic(
                now.received - traffic_before[member].received, now.sent - traffic_before[member].sent
            )
            for member, now in traffic_after.items()
        }
        return report, helper_bytes, traffic

    def _verify(self, code: str) -> None:
        for key, sample in enumerate(self.samples):
            digest = hashlib.sha256()
            for chunk in self.s3.download(_BUCKET, str(key)):
                digest.update(chunk)
            if digest.digest() != sample.sha256:
                raise Mismatch(f"under {code}, {sample.path} came back with other bytes than it had at first")

    def _nodes(self) -> dict[str, NodeReport]:
        return {node.id: node for node in self.admin.status().nodes}

    def _traffic(self) -> Mapping[str, Traffic]:
        return self.cluster.backend.traffic(self.cluster.file)
