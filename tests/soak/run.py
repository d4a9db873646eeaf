"""One soak, from starting the cluster to the verdict."""

import contextlib
import threading
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

from tests.clusters import eventually, running_cluster
from tests.faults import disks
from tests.soak.clients import BUCKET, Client
from tests.soak.havoc import Havoc

SETTINGS = {"repair_grace_seconds": 8, "sweep_interval_seconds": 30}
"""Short, so that some outages end within the grace period and others send shards to a spare."""

NODE_OVERHEAD_BYTES = 2 * 2**20
"""A node's index has a write-ahead log, and records."""


@dataclass
class Outcome:
    figures: Counter
    violations: list[str]


def soak(seconds, seed, *, clients=4, pause_seconds=0.1, say=lambda line: None):
    with running_cluster("msr-12", racks=2, nodes_per_rack=7, settings=SETTINGS) as cluster:
        cluster.s3.create_bucket(Bucket=BUCKET)
        crowd = [Client(n, cluster.s3_client(read_timeout=300), f"{seed} {n}") for n in range(clients)]
        havoc = Havoc(cluster, seed, longest_seconds=min(seconds / 2, 20))
        began, stop = time.monotonic(), threading.Event()
        with ThreadPoolExecutor(clients) as pool:
            running = [pool.submit(client.run, stop, pause_seconds) for client in crowd]
            try:
                eventually(lambda: sum(client.counts["writes"] for client in crowd) >= 10)
                while not havoc.counts or time.monotonic() < began + seconds:
                    victims = havoc.one_round()
                    hurt = ", ".join(f"{node} {fault}" for node, fault in victims.items())
                    say(f"{time.monotonic() - began:4.0f} s  healthy again after {hurt}")
            finally:
                stop.set()
        for client in running:
            client.result()
        figures = Counter(seconds=round(time.monotonic() - began))
        havoc.await_health()
        violations = list(_audit(cluster, crowd, figures))
        for part in (*crowd, havoc):
            figures.update(part.counts)
        violations += [line for client in crowd for line in client.violations]
        members = [member.id for member in cluster.file.members]
        for member, log in zip(members, map(cluster.log, members), strict=True):
            if (at := log.find("Traceback")) >= 0:
                violations.append(f"{member} logged a fault of its own: {log[at : at + 3000]}")
        return Outcome(figures, violations)


def _audit(cluster, crowd, figures):
    s3, admin = cluster.s3, cluster.admin
    for upload in s3.list_multipart_uploads(Bucket=BUCKET).get("Uploads", []):
        s3.abort_multipart_upload(Bucket=BUCKET, Key=upload["Key"], UploadId=upload["UploadId"])
    for client in crowd:
        client.check_all()
    live = {key for client in crowd for key, possible in client.possible.items() if possible != {None}}
    listed = s3.list_objects_v2(Bucket=BUCKET).get("Contents", [])
    if odd := live ^ {entry["Key"] for entry in listed}:
        yield f"the listing is wrong about {sorted(odd)}"

    directories = {node.id: Path(node.data_dir) for node in cluster.file.nodes}
    needed, blobs = {}, []

    def misplaced():
        blobs[:] = [blob for entry in listed for blob in admin.shards(BUCKET, entry["Key"])]
        needed.clear()
        needed.update({(s.node, bytes.fromhex(b.id), s.index): s.bytes for b in blobs for s in b.shards})
        held = {(node, *shard) for node, path in directories.items() for shard in disks.shards_in(path)}
        return len(held ^ set(needed)) + sum(len(disks.staged_in(path)) for path in directories.values())

    with contextlib.suppress(AssertionError):  # Clean-up is not asked for: it must come by itself.
        eventually(lambda: not misplaced() or time.sleep(1), 120)
    if count := misplaced():
        yield f"{count} shards are on a disk and not needed, or needed and not there"
    if (scrubbed := admin.scrub()).shards_damaged or scrubbed.shards_checked != len(needed):
        yield f"the cluster said that it was healthy, but a scrub reported {scrubbed}"

    def disk_bytes():
        files = (path for directory in directories.values() for path in directory.rglob("*"))
        return sum(path.stat().st_size for path in files if path.is_file())

    allowed = 1.05 * sum(needed.values()) + len(directories) * NODE_OVERHEAD_BYTES
    with contextlib.suppress(AssertionError):  # Nodes empty their write-ahead logs twice a minute.
        eventually(lambda: disk_bytes() <= allowed, 60)
    status = admin.status()
    figures.update(
        objects=len(listed),
        object_bytes=sum(entry["Size"] for entry in listed),
        shard_bytes=sum(needed.values()),
        disk_bytes=disk_bytes(),
        shards_rebuilt=status.repair.totals.shards_rebuilt,
        shards_moved=status.repair.totals.shards_moved,
    )
    if figures["disk_bytes"] > allowed:
        yield f"the nodes use {figures['disk_bytes']} bytes for {figures['shard_bytes']} bytes of shards"
    if status.state != "healthy":
        yield f"the cluster is {status.state}"
