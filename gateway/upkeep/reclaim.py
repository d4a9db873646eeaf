"""Giving back the space of blobs that were deleted, overwritten or never committed."""

from collections import defaultdict
from collections.abc import Iterable, Sequence

from gateway.blobs import UPLOAD_ATTEMPT
from gateway.catalog import blobs, cluster
from gateway.catalog.blobs import Doomed
from gateway.catalog.sessions import Presence
from gateway.catalog.transaction import Transaction
from gateway.core import Core
from gateway.placement.model import NOWHERE, Slot
from gateway.session import name_hash
from gateway.upkeep import removal
from storagenode.messages import Held

_PAGE = 500


async def reclaim(core: Core, *, wait: bool) -> int:
    """Returns the number of shards removed."""
    removed, cursor = 0, b""
    while page := await core.read(blobs.released, cursor, _PAGE):
        cursor = page[-1].blob
        # In this order: a read that is not yet pinned cannot find these blobs, and the links are current.
        unread = _unread(page, (await core.session.everyone()).values())
        await core.members.refresh()
        if removal.objection(core.members.state):
            break
        if unread:
            async with core.upkeep.when_free() if wait else core.upkeep.if_free() as term:
                if term is None:
                    break
                removed += await removal.remove(core, term, _shards(unread))
            await core.database.write(_forget, unread)
    return removed


def _unread(page: Sequence[Doomed], gateways: Iterable[Presence]) -> list[Doomed]:
    oldest_read: dict[int, int] = {}
    seen = []
    for gateway in gateways:
        seen.append(gateway.seen)
        for name, since in gateway.pins:
            oldest_read[name] = min(since, oldest_read.get(name, since))
    return [
        each
        for each in page
        if each.version <= min(*seen, oldest_read.get(name_hash(each.owner), each.version))
    ]


def _shards(page: Sequence[Doomed]) -> dict[Slot, list[Held]]:
    shards = defaultdict(list)
    for each in page:
        for index, slot in enumerate(each.placement.slots):
            shards[slot].append(Held(each.blob, index))
            if not (each.owner and slot.sound):  # Its write may have been cut short.
                shards[slot].append(Held(each.blob, index, UPLOAD_ATTEMPT))
    return shards


def _forget(tx: Transaction, page: Sequence[Doomed]) -> None:
    blobs.forget(tx, [each.blob for each in page])
    if any(set(each.placement.slots) == {NOWHERE} for each in page):  # Old versions that a recovery met.
        cluster.request_sweep(tx, [node.id for node in cluster.state(tx).nodes])
