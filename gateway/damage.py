"""What happens to damage, whoever finds it: it is queued for repair, counted and logged, once."""

import contextlib
from collections.abc import Sequence

from gateway.catalog import blobs, cluster, names
from gateway.catalog.blobs import Damage
from gateway.catalog.transaction import Transaction
from gateway.core import Core
from gateway.errors import StoreError
from storagenode import logs


async def report(core: Core, damages: Sequence[Damage], finder: str) -> None:
    if damages:
        for damage, owner in await core.database.write(_mark, damages):
            core.metrics.damage.labels(finder).inc()
            where = {"object": names.shown(owner), "shard": damage.index, "node": damage.slot.node}
            logs.warning("shard damaged", **where, reason=damage.reason, found_by=finder)


def report_later(core: Core, damage: Damage, finder: str) -> None:
    async def run() -> None:
        with contextlib.suppress(StoreError):  # The next read or scrub will find it again.
            await report(core, [damage], finder)

    core.tasks.start(run())


def _mark(tx: Transaction, damages: Sequence[Damage]) -> list[tuple[Damage, bytes]]:
    if news := blobs.mark(tx, damages):
        cluster.add_to_totals(tx, {"shards_damaged": len(news)})
    return news
