"""A catalog of a million objects beside one of ten thousand, on SQLite and on PostgreSQL.

Two clusters get as many real objects. Their catalogs are then padded with objects that have no shards.
"""

import contextlib
import random
import statistics
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial

from sqlalchemy import Engine

from benchmarks.client import Bucket, Client, Item, new_item
from benchmarks.ours import Cluster, running_cluster
from benchmarks.padding import opened_catalog, pad
from benchmarks.results import BenchmarkError, Row, compared, in_turns, seconds
from benchmarks.sizes import KIB, SMALL_BYTES, Sizes
from deploy.cluster_file import GATEWAY
from gateway.catalog.cluster import totals
from gateway.catalog.transaction import Reader
from tests import postgres

_PAGE_KEYS = 1000
_LOST_IN_TURN = ("a1", "b1", "a2", "b2")
"""As many as the code survives, since none is refilled."""
_REPAIR_BYTES_PER_SECOND = 32 * KIB
"""So slow that repair does not get past the real objects. Its first request does not wait."""


@dataclass(frozen=True)
class Side:
    cluster: Cluster
    catalog: Engine
    bucket: Bucket
    items: Sequence[Item]
    turn_seconds: float

    def put(self) -> float:
        return self._median(lambda client: client.put(new_item(SMALL_BYTES)))

    def get(self) -> float:
        return self._median(lambda client: client.get(random.choice(self.items)))

    def page(self, *, folders: bool = False) -> float:
        def full_page(client: Client) -> None:
            if client.list_page(f"{random.getrandbits(11):03x}", folders=folders) < min(
                _PAGE_KEYS, len(self.items) // 4
            ):
                raise BenchmarkError("a listing came back short")

        return self._median(full_page)

    def status(self) -> float:
        return self._median(lambda _: self.cluster.admin.status())

    def start_of_repair(self, node: str) -> float:
        """From the command until the first rebuilt shards are in the catalog, with a node just replaced."""
        admin, fleet = self.cluster.admin, self.cluster.fleet
        self.cluster.replace(node)
        before = self._rebuilt()
        admin.set_controls(paused=False, bytes_per_second=_REPAIR_BYTES_PER_SECOND)
        with ThreadPoolExecutor(1) as thread:
            try:
                thread.submit(admin.repair)
                taken = seconds(
                    partial(fleet.wait_until, lambda: self._rebuilt() > before, "a repair", 0.003)
                )
                admin.set_controls(paused=True)
            finally:
                fleet.stop(GATEWAY)  # The command would go on for minutes.
        self.cluster.start(GATEWAY)
        return 1000 * taken

    def _rebuilt(self) -> int:
        with self.catalog.connect() as connection:
            return totals(Reader(connection))["shards_rebuilt"]

    def _median(self, work: Callable[[Client], object]) -> float:
        return statistics.median(self.bucket.latencies(work, self.turn_seconds))


def measure(sizes: Sizes) -> Iterator[Row]:
    if postgres.programs() is None:
        raise BenchmarkError(postgres.MISSING)
    yield from _compare(sizes, "SQLite", lambda: "")
    with postgres.running_postgres() as server:
        yield from _compare(sizes, "PostgreSQL", server.new_database)


def _compare(sizes: Sizes, database: str, new_url: Callable[[], str]) -> Iterator[Row]:
    with contextlib.ExitStack() as stack:

        def side(objects: int) -> Side:
            url = new_url()
            cluster = stack.enter_context(running_cluster(catalog_url=url))
            return stack.enter_context(prepared(sizes, cluster, objects, url))

        def row(case: str, ours: list[float], theirs: list[float]) -> Row:
            case = f"{database}, {sizes.many_in_catalog:,}: {case}"
            return compared(case, "ms", ours, f"{sizes.few_in_catalog:,}", theirs, most=2)

        few, many = side(sizes.few_in_catalog), side(sizes.many_in_catalog)
        cases: dict[str, Callable[[Side], float]] = {
            "GET": Side.get,
            "page of keys": Side.page,
            "page of folders": partial(Side.page, folders=True),
            "status": Side.status,
            "PUT": Side.put,
        }
        for case, turn in cases.items():
            yield row(case, *in_turns(sizes.rounds, partial(turn, many), partial(turn, few)))
        # Not in turns: once it has lost a node, the larger one has records to copy for minutes.
        lost = _LOST_IN_TURN[: sizes.slow_rounds]
        theirs, ours = ([each.start_of_repair(node) for node in lost] for each in (few, many))
        yield row("start of a repair", ours, theirs)


@contextlib.contextmanager
def prepared(sizes: Sizes, cluster: Cluster, objects: int, url: str) -> Iterator[Side]:
    bucket, items = cluster.bucket(), [new_item(SMALL_BYTES) for _ in range(sizes.real_in_catalog)]
    bucket.each(Client.put, items)
    cluster.fleet.stop(GATEWAY)
    with opened_catalog(cluster.data_dir(GATEWAY), url) as catalog:
        pad(catalog, objects - len(items))
        cluster.start(GATEWAY)
        status = cluster.admin.status()
        if (status.state, status.objects) != ("healthy", objects):
            raise BenchmarkError(f"the catalog has {status.objects} objects, not {objects}: {status.summary}")
        yield Side(cluster, catalog, bucket, items, sizes.turn_seconds / 4)
