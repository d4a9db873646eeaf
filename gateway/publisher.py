"""Committing a change to a bucket or an object: first in the catalog, then as copies on the nodes.

A shard on a node does not prove that its write was accepted. A record does, because it is sent only after
the commit. So a rebuilt catalog has every write that was acknowledged, and none that was refused.
"""

import functools
import itertools
from collections.abc import Callable, Iterable
from typing import TypeVar

from gateway.catalog import names, records
from gateway.catalog.records import Amendment, Placed
from gateway.catalog.transaction import Transaction
from gateway.cluster import quorum
from gateway.core import Core
from gateway.errors import ConditionFailed, NoSuchKey, StoreError, Unavailable
from gateway.model import Bucket, Condition, StoredObject
from gateway.placement import holders
from gateway.placement.model import Placement, Slot
from gateway.placement.view import View
from storagenode import logs
from storagenode.messages import Record

T = TypeVar("T")

_DRAWS_PER_NODE = 2
_DELIVERY_ROUNDS = 3
_NOTED_AT_ONCE = 200


class Edit:
    """A transaction that may write records."""

    def __init__(self, tx: Transaction, view: View, default_copies: int, draw: int) -> None:
        self.tx = tx
        self.written: list[Placed] = []
        self._view, self._default_copies, self._draw = view, default_copies, draw
        self._found: dict[bytes, Placed | None] = {}

    def object(self, bucket: str, key: str, condition: Condition = Condition()) -> StoredObject | None:
        """The key's current object, if it meets the condition."""
        old = self._find(names.of_object(bucket, key))
        current = old.object() if old else None
        if current is None:
            records.bucket(self.tx, bucket)
            if condition.etags is not None:
                raise NoSuchKey(f"there is no object {key!r} in bucket {bucket!r}")
        elif condition.absent:
            raise ConditionFailed(f"{key!r} exists already")
        elif condition.etags is not None and not {"*", current.etag}.intersection(condition.etags):
            raise ConditionFailed(f"{key!r} has the ETag {current.etag}")
        elif condition.attributes not in (None, current.attributes):
            raise ConditionFailed(f"{key!r} has other metadata or tags")
        return current

    def is_unsettled(self, name: bytes) -> bool:
        """Whether the name has a record that a rebuilt catalog might lack."""
        return (found := self._find(name)) is not None and not holders.is_safe(found.placement)

    def write(self, name: bytes, value: Bucket | StoredObject | None) -> None:
        copies = holders.copies_for(name, value, self._default_copies)
        old = self._find(name)
        placement = holders.for_write(
            self._view, old.placement if old else None, copies, not value, self._draw
        )
        if (up := len(self._view.reachable(placement))) < 2:
            raise Unavailable(
                f"a change must reach 2 nodes at least, and {up} of {len(self._view.nodes)} are up"
            )
        new = Placed(Record(name, self.tx.next_version(), names.pack(value) if value else None), placement)
        records.replace(self.tx, old, new)
        self._found[name] = new
        self.written.append(new)

    def _find(self, name: bytes) -> Placed | None:
        if name not in self._found:
            self._found[name] = records.find(self.tx, name)
        return self._found[name]


class Publisher:
    def __init__(self, core: Core) -> None:
        self._core = core
        self._draws = itertools.count()
        self._unnoted: list[Amendment] = []

    async def commit(self, change: Callable[[Edit], T]) -> T:
        """Once the catalog has committed, the change stands, and nothing that follows may refuse it."""
        core = self._core
        core.require_serving()
        if sum(node.up for node in core.members.view.nodes.values()) < core.code.d_min:
            await core.members.probe()
        view = core.members.view
        draw = next(self._draws) % (_DRAWS_PER_NODE * len(view.nodes) or 1)

        def run(tx: Transaction) -> tuple[T, list[Placed]]:
            edit = Edit(tx, view, core.code.d_min, draw)
            return change(edit), edit.written

        result, written = await core.database.write(run)
        for placed in written:
            try:
                await self._publish(placed, draw)
            except StoreError as error:
                logs.warning("a record's copies are left to upkeep", reason=str(error))
        return result

    async def deliver(self, placed: Placed) -> frozenset[Slot]:
        """Send a record to the holders that lack it and are up. Returns the slots of those that took it."""
        members, slots = self._core.members, placed.placement.slots
        writes = {
            index: (link, link.keep(placed.record))
            for index, slot in enumerate(slots)
            if not slot.sound and (link := members.link(slot)) and link.up
        }

        async def enough(done: frozenset[int]) -> bool:
            return bool(done)

        failures = await quorum.gather(members, writes, enough)
        return frozenset(slots[index] for index in writes if index not in failures)

    async def note_deliveries(self) -> None:
        """Tell the catalog of copies that have arrived. If this is lost, upkeep only sends them again."""
        amendments, self._unnoted = self._unnoted, []
        if amendments:
            await self._core.database.write(records.amend, amendments)

    async def _publish(self, placed: Placed, draw: int) -> None:
        for _ in range(_DELIVERY_ROUNDS):
            taken = await self.deliver(placed)
            if len(taken) == len(placed.placement.slots):
                self._unnoted.append((placed.record, arrived(taken)))
                if len(self._unnoted) >= _NOTED_AT_ONCE:
                    await self.note_deliveries()
                return
            # Others stand in for the holders that failed. The catalog hears of them before they get a
            # copy, since a copy that it did not know of would outlive a later delete.
            widen = functools.partial(_with_stand_ins, self._core.members.view, draw, taken)
            amended = await self._core.database.write(records.amend, [(placed.record, widen)])
            if not amended:
                return  # A later version has taken its place.
            known, placed = len(placed.placement.slots), amended[0]
            if len(placed.placement.slots) == known:
                return


def arrived(slots: Iterable[Slot]) -> Callable[[Placement], Placement]:
    return functools.partial(holders.marked, frozenset(slots), True)


def _with_stand_ins(view: View, draw: int, taken: frozenset[Slot], placement: Placement) -> Placement:
    placement = holders.marked(taken, True, placement)
    sound = {slot.node for slot in placement.slots if slot.sound}
    return holders.widened(view, placement, draw, counts=lambda node: node.id in sound)
