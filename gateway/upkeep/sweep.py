"""Searching a node for shards that nothing refers to: left by a crash, or by deletes that it missed.

Three looks, in this order, make it safe. The node lists a shard; then its writer is seen to have finished
or died; then the catalog, under its write lock, does not know it. No commit can come after that.
"""

from collections.abc import Mapping, Sequence

from gateway.blobs import origin
from gateway.catalog import blobs, cluster
from gateway.catalog.sessions import Presence
from gateway.catalog.transaction import Reader, Transaction, chunks
from gateway.cluster.link import Link
from gateway.core import Core
from gateway.model import now_ms
from gateway.placement.model import Slot
from gateway.placement.view import View
from gateway.session import Term
from gateway.upkeep import removal, scrub
from storagenode import logs
from storagenode.errors import NodeError
from storagenode.messages import Held

_AT_ONCE = 1000
_RETRY_MS = 60_000


async def sweep(core: Core, *, everywhere: bool) -> int:
    """Sweep the nodes that are due, or all that are up. Returns the number of shards removed."""
    core.require_serving()
    interval_ms = int(1000 * core.settings.sweep_interval_seconds)
    removed = 0
    for link in list(core.members.links.values()):
        due = everywhere or link.row.swept_ms + interval_ms <= now_ms()
        if not (due and link.up) or removal.objection(core.members.state):
            continue
        async with core.upkeep.when_free() if everywhere else core.upkeep.if_free() as term:
            if term is None:
                break
            # Noted first, so that a request for a sweep that comes meanwhile is not lost.
            await core.database.write(cluster.flag_nodes, [link.row.id], swept_ms=now_ms())
            try:
                removed += await _sweep_node(core, term, link)
            except NodeError as error:
                logs.warning("node not swept", node=link.row.id, reason=str(error))
                again = now_ms() - interval_ms + _RETRY_MS
                await core.database.write(cluster.flag_nodes, [link.row.id], swept_ms=again)
    return removed


async def _sweep_node(core: Core, term: Term, link: Link) -> int:
    here = Slot(link.row.id, link.row.disk, True)
    removed = 0
    partition: int | None = 0
    while partition is not None:
        inventory = await link.client.inventory(partition)
        partition = inventory.next_partition
        gateways = await core.session.everyone()
        for some in chunks([held for held in inventory.shards if _finished(held, gateways)], _AT_ONCE):
            # Most shards are where they should be, and a plain read shows that without holding up writes.
            if not (doubtful := await core.read(_strays, some, here, core.members.view)):
                continue
            doubtful = await _dispensable(core, doubtful)
            async with core.rearranging:
                core.require_serving()
                strays = await core.database.write(_confirmed, term, doubtful, here, core.members.view)
                removed += await removal.remove(core, term, {here: strays})
    if removed:
        logs.event("node swept", node=here.node, shards=removed)
    return removed


async def _dispensable(core: Core, shards: Sequence[Held]) -> list[Held]:
    """A second copy of a live shard may be the better one, so it goes only once the first is verified."""
    live = await core.read(blobs.find_all, [held.blob for held in shards])
    copies = {held for held in shards if held.attempt is None and held.blob in live}
    whole, _ = await scrub.verify(core, [(live[held.blob], held.index) for held in copies])
    return [held for held in shards if held not in copies or (held.blob, held.index) in whole]


def _finished(held: Held, gateways: Mapping[bytes, Presence]) -> bool:
    session, number = origin(held.blob)
    writer = gateways.get(session)
    return writer is None or (number < writer.next_blob and number not in writer.writing)


def _confirmed(tx: Transaction, term: Term, shards: Sequence[Held], here: Slot, view: View) -> list[Held]:
    term.require(tx)
    return [] if removal.objection(cluster.state(tx)) else _strays(tx, shards, here, view)


def _strays(db: Reader, shards: Sequence[Held], here: Slot, view: View) -> list[Held]:
    ids = [held.blob for held in shards]
    live, doomed = blobs.find_all(db, ids), blobs.doomed_among(db, ids)

    def is_stray(held: Held) -> bool:
        if held.attempt is not None:
            return True
        if held.blob not in live:
            return held.blob not in doomed  # A doomed blob may still have readers.
        placement = live[held.blob].placement
        # A second copy stays for as long as the first is in doubt.
        return held.index in view.available(placement) and placement.slots[held.index].disk != here.disk

    return list(filter(is_stray, shards))
