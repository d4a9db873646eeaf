"""What objects cost in disk and memory, and how time and memory grow with their size and number."""

import contextlib
import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import codec
from benchmarks import disk
from benchmarks.client import Bucket, Client, Item, Refusal, new_item
from benchmarks.ours import Cluster, running_cluster
from benchmarks.results import Row, alone, compared, in_turns, seconds
from benchmarks.sizes import CLIENTS, MIB, SMALL_BYTES, Sizes
from deploy.cluster_file import GATEWAY

_CROWD = 4
"""Times the transfers that must fit, which is more than the gateway's memory for transfers admits."""


@dataclass(frozen=True)
class Run:
    """Storing some objects and reading them back, several times over."""

    name: str
    put_seconds: list[float]
    get_seconds: list[float]
    gateway_mib: float
    node_mib: float


def measure(sizes: Sizes) -> Iterator[Row]:
    """Peaks of memory never fall, so each group of cases has processes of its own."""
    for group in by_size, by_count, at_once:
        with running_cluster() as cluster:
            yield from group(sizes, cluster)


def by_size(sizes: Sizes, cluster: Cluster) -> Iterator[Row]:
    both = sizes.huge_bytes // 10, sizes.huge_bytes
    tenth, whole = (
        _run(cluster, f"{size / MIB:,.0f} MiB", sizes.slow_rounds, 1, size, clients=1) for size in both
    )
    yield alone(f"Gateway, an object of {whole.name}", "MiB", whole.gateway_mib, most=400)
    yield alone(f"Node, an object of {whole.name}", "MiB", whole.node_mib, most=120)
    yield from _growth(tenth, whole)
    less, more = in_turns(sizes.slow_rounds, *(partial(disk.write_seconds, size) for size in both))
    yield compared(f"{disk.NAME.capitalize()}, {whole.name}", "s", more, tenth.name, less)


def by_count(sizes: Sizes, cluster: Cluster) -> Iterator[Row]:
    tenth, whole = (
        _run(cluster, f"{count:,} × 4 KiB", 1, count, SMALL_BYTES, CLIENTS)
        for count in (sizes.many_small // 10, sizes.many_small)
    )
    yield from _growth(tenth, whole)
    stored = cluster.admin.status().object_bytes
    cluster.fleet.stop(GATEWAY)
    # As they stop, they fold their write-ahead logs, whose size is bounded, into their files.
    cluster.fleet.stop(*cluster.nodes)
    yield alone("Disk, 4 KiB objects", "× their size", _allocated(cluster) / stored, most=5)


def at_once(sizes: Sizes, cluster: Cluster) -> Iterator[Row]:
    bucket, code = cluster.bucket(), codec.from_spec("msr-12")
    items = [new_item(sizes.large_bytes) for _ in range(sizes.transfers)]
    bucket.each(Client.put, items, len(items))
    overhead = _allocated(cluster) / sum(item.size for item in items)
    ideal = code.n * code.alpha / code.K
    case = f"Disk, {sizes.large_bytes // MIB} MiB objects"
    yield compared(case, "× their size", [overhead], "the code's overhead", [ideal], most=1.01)
    bucket.each(Client.get, items, len(items))
    yield alone(f"Gateway, {len(items)} transfers at once", "MiB", cluster.fleet.peak_mib(GATEWAY), most=1024)
    crowd = _CROWD * len(items)
    _crowd(bucket, items * _CROWD)
    yield alone(f"Gateway, {crowd} transfers at once", "MiB", cluster.fleet.peak_mib(GATEWAY), most=1024)
    yield alone(f"Node, {crowd} transfers at once", "MiB", _node_peak(cluster))


def _run(cluster: Cluster, name: str, rounds: int, count: int, size: int, clients: int) -> Run:
    bucket, items = cluster.bucket(), [new_item(size) for _ in range(count)]
    puts, gets = [], []
    for number in range(rounds):
        if number:
            bucket.each(Client.delete, items)
            cluster.admin.reclaim()
        os.sync()
        puts.append(seconds(lambda: bucket.each(Client.put, items, clients)))
        gets.append(seconds(lambda: bucket.each(Client.get, items, clients)))
    return Run(name, puts, gets, cluster.fleet.peak_mib(GATEWAY), _node_peak(cluster))


def _growth(tenth: Run, whole: Run) -> Iterator[Row]:
    name, against = whole.name, tenth.name
    yield compared(f"PUT of {name}", "s", whole.put_seconds, against, tenth.put_seconds, most=11)
    yield compared(f"GET of {name}", "s", whole.get_seconds, against, tenth.get_seconds, most=11)
    yield compared(f"Gateway, {name}", "MiB", [whole.gateway_mib], against, [tenth.gateway_mib], most=1)
    yield compared(f"Node, {name}", "MiB", [whole.node_mib], against, [tenth.node_mib], most=1)


def _crowd(bucket: Bucket, items: Sequence[Item]) -> None:
    """Each must get its object, after a wait if need be, or be told to slow down."""

    def get(client: Client, item: Item) -> None:
        try:
            client.get(item)
        except Refusal as refusal:
            if not refusal.slow_down:
                raise

    bucket.each(get, items, len(items))


def _node_peak(cluster: Cluster) -> float:
    return max(map(cluster.fleet.peak_mib, cluster.nodes))


def _allocated(cluster: Cluster) -> int:
    """The blocks of every file and directory, the catalog's too."""
    blocks = 0
    for member in GATEWAY, *cluster.nodes:
        for path in cluster.data_dir(member).rglob("*"):
            with contextlib.suppress(FileNotFoundError):
                blocks += path.stat().st_blocks
    return 512 * blocks
