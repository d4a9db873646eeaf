"""The slow way to rebuild one blob's shards, for when the quick way has failed on it."""

import asyncio
from collections.abc import Mapping

from gateway.blobs import layout_of
from gateway.catalog.blobs import Located
from gateway.placement.model import Slot
from gateway.repair import planner
from gateway.repair.courier import Courier, Faults
from gateway.repair.planner import Leg
from storagenode.messages import Failure


async def salvage(courier: Courier, leg: Leg, each: Located, reachable: frozenset[int]) -> Faults:
    """A shard that misses its digest had a helper whose checksums lie, so each is left out in turn."""
    faults = await _stripe_by_stripe(courier, leg, each, reachable)
    if faults.has("mismatch"):
        for suspect in leg.sources:
            if not await _stripe_by_stripe(courier, leg, each, reachable - {suspect.index}):
                return Faults()
    return faults


async def _stripe_by_stripe(courier: Courier, leg: Leg, each: Located, helpers: frozenset[int]) -> Faults:
    """Each stripe is rebuilt from whichever shards have it whole."""
    targets: Mapping[int, Slot] = dict(leg.targets)
    layout = layout_of(each.placement.code, each.blob.size, each.blob.symbol_size)
    failed: dict[int, Failure] = {}
    with courier.attempt(leg, [each]) as attempt:
        for span in layout.spans(1):
            failed = {index: failure for index, failure in failed.items() if failure.kind != "damaged"}
            while True:
                way = await asyncio.to_thread(
                    planner.rebuilding, each.placement, targets, helpers - {*failed}
                )
                if way is None:
                    return Faults(
                        failed, dict.fromkeys(targets, Failure("failed", "too few shards are whole"))
                    )
                (faults,) = await courier.send(way, [(each, span)], attempt)
                if not faults.sources:
                    break
                failed |= faults.sources
            if faults:
                return Faults(targets=dict.fromkeys(targets, next(iter(faults.targets.values()))))
        attempt.spoilt = False
    return Faults()
