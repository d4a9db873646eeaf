"""This gateway among the others: what it is reading and writing, and the leases that it holds."""

import asyncio
import contextlib
import secrets
from collections import Counter
from collections.abc import AsyncIterator, Iterator
from dataclasses import dataclass

from xxhash import xxh3_64_intdigest

from gateway import blobs
from gateway.catalog import cluster, sessions
from gateway.catalog.database import Database
from gateway.catalog.sessions import Presence
from gateway.catalog.transaction import Transaction
from gateway.errors import StoreError
from gateway.repair.activity import Activity
from storagenode import logs

_MISSED_BEATS = 10
"""A gateway is taken for dead when another has beaten this often, and it has not."""

_LEASE_POLL_SECONDS = 0.2


@dataclass(eq=False)
class Pin:
    """Keeps the blobs of a name from being removed, from the version `since` on."""

    name_hash: int
    since: int = 0


def name_hash(name: bytes) -> int:
    return xxh3_64_intdigest(name)


class Session:
    def __init__(self, database: Database, activity: Activity) -> None:
        self.id = b""
        self._database, self._activity = database, activity
        self._beats = self._next_blob = 0
        self._writing: set[int] = set()
        self._pins: set[Pin] = set()
        self._stillness: Counter[tuple[bytes, int]] = Counter()

    @contextlib.contextmanager
    def new_blob(self) -> Iterator[bytes]:
        """An id whose shards no sweep takes until the block ends."""
        number, self._next_blob = self._next_blob, self._next_blob + 1
        self._writing.add(number)
        try:
            yield blobs.new_id(self.id, number)
        finally:
            self._writing.remove(number)

    @contextlib.contextmanager
    def pin(self, name: bytes) -> Iterator[Pin]:
        pin = Pin(name_hash(name))
        self._pins.add(pin)
        try:
            yield pin
        finally:
            self._pins.remove(pin)

    async def everyone(self) -> dict[bytes, Presence]:
        others = await self._database.read(sessions.every) if self._database.shared else {}
        return others | {self.id: self._presence(seen=2**63 - 1)}

    async def beat(self) -> None:
        """Begin a session if there is none, show that it lives, and end those of dead gateways."""
        known = await self._database.read(sessions.every)
        if self.id not in known:
            fresh = secrets.token_bytes(blobs.SESSION_BYTES)
            await self._database.write(sessions.begin, fresh)
            self.id = fresh
        elif self._database.shared:
            self._beats += 1
            # In this order: a read that is not yet pinned will see this version or a later one.
            seen = (await self._database.read(cluster.state)).sequence
            await self._database.write(sessions.announce, self.id, self._presence(seen))
        beats = [(session, presence.beat) for session, presence in known.items() if session != self.id]
        self._stillness = Counter({beat: self._stillness[beat] + 1 for beat in beats})
        for (session, _), stillness in self._stillness.items():
            # SQLite has one gateway, so any other session there is a dead one.
            if stillness > _MISSED_BEATS or not self._database.shared:
                await self._database.write(sessions.end, session)
                logs.warning("ended a dead gateway's session", session=session.hex())

    async def end(self) -> None:
        with contextlib.suppress(StoreError):
            await self._database.write(sessions.end, self.id)

    def _presence(self, seen: int) -> Presence:
        return Presence(
            beat=self._beats,
            seen=seen,
            pins=tuple({(pin.name_hash, pin.since) for pin in self._pins}),
            next_blob=self._next_blob,
            writing=frozenset(self._writing),
            flows=self._activity.flows(),
            repair_rate=self._activity.bytes_per_second(),
            repairing=self._activity.running,
        )


@dataclass
class Term:
    """One holding of a lease. The catalog refuses it once another has taken over, and nodes its fence."""

    name: str
    session: bytes
    fence: int

    def require(self, tx: Transaction) -> None:
        sessions.require_lease(tx, self.name, self.session)


class Lease:
    """The right to do one kind of upkeep. A gateway's workers share it, and the last to finish returns it."""

    def __init__(self, name: str, database: Database, session: Session) -> None:
        self._name, self._database, self._session = name, database, session
        self._term: Term | None = None
        self._users = 0
        self._changing = asyncio.Lock()

    @contextlib.asynccontextmanager
    async def if_free(self) -> AsyncIterator[Term | None]:
        self._users += 1
        try:
            yield await self._acquire()
        finally:
            self._users -= 1
            if self._database.shared:
                await self._release()

    @contextlib.asynccontextmanager
    async def when_free(self) -> AsyncIterator[Term]:
        while True:
            async with self.if_free() as term:
                if term is not None:
                    yield term
                    return
            await asyncio.sleep(_LEASE_POLL_SECONDS)

    async def raise_fence(self, term: Term) -> None:
        """Void whatever this term has sent that has not arrived yet."""
        raised = await self._database.write(sessions.raise_fence, term.name, term.session)
        term.fence = max(term.fence, raised)

    async def _acquire(self) -> Term | None:
        async with self._changing:
            session = self._session.id
            if self._term is None or self._term.session != session:
                fence = await self._database.write(sessions.acquire, self._name, session)
                self._term = None if fence is None else Term(self._name, session, fence)
            return self._term

    async def _release(self) -> None:
        async with self._changing:
            if not self._users and (term := self._term) is not None:
                self._term = None
                await self._database.write(sessions.release, self._name, term.session)
