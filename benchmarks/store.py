"""PUT and GET, beside Swift and beside the limits of one plain server and of the disk."""

import random
import statistics
from collections.abc import Callable, Iterator, Sequence
from functools import partial

from benchmarks import disk, plain, swift
from benchmarks.client import Bucket, Client, Item, new_item
from benchmarks.ours import Cluster, running_cluster
from benchmarks.results import Row, compared, in_turns, seconds
from benchmarks.sizes import CLIENTS, MIB, SMALL_BYTES, Sizes


def measure(sizes: Sizes) -> Iterator[Row]:
    with running_cluster() as cluster, swift.running_swift() as peer, plain.running_plain() as limit:
        yield from beside(sizes, cluster.bucket(), peer.bucket, limit)
        yield degraded(sizes, cluster)


def beside(sizes: Sizes, ours: Bucket, peer: Bucket, limit: Bucket) -> Iterator[Row]:
    large, small = new_item(sizes.large_bytes), [new_item(SMALL_BYTES) for _ in range(sizes.small_objects)]
    for bucket in ours, peer, limit:  # This also warms them up.
        bucket.each(Client.put, [large, *small])
        bucket.each(Client.get, [large, *small])

    def race(case: str, unit: str, turn: Callable[[Bucket], float], least: float) -> Iterator[Row]:
        we, they, best = in_turns(sizes.rounds, *(partial(turn, each) for each in (ours, peer, limit)))
        yield compared(case, unit, we, swift.NAME, they, least=least)
        yield compared(case, unit, we, plain.NAME, best)

    def small_rate(work: Callable[[Client], None], bucket: Bucket) -> float:
        return bucket.rate(work, sizes.turn_seconds)

    def range_latency(bucket: Bucket) -> float:
        return statistics.median(bucket.latencies(partial(_get_range, large), sizes.turn_seconds / 2))

    name = f"{large.size // MIB} MiB"
    yield from race(f"{name} PUT", "MB/s", lambda each: speed(each, Client.put, [new_item(large.size)]), 4)
    we, most = in_turns(
        sizes.rounds,
        lambda: speed(ours, Client.put, [new_item(large.size)]),
        lambda: large.size / disk.write_seconds(large.size) / 1e6,
    )
    yield compared(f"{name} PUT", "MB/s", we, disk.NAME, most)
    yield from race(f"{name} GET", "MB/s", lambda each: speed(each, Client.get, [large] * 3), 3)
    put = partial(small_rate, lambda client: client.put(new_item(SMALL_BYTES)))
    yield from race(f"4 KiB PUT, {CLIENTS} clients", "per s", put, 15)
    get = partial(small_rate, lambda client: client.get(random.choice(small)))
    yield from race(f"4 KiB GET, {CLIENTS} clients", "per s", get, 10)
    we, they = in_turns(sizes.rounds, partial(range_latency, ours), partial(range_latency, peer))
    yield compared(f"4 KiB range of {name}", "ms", we, swift.NAME, they, most=1 / 8)


def degraded(sizes: Sizes, cluster: Cluster) -> Row:
    """One node is dead throughout. It held data of one object, and only parity of the other."""
    bucket, dead = cluster.bucket(), cluster.nodes[0]
    by_loss: dict[bool, Item] = {}
    while len(by_loss) < 2:
        item = new_item(sizes.large_bytes)
        bucket.each(Client.put, [item], clients=1)
        (blob,) = cluster.admin.shards(bucket.path[1:], item.key)
        by_loss[any(shard.holds_data and shard.node == dead for shard in blob.shards)] = item
    cluster.fleet.stop(dead, kill=True)
    bucket.each(Client.get, by_loss.values())
    turns = (partial(speed, bucket, Client.get, [by_loss[lost]] * 3) for lost in (True, False))
    around, whole = in_turns(sizes.rounds, *turns)
    case = f"{sizes.large_bytes // MIB} MiB GET, a data node dead"
    return compared(case, "MB/s", around, "our healthy GET", whole, least=0.7)


def speed(bucket: Bucket, work: Callable[[Client, Item], None], items: Sequence[Item]) -> float:
    """MB/s, for one client."""
    return sum(item.size for item in items) / seconds(lambda: bucket.each(work, items, clients=1)) / 1e6


def _get_range(item: Item, client: Client) -> None:
    start = random.randrange(item.size - SMALL_BYTES)
    client.get(item, range(start, start + SMALL_BYTES))
