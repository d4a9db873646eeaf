"""Having the nodes verify all that they hold against the disk. No shard byte leaves a node for this."""

import asyncio
import time
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from itertools import accumulate, count, takewhile

from gateway import damage
from gateway.blobs import header_of
from gateway.catalog import blobs, cluster, records
from gateway.catalog.blobs import Damage, Located
from gateway.catalog.records import Placed
from gateway.catalog.transaction import Transaction
from gateway.cluster.link import Link
from gateway.core import Core
from gateway.model import now_ms
from gateway.placement import holders
from gateway.placement.model import Slot
from gateway.session import Lease, Term
from gateway.tasks import together
from storagenode import logs
from storagenode.errors import NodeError
from storagenode.messages import Check, Checks, Failure

# A cursor is one of these, and then the id or name to go on after.
_BLOBS, _RECORDS = b"s", b"r"

_TRIES = 3
_PAGE = 256
_PAGE_BYTES = 256 * 2**20
_REQUEST_BYTES = 4 * 2**20
_SEEK_BYTES = 16 * 2**10
"""What finding an item costs a disk, for the throttle."""


class Scrubber:
    def __init__(self, core: Core) -> None:
        self._core = core
        self._lease = Lease("scrub", core.database, core.session)

    async def everything(self) -> None:
        """At full speed."""
        cursor: bytes | None = _BLOBS
        while cursor is not None:
            cursor = await self._page(cursor, rate=0)
        await self._core.database.write(cluster.change, scrub_cursor=None, scrubbed_ms=now_ms())

    async def in_background(self) -> None:
        """Begin a scrub if one is due, or go on with one that any gateway began."""
        core = self._core
        if self._due() is None:
            return
        async with self._lease.if_free() as term:
            await core.members.refresh()
            while term and (cursor := self._due()) is not None:
                await core.database.write(_advance, term, await self._page(cursor, core.settings.scrub_rate))
                await core.members.refresh()
                if core.members.state.scrub_cursor is None:
                    logs.event("scrub finished")
                    return

    def _due(self) -> bytes | None:
        state, interval = self._core.members.state, self._core.settings.scrub_interval_seconds
        if not interval:
            return None
        return state.scrub_cursor or (_BLOBS if now_ms() >= state.scrubbed_ms + 1000 * interval else None)

    async def _page(self, cursor: bytes, rate: int) -> bytes | None:
        core, after = self._core, cursor[1:]
        if cursor.startswith(_RECORDS):
            placed = await core.read(records.after, after, _PAGE)
            await self._check_records(placed, rate)
            return _RECORDS + placed[-1].record.name if placed else None
        page = await core.read(blobs.page, after, _PAGE)
        sizes = accumulate(each.shard_bytes for each in page)
        page = page[: 1 + len(list(takewhile(lambda size: size < _PAGE_BYTES, sizes)))]
        _, totals = await verify(core, ((e, i) for e in page for i in range(len(e.placement.slots))), rate)
        await core.database.write(cluster.add_to_totals, totals)
        return _BLOBS + page[-1].blob.id if page else _RECORDS

    async def _check_records(self, page: Sequence[Placed], rate: int) -> None:
        by_slot = defaultdict(list)
        for each in page:
            for slot in each.placement.slots:
                by_slot[slot].append(each.record)

        async def on_node(slot: Slot, link: Link) -> None:
            held = by_slot[slot]
            checks = Checks(records=tuple((record.name, record.version) for record in held))
            failures = await _paced(self._core, link, checks, 0, rate) or ()
            if lost := [record for record, failure in zip(held, failures, strict=False) if failure]:
                logs.warning("records damaged", node=slot.node, records=len(lost))
                mark = partial(holders.marked, frozenset([slot]), False)
                await self._core.database.write(records.amend, [(record, mark) for record in lost])

        await together(on_node(slot, link) for slot, link in _links(self._core, by_slot))


async def verify(
    core: Core, shards: Iterable[tuple[Located, int]], rate: int = 0
) -> tuple[set[tuple[bytes, int]], Counter[str]]:
    """Check shards, and queue repairs. Returns the blob and index of those found whole, and the work done."""
    by_slot = defaultdict(list)
    for each, index in shards:
        by_slot[each.placement.slots[index]].append((each, index))
    whole: set[tuple[bytes, int]] = set()
    totals: Counter[str] = Counter()

    async def on_node(slot: Slot, link: Link) -> None:
        failed = set()
        for request in _requests(by_slot[slot]):
            size = sum(size for *_, size in request)
            failures = await _paced(core, link, Checks(tuple(check for check, *_ in request)), size, rate)
            if failures is None:
                return
            totals["bytes_checked"] += size
            totals["shards_checked"] += sum(not check.first_stripe for check, *_ in request)
            found = []
            for (_, blob_id, index, _), failure in zip(request, failures, strict=True):
                if failure:
                    failed.add((blob_id, index))
                if failure and failure.is_damage:
                    found.append(Damage(blob_id, index, slot, failure.detail))
            await damage.report(core, found, "scrub")
        whole.update({(each.blob.id, index) for each, index in by_slot[slot]} - failed)

    await together(on_node(slot, link) for slot, link in _links(core, by_slot))
    return whole, totals


def _links(core: Core, slots: Iterable[Slot]) -> list[tuple[Slot, Link]]:
    links = ((slot, core.members.link(slot)) for slot in slots if slot.sound)
    return [(slot, link) for slot, link in links if link and link.up]


def _requests(shards: Sequence[tuple[Located, int]]) -> Iterator[list[tuple[Check, bytes, int, int]]]:
    """Each check comes with its blob, its shard's index and its size."""
    request, room = [], _REQUEST_BYTES
    for each, index in shards:
        header = header_of(each.placement.code, each.blob, index)
        layout, packed = header.layout, header.pack()
        for span in layout.spans(max(_REQUEST_BYTES // layout.offset(1), 1)):
            size = span.count * layout.shard_symbols * span.frame_size
            request.append((Check(packed, span.first, span.count), each.blob.id, index, size))
            if (room := room - size) <= 0:
                yield request
                request, room = [], _REQUEST_BYTES
    if request:
        yield request


async def _paced(core: Core, link: Link, checks: Checks, size: int, rate: int) -> list[Failure | None] | None:
    """None if the node is down, or keeps failing. Its part then waits for the next scrub."""
    began = time.monotonic()
    for tries in count(1):
        try:
            failures = await link.client.check(checks)
            break
        except NodeError as error:
            if tries == _TRIES or await core.members.probe([link]) or not link.up:
                logs.warning("node not scrubbed", node=link.row.id, reason=str(error))
                return None
    if rate:
        await asyncio.sleep(max(size, len(failures) * _SEEK_BYTES) / rate - (time.monotonic() - began))
    return failures


def _advance(tx: Transaction, term: Term, cursor: bytes | None) -> None:
    term.require(tx)
    cluster.change(tx, scrub_cursor=cursor, **({"scrubbed_ms": now_ms()} if cursor is None else {}))
