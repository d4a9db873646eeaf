"""The parts that a gateway's store and its workers share, and whether they are fit to serve."""

import asyncio
import contextlib
from collections.abc import Callable
from typing import Concatenate, ParamSpec, TypeVar

from gateway import codes
from gateway.budget import TransferMemory
from gateway.catalog.database import Database
from gateway.catalog.transaction import Reader, Transaction
from gateway.cluster.enrolment import Enrolment
from gateway.cluster.members import Members
from gateway.errors import CatalogUnreachable, Unavailable, UnusableCode
from gateway.metrics import Metrics
from gateway.repair.activity import Activity
from gateway.reports import Health
from gateway.session import Lease, Session
from gateway.settings import GatewaySettings
from gateway.tasks import Tasks
from storagenode import logs
from storagenode.errors import StartupError

P = ParamSpec("P")
T = TypeVar("T")

_RECOVER = "run `regenstore recover`"


class Core:
    def __init__(self, settings: GatewaySettings) -> None:
        try:
            self.code = codes.storable(settings.code)
        except UnusableCode as error:
            raise StartupError(f"REGENSTORE_CODE: {error}") from error
        self.settings = settings
        url = settings.catalog_url
        self.database = Database(settings.data_dir, url.get_secret_value() if url else None)
        self.tasks = Tasks()
        self.metrics = Metrics()
        self.activity = Activity()
        self.memory = TransferMemory(settings.transfer_memory, settings.stall_seconds / 2)
        self.members = Members(settings, self.database, self.tasks)
        self.enrolment = Enrolment(settings.node_addresses(), self.database, self.members)
        self.session = Session(self.database, self.activity)
        self.upkeep = Lease("upkeep", self.database, self.session)
        self.rearranging = asyncio.Lock()
        """Held, with the upkeep lease, by whatever puts or removes the shards of live blobs."""
        self._migrated = self._started = False
        self._waiting = Health("starting")
        self._unreachable = ""
        self._looking = asyncio.Lock()

    @property
    def health(self) -> Health:
        if lost := self._loss():
            return Health("catalog-lost", f"{lost}: {_RECOVER}")
        if self._unreachable:
            return Health("catalog-unreachable", self._unreachable)
        return Health("serving") if self._started else self._waiting

    def require_serving(self) -> None:
        """An unreachable catalog is not refused here: it may be back, and the request will find out."""
        if not self._started or self._loss():
            health = self.health
            raise Unavailable(f"the gateway is not serving ({health.state}): {health.detail}".rstrip(": "))

    async def read(self, query: Callable[Concatenate[Reader, P], T], *args: P.args, **kwargs: P.kwargs) -> T:
        """Read the catalog for a client, who must not be answered from one that is known to be wrong."""
        self.require_serving()
        return await self.database.read(query, *args, **kwargs)

    async def look_up(
        self, query: Callable[Concatenate[Reader, P], T], *args: P.args, **kwargs: P.kwargs
    ) -> T:
        """The same, for a row or two."""
        self.require_serving()
        return await self.database.look_up(query, *args, **kwargs)

    async def look_after_catalog(self) -> None:
        """Open the catalog if need be, learn what has changed there, and keep the session alive."""
        async with self._looking:
            before = self.health
            try:
                await self._look()
                self._unreachable = ""
            except CatalogUnreachable as error:
                self._unreachable = str(error)
            if (after := self.health).state != before.state:
                (logs.event if after.state == "serving" else logs.warning)(after.state, reason=after.detail)

    async def look_after_nodes(self) -> None:
        if self._started:
            await self.members.probe()
            if not self._loss():
                await self.enrolment.admit_seeds()

    async def replace_catalog(self, begin: Callable[[Transaction], None]) -> None:
        """Stop serving, and start the catalog afresh."""
        async with self._looking:
            self._started, self._waiting = False, Health("catalog-lost", f"its rebuilding failed: {_RECOVER}")
            if not self.database.shared:
                await self.database.set_aside()
            self.database.high_water = 0
            await self.database.write(begin)
            await self.members.refresh()

    async def aclose(self) -> None:
        await self.tasks.aclose()
        if self.health.state == "serving":
            with contextlib.suppress(TimeoutError):
                await asyncio.wait_for(self.session.end(), 5)
        await self.members.aclose()
        await self.database.aclose()

    def _loss(self) -> str:
        if self.database.corruption:
            return f"the catalog is corrupt ({self.database.corruption})"
        if self.members.state.recovering:
            return "the catalog is being rebuilt. If that was interrupted"
        if self.members.catalog_is_stale:
            return "the catalog is older than what the nodes have seen"
        return ""

    async def _look(self) -> None:
        if not self._migrated:
            await self.database.migrate()
            self._migrated = True
        await self.members.refresh()
        if self.members.state.id is None:
            self._started = False
            if waiting := await self.enrolment.found():
                self._waiting = waiting
                return
        if not self._started:
            self._waiting = Health("starting")
            # The nodes are heard before anything is written, in case the catalog is an old copy.
            await self.members.probe()
            if not self._loss():
                await self.enrolment.follow_moves()
                await self.members.probe(link for link in self.members.links.values() if not link.up)
        if not self._loss():
            await self.session.beat()
            self._started = True
