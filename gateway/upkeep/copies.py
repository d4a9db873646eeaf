"""Keeping each record on enough nodes, and dropping tombstones that have done their work."""

import asyncio
import functools
import time
from collections import deque
from collections.abc import Sequence

from gateway.catalog import blobs, records
from gateway.catalog.records import Placed
from gateway.core import Core
from gateway.placement import holders
from gateway.placement.model import Placement, Slot
from gateway.placement.view import View
from gateway.publisher import Publisher, arrived
from gateway.tasks import together
from storagenode.errors import NodeError
from storagenode.messages import Remove

_PAGE = 200
_REST_SECONDS = 30
_PASSES_TO_SETTLE = 4
"""A record that is younger than this is most likely being delivered by the gateway that wrote it."""


class Copies:
    def __init__(self, core: Core, publisher: Publisher) -> None:
        self._core, self._publisher = core, publisher
        self._sequences: deque[int] = deque(maxlen=_PASSES_TO_SETTLE)
        self._resting: dict[Placement, float] = {}

    async def one_pass(self) -> None:
        """In the background, and only on one gateway at a time."""
        view, placements = await self._look()
        self._sequences.append(self._core.members.state.sequence)
        self._resting = {each: until for each, until in self._resting.items() if until > time.monotonic()}
        if chores := [each for each in placements if each not in self._resting and self._lacks(view, each)]:
            async with self._core.upkeep.if_free() as term:
                for placement in chores if term else ():
                    begun = any(slot.sound for slot in placement.slots)
                    await self._attend(view, placement, self._sequences[-1 if begun else 0])

    async def settle(self) -> None:
        """Do all that can be done now. Delivering a tombstone is one pass, and dropping it the next."""
        for _ in range(2):
            await self._publisher.note_deliveries()
            view, placements = await self._look()
            for placement in placements:
                if self._lacks(view, placement):
                    await self._attend(view, placement, self._core.members.state.sequence)

    async def _look(self) -> tuple[View, list[Placement]]:
        # In this order, a disk that the view does not know is truly gone.
        usages = await self._core.read(blobs.usages)
        await self._core.members.refresh()
        return self._core.members.view, [use.placement for use in usages if not use.placement.definition]

    def _lacks(self, view: View, placement: Placement) -> bool:
        unsettled = holders.mended(view, placement) != placement or bool(holders.owed(view, placement))
        return unsettled or self._spent(view, placement)

    def _spent(self, view: View, placement: Placement) -> bool:
        """Every disk that had an older version has the tombstone, so nothing is left for it to outrank."""
        everywhere = len(view.available(placement)) == len(placement.slots)
        return placement.deleted and everywhere and not self._core.members.state.unread

    async def _attend(self, view: View, placement: Placement, newest: int) -> None:
        versions = range(newest + 1)
        while versions and (page := await self._core.read(records.held_at, placement, versions, _PAGE)):
            versions = range(page[-1].record.version + 1, newest + 1)
            if not await (self._purge(page) if self._spent(view, placement) else self._mend(view, page)):
                self._resting[placement] = time.monotonic() + _REST_SECONDS
                return

    async def _mend(self, view: View, page: Sequence[Placed]) -> bool:
        database, old = self._core.database, page[0].placement
        if (new := holders.mended(view, old)) != old:
            change = functools.partial(_swapped, old, new)
            page = await database.write(records.amend, [(each.record, change) for each in page])
        taken = await together(self._publisher.deliver(each) for each in page)
        news = [(each.record, arrived(slots)) for each, slots in zip(page, taken, strict=True) if slots]
        await database.write(records.amend, news)
        return bool(news) or new != old

    async def _purge(self, page: Sequence[Placed]) -> bool:
        request = Remove(tombstones=tuple((each.record.name, each.record.version) for each in page))

        async def one(slot: Slot) -> bool:
            try:
                if link := self._core.members.link(slot):
                    await link.client.remove(request)
            except NodeError:
                return False
            return True

        if done := all(await asyncio.gather(*map(one, page[0].placement.slots))):
            await self._core.database.write(records.forget, page)
        return done


def _swapped(old: Placement, new: Placement, current: Placement) -> Placement:
    return new if current == old else current
