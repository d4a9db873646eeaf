"""A catalog of a million objects beside one of ten thousand, on SQLite and on PostgreSQL.

Two clusters get the same real objects. The catalog of one is then padded with objects that have no shards.
"""

import contextlib
import random
import statistics
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial

from benchmarks.client import Bucket, Client, Item, new_item
from benchmarks.ours import NODES, Cluster, running_cluster
from benchmarks.padding import pad
from benchmarks.results import BenchmarkError, Row, compared, in_turns, seconds
from benchmarks.sizes import KIB, SMALL_BYTES, Sizes
from deploy.cluster_file import GATEWAY
from tests import postgres

_PAGE_KEYS = 1000
_REPAIR_BYTES_PER_SECOND = 32 * KIB
"""So slow that repair does not get past the real objects. Its first request does not wait."""


@dataclass(frozen=True)
class Side:
    cluster: Cluster
    bucket: Bucket
    items: Sequence[Item]
    turn_seconds: float

    def put(self) -> float:
        return self._median(lambda client: client.put(new_item(SMALL_BYTES)))

    def get(self) -> float:
        return self._median(lambda client: client.get(random.choice(self.items)))

    def page(self) -> float:
        def full_page(client: Client) -> None:
            if client.list_page(f"{random.getrandbits(15):04x}") < min(_PAGE_KEYS, len(self.items) // 4):
                raise BenchmarkError("a listing came back short")

        return self._median(full_page)

    def status(self) -> float:
        return self._median(lambda _: self.cluster.admin.status())

    def start_of_repair(self) -> float:
        """From the command until the first rebuilt shards are in the catalog, with a node just replaced."""
        admin, fleet = self.cluster.admin, self.cluster.fleet
        self.cluster.replace(NODES[0])
        before = admin.status().repair.totals.shards_rebuilt

        def begun() -> bool:
            return admin.status().repair.totals.shards_rebuilt > before

        admin.set_controls(paused=False, bytes_per_second=_REPAIR_BYTES_PER_SECOND)
        with ThreadPoolExecutor(1) as thread:
            try:
                thread.submit(admin.repair)
                taken = seconds(lambda: fleet.wait_until(begun, "a shard is rebuilt", every=0.005))
                admin.set_controls(paused=True)
            finally:
                fleet.stop(GATEWAY, kill=True)  # The command would go on for minutes.
        self.cluster.start(GATEWAY)
        return 1000 * taken

    def _median(self, work: Callable[[Client], object]) -> float:
        return statistics.median(self.bucket.latencies(work, self.turn_seconds))


def measure(sizes: Sizes) -> Iterator[Row]:
    if postgres.programs() is None:
        raise BenchmarkError(postgres.MISSING)
    yield from _compare(sizes, "SQLite", lambda: "")
    with postgres.running_postgres() as server:
        yield from _compare(sizes, "PostgreSQL", server.new_database)


def _compare(sizes: Sizes, database: str, new_url: Callable[[], str]) -> Iterator[Row]:
    with (
        prepared(sizes, sizes.few_in_catalog, new_url()) as few,
        prepared(sizes, sizes.many_in_catalog, new_url()) as many,
    ):

        def row(case: str, ours: list[float], theirs: list[float]) -> Row:
            case = f"{database}, {sizes.many_in_catalog:,}: {case}"
            return compared(case, "ms", ours, f"{sizes.few_in_catalog:,}", theirs, most=2)

        cases = {"GET": Side.get, "listing page": Side.page, "status": Side.status, "PUT": Side.put}
        for case, turn in cases.items():
            yield row(case, *in_turns(sizes.rounds, partial(turn, many), partial(turn, few)))
        # Not in turns: once it has lost a node, the larger one has records to copy for minutes.
        (theirs,), (ours,) = (in_turns(sizes.slow_rounds, side.start_of_repair) for side in (few, many))
        yield row("start of a repair", ours, theirs)


@contextlib.contextmanager
def prepared(sizes: Sizes, objects: int, url: str) -> Iterator[Side]:
    with running_cluster(catalog_url=url) as cluster:
        bucket, items = cluster.bucket(), [new_item(SMALL_BYTES) for _ in range(sizes.few_in_catalog)]
        bucket.each(Client.put, items)
        cluster.fleet.stop(GATEWAY)
        pad(cluster.data_dir(GATEWAY), url, objects - len(items))
        cluster.start(GATEWAY)
        status = cluster.admin.status()
        if (status.state, status.objects) != ("healthy", objects):
            raise BenchmarkError(f"the catalog has {status.objects} objects, not {objects}: {status.summary}")
        yield Side(cluster, bucket, items, sizes.turn_seconds / 4)
