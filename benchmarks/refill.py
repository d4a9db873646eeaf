"""Refilling a replaced node, beside Swift."""

import os
from collections.abc import Iterator

from benchmarks import swift
from benchmarks.client import Client, new_item
from benchmarks.ours import running_cluster
from benchmarks.results import Row, compared, in_turns
from benchmarks.sizes import MIB, SMALL_BYTES, Sizes


def measure(sizes: Sizes) -> Iterator[Row]:
    ours, theirs = _race(sizes.refilled_large, sizes.large_bytes, sizes.slow_rounds)
    case = f"Refill, {sizes.refilled_large} objects of {sizes.large_bytes // MIB} MiB"
    yield compared(case, "MB/s rebuilt", ours, swift.NAME, theirs, least=5)
    ours, theirs = _race(sizes.refilled_small, SMALL_BYTES, sizes.slow_rounds)
    case = f"Refill, {sizes.refilled_small} objects of 4 KiB"
    yield compared(case, "objects/s", ours, swift.NAME, theirs, least=30)


def _race(count: int, size: int, rounds: int) -> list[list[float]]:
    """Large objects are counted by the megabytes rebuilt, and small ones by their number."""

    def rate(rebuilt_bytes: int, elapsed: float) -> float:
        return (rebuilt_bytes / 1e6 if size > SMALL_BYTES else count) / elapsed

    with running_cluster() as cluster, swift.running_swift() as peer:
        items = [new_item(size) for _ in range(count)]
        for bucket in cluster.bucket(), peer.bucket:
            bucket.each(Client.put, items, clients=4)
        peer.settle()

        def ours() -> float:
            cluster.replace(cluster.nodes[0])
            os.sync()
            report = cluster.repair(count)
            return rate(report.bytes_rebuilt, report.seconds)

        return in_turns(rounds, ours, lambda: rate(*peer.refill()))
