"""Reading an object: fetch the symbols of a range, and go around whatever is absent, damaged or slow."""

import asyncio
import time
from collections.abc import AsyncGenerator, Iterator
from dataclasses import dataclass

from codec import Code
from codec.plan import Fetch
from gateway import codes, damage, decoder
from gateway.blobs import layout_of
from gateway.catalog import blobs
from gateway.catalog.blobs import Damage
from gateway.cluster.link import Link
from gateway.core import Core
from gateway.decoder import Piece, Recipe
from gateway.errors import Unreadable
from gateway.model import Blob, StoredObject
from gateway.placement.model import Placement
from gateway.tasks import cancel
from storagenode import frames
from storagenode.errors import ShardDamaged
from storagenode.messages import Failure, Read, Symbols

HEDGE_SECONDS = 0.5
"""A node that has served nobody for this long is gone around."""

_BUSY_HEDGE_SECONDS = 5
"""So is one that serves others, but has kept this read waiting for this long."""

_PATIENCE_SECONDS = 30
_INLINE_BYTES = 512 * 2**10
_STRETCH = 3
"""While memory is plentiful, pieces are this much larger, and so need fewer requests."""


@dataclass(frozen=True)
class OpenObject:
    """One version of an object, whose blobs stay on the nodes while it is open."""

    _core: Core
    object: StoredObject
    _placements: dict[bytes, Placement]
    """Those that are known already, by blob."""

    async def read(self, start: int, stop: int) -> AsyncGenerator[memoryview, None]:
        """Each piece is fetched while the caller has the one before."""
        ranges = [
            (
                _BlobReader(
                    self._core, await codes.from_definition(b.definition), b, self._placements.get(b.id)
                ),
                r,
            )
            for b, r in self._ranges(start, stop)
        ]
        window = max([decoder.WINDOW_BYTES, *(reader.layout.stripe_size for reader, _ in ranges)])
        ahead: list[asyncio.Task[memoryview]] = []
        async with self._core.memory.buffers.borrow(3 * min(stop - start, window), _STRETCH) as times:
            try:
                for reader, within in ranges:
                    for piece in decoder.pieces(
                        reader.layout, within.start, within.stop, times * decoder.WINDOW_BYTES
                    ):
                        ready = [await ahead.pop()] if ahead else []
                        ahead.append(asyncio.create_task(reader.read(piece)))
                        if ready:
                            yield ready.pop()
                if ahead:
                    yield await ahead.pop()
            finally:
                await cancel(ahead)

    def _ranges(self, start: int, stop: int) -> Iterator[tuple[Blob, range]]:
        offset = 0
        for blob in self.object.blobs:
            if within := range(max(start - offset, 0), min(stop - offset, blob.size)):
                yield blob, within
            offset += blob.size


class _BlobReader:
    def __init__(self, core: Core, code: Code, blob: Blob, placement: Placement | None) -> None:
        self.core, self.code, self.blob = core, code, blob
        self.layout = layout_of(code, blob.size, blob.symbol_size)
        self.suspects: set[int] = set()
        """Shards that failed in an earlier piece."""
        self._placement = placement
        self._degraded = False

    async def read(self, piece: Piece) -> memoryview:
        placement = self._placement = self._placement or await self._locate()
        try:
            return await self._read(piece, placement)
        except Unreadable:
            # The shards may have moved since the read began, or their nodes be back.
            members = self.core.members
            await members.refresh()
            await members.probe([link for link in members.links.values() if not link.up])
            placement = self._placement = await self._locate()
        if piece.span.count == 1:
            return await self._read(piece, placement)
        # Damage to many shards may still leave enough of each stripe.
        start = piece.span.first * self.layout.stripe_size
        stripes = decoder.pieces(self.layout, start, start + piece.size, window_bytes=0)
        return memoryview(b"".join([await self._read(stripe, placement) for stripe in stripes]))

    async def _read(self, piece: Piece, placement: Placement) -> memoryview:
        recipe, fetched = await _Gathering(self, piece, placement).run()
        if recipe.plan.program is None:
            return recipe.assemble(piece, fetched)
        if not self._degraded:
            self._degraded = True
            self.core.metrics.degraded_reads.inc()
        if piece.size < _INLINE_BYTES:
            return recipe.assemble(piece, fetched)
        return await asyncio.to_thread(recipe.assemble, piece, fetched)

    async def _locate(self) -> Placement:
        if placement := await self.core.database.read(blobs.placement_of, self.blob.id):
            return placement
        raise Unreadable("the object was removed while this gateway was out of touch with the catalog")


class _Gathering:
    """The fetches for one piece. Each failure or delay brings a new plan, which keeps what has come."""

    def __init__(self, reader: _BlobReader, piece: Piece, placement: Placement) -> None:
        self._reader, self._piece, self._placement = reader, piece, placement
        links = map(reader.core.members.link, placement.slots)
        self._links = {index: link for index, link in enumerate(links) if link is not None and link.up}
        self._failures: dict[int, Failure] = {}
        self._late: set[int] = set()
        self._recipes: list[Recipe] = []
        self._waiting: dict[asyncio.Future[Symbols], tuple[Fetch, float]] = {}
        self._fetched: dict[tuple[int, tuple[int, ...]], memoryview | None] = {}

    async def run(self) -> tuple[Recipe, list[memoryview]]:
        deadline = time.monotonic() + _PATIENCE_SECONDS
        try:
            await self._plan()
            while time.monotonic() < deadline:
                troubles = len(self._failures) + len(self._late)
                until = asyncio.FIRST_COMPLETED if troubles else asyncio.ALL_COMPLETED
                done, _ = await asyncio.wait(self._waiting, timeout=HEDGE_SECONDS, return_when=until)
                for future in done:
                    self._take(self._waiting.pop(future)[0], future.result())
                if outcome := self._finished():
                    return outcome
                self._late.update(
                    f.shard for f, since in self._waiting.values() if _late(self._links[f.shard], since)
                )
                if len(self._failures) + len(self._late) > troubles:
                    await self._plan()
                    if outcome := self._finished():
                        return outcome
            raise self._unreadable()
        finally:
            for future in self._waiting:
                future.cancel()

    def _finished(self) -> tuple[Recipe, list[memoryview]] | None:
        for recipe in self._recipes:
            fetched = [self._fetched[fetch.shard, fetch.symbols] for fetch in recipe.plan.fetches]
            if all(each is not None for each in fetched):
                for shard in self._late.intersection(fetch.shard for fetch, _ in self._waiting.values()):
                    self._reader.core.metrics.hedged_reads.inc()
                    self._links[shard].shun()
                return recipe, [each for each in fetched if each is not None]
        return None

    async def _plan(self) -> None:
        """Use the best shards that will do: then slow ones too, then those thought to be damaged."""
        reader, span = self._reader, self._piece.span
        usable = frozenset(self._links).difference(self._failures)
        sound = frozenset(i for i in usable if self._placement.slots[i].sound) - reader.suspects
        prompt = frozenset(i for i in sound if not self._links[i].slow) - self._late
        for available in dict.fromkeys((prompt, sound - self._late, sound, usable)):
            if recipe := await decoder.recipe(reader.code, self._piece.wanted, available):
                break
        else:
            raise self._unreadable()
        self._recipes.append(recipe)
        for fetch in recipe.plan.fetches:
            if (fetch.shard, fetch.symbols) not in self._fetched:
                self._fetched[fetch.shard, fetch.symbols] = None
                read = Read(reader.blob.id, fetch.shard, span.first, span.count, fetch.symbols)
                future = self._links[fetch.shard].read(read, span.count * fetch.count * span.frame_size)
                self._waiting[future] = fetch, time.monotonic()

    def _take(self, fetch: Fetch, reply: Symbols) -> None:
        reader, span, failure = self._reader, self._piece.span, reply.failure
        if failure is None:
            try:
                seeds = frames.seeds(reader.blob.id, fetch.shard, reader.code.alpha, span, fetch.symbols)
                frames.verify(reply.frames, span, seeds)
                self._fetched[fetch.shard, fetch.symbols] = reply.frames
                return
            except ShardDamaged as error:
                failure = Failure.of(error)
        self._failures[fetch.shard] = failure
        slot = self._placement.slots[fetch.shard]
        if failure.is_damage and slot.sound and fetch.shard not in reader.suspects:
            damage.report_later(
                reader.core, Damage(reader.blob.id, fetch.shard, slot, failure.detail), "read"
            )
        reader.suspects.add(fetch.shard)

    def _unreadable(self) -> Unreadable:
        reasons = {index: failure.detail for index, failure in self._failures.items()}
        reasons |= {
            fetch.shard: "no answer" for fetch, _ in self._waiting.values() if fetch.shard in self._late
        }
        reasons |= {index: "out of reach" for index in range(self._reader.code.n) if index not in self._links}
        listed = "; ".join(
            sorted(f"{self._placement.slots[i].node or '?'}: {why}" for i, why in reasons.items())
        )
        return Unreadable(f"too few shards can be read for {self._reader.code.name} to decode ({listed})")


def _late(link: Link, asked_at: float) -> bool:
    now = time.monotonic()
    # A little less than the wait, which may end a tick early.
    return now - max(asked_at, link.served_at) > 0.9 * HEDGE_SECONDS or now - asked_at > _BUSY_HEDGE_SECONDS
