"""Where the codes pay: a repair when the link between the racks is slow, and what clients see meanwhile.

The gateway and the replaced node are in rack a, so all that is said to a node of rack b crosses the link.
"""

import random
import statistics
import uuid
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from functools import partial

from benchmarks.client import Bucket, Client, Item, new_item
from benchmarks.ours import Cluster, running_cluster
from benchmarks.results import Row, alone, compared, seconds
from benchmarks.sizes import KIB, Sizes
from benchmarks.throttle import Throttle, running_throttle

PRESETS = ("rs-12", "clay-12", "lrc-12", "msr-12", "mbr-12")
REPAIR_TIME = "repair time"

_READ_BYTES = 64 * KIB


@dataclass
class Samples:
    seconds: list[float] = field(default_factory=list)
    crossed: list[float] = field(default_factory=list)
    """Bytes over the link for each byte rebuilt."""
    calm_ms: list[float] = field(default_factory=list)
    busy_ms: list[float] = field(default_factory=list)


def measure(sizes: Sizes, presets: Sequence[str] = PRESETS) -> Iterator[Row]:
    """The others stand against the first preset."""
    with (
        running_throttle() as link,
        running_cluster(partial(route, link)) as cluster,
    ):
        taken = {preset: sample(sizes, cluster, link, preset) for preset in presets}
    for preset, each in taken.items():
        yield compared(f"{preset} {REPAIR_TIME}", "s", each.seconds, presets[0], taken[presets[0]].seconds)
    for preset, each in taken.items():
        yield alone(f"{preset} bytes across the link", "per byte rebuilt", *each.crossed)
    for preset, each in taken.items():
        yield compared(f"{preset} 64 KiB GET during a repair", "ms", each.busy_ms, "no repair", each.calm_ms)


def route(link: Throttle, node: str, port: int) -> int:
    return link.relay(port) if node.startswith("b") else port


def sample(sizes: Sizes, cluster: Cluster, link: Throttle, code: str) -> Samples:
    bucket, samples = cluster.bucket(uuid.uuid4().hex, code), Samples()
    small = [new_item(_READ_BYTES) for _ in range(sizes.small_objects)]
    items = [*small, *(new_item(sizes.large_bytes) for _ in range(sizes.throttled_large))]
    bucket.each(Client.put, items, clients=2)
    link.bits_per_second = sizes.link_bits_per_second
    for _ in range(sizes.slow_rounds):
        cluster.replace(cluster.nodes[0])
        before = link.carried_bytes
        report = cluster.repair(len(items))
        samples.seconds.append(report.seconds)
        samples.crossed.append((link.carried_bytes - before) / report.bytes_rebuilt)

        calm = bucket.latencies(lambda client: client.get(random.choice(small)), sizes.turn_seconds / 2)
        samples.calm_ms.append(statistics.mean(calm))
        cluster.replace(cluster.nodes[0])
        samples.busy_ms.append(statistics.mean(_during_repair(cluster, len(items), bucket, small)))
    link.bits_per_second = float("inf")
    bucket.each(Client.get, items, clients=2)
    bucket.each(Client.delete, items)
    cluster.admin.reclaim()
    return samples


def _during_repair(cluster: Cluster, shards: int, bucket: Bucket, items: Sequence[Item]) -> list[float]:
    """One client's latencies, in milliseconds."""
    taken: list[float] = []
    with ThreadPoolExecutor(1) as thread, bucket.client() as client:
        repair = thread.submit(cluster.repair, shards)
        while not taken or not repair.done():
            taken.append(1000 * seconds(lambda: client.get(random.choice(items))))
        repair.result()
    return taken
