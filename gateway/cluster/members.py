"""The nodes as they are now: the catalog's list of them, kept true by probing."""

import asyncio
import time
from collections.abc import Iterable

from gateway.catalog import cluster
from gateway.catalog.cluster import ClusterState
from gateway.catalog.database import Database
from gateway.cluster.link import Link
from gateway.errors import StoreError
from gateway.placement.model import Slot
from gateway.placement.view import NodeView, View
from gateway.reports import NodeState
from gateway.settings import GatewaySettings
from gateway.tasks import Tasks
from storagenode.client import Network
from storagenode.errors import NodeError
from storagenode.messages import Identity, NodeStatus

FULL_BYTES = 256 * 2**10
"""A node with less room than this is given no new work."""

_WEIGHTS = 16
_HALF_A_LEAP = 2**31
"""Another gateway's writes may carry an old catalog past what we saw. Only a recovery goes this far."""


class Members:
    def __init__(self, settings: GatewaySettings, database: Database, tasks: Tasks) -> None:
        self.state = ClusterState()
        self.links: dict[str, Link] = {}
        self.view = View(())
        self._settings, self._database, self._tasks = settings, database, tasks
        self._secret = settings.secret()
        self._high_water = self._stale_below = 0
        self._refreshing = asyncio.Lock()

    @property
    def catalog_is_stale(self) -> bool:
        """A node, or this gateway, has seen a later catalog than this one, which must be an old copy."""
        return self.state.sequence < self._stale_below

    def connect(self) -> Network:
        return Network(self._secret, self._settings.node_tls_ca)

    def link(self, slot: Slot) -> Link | None:
        """None if the slot's disk is no longer in the cluster."""
        link = self.links.get(slot.node)
        return link if link is not None and link.row.disk == slot.disk else None

    async def refresh(self) -> None:
        """Read the catalog anew."""
        async with self._refreshing:
            high_water = max(self._high_water, self._database.high_water)
            self.state = await self._database.read(cluster.state)
            if self.state.sequence < high_water:
                self._stale_below = high_water + _HALF_A_LEAP
            old, links = dict(self.links), {}
            for row in self.state.nodes:
                if row.id in old and (old[row.id].row.url, old[row.id].row.disk) == (row.url, row.disk):
                    links[row.id] = old.pop(row.id)
                    links[row.id].row = row
                else:
                    links[row.id] = Link(row, self.connect, self._tasks, self._look)
            self.links = links
            self._look()
            for link in old.values():
                await link.aclose()

    async def probe(self, links: Iterable[Link] | None = None, patience_seconds: float = 1) -> list[Link]:
        """Ask these nodes, or all, how they are. Returns those that gave no sign of life in time.

        While most have yet to answer, the delay is more likely the gateway's, and so it waits longer.
        """
        asked_at = time.monotonic()
        chosen = self.links.values() if links is None else links
        probes = {self._tasks.start(self._probe(link)): link for link in chosen}
        waiting = set(probes)
        for _ in range(3):
            if waiting:
                _, waiting = await asyncio.wait(waiting, timeout=patience_seconds)
            if len(waiting) <= len(self.links) // 2:
                break
        # A node that has answered may still be being formatted, or told of the roster.
        if answered := [probe for probe in waiting if probes[probe].heard_at >= asked_at]:
            await asyncio.wait(answered, timeout=5 * patience_seconds)
        return [probes[probe] for probe in waiting if probes[probe].heard_at < asked_at]

    async def aclose(self) -> None:
        for link in self.links.values():
            await link.aclose()

    async def _probe(self, link: Link) -> None:
        asked_at = time.monotonic()
        try:
            link.declare(*await self._judge(link, await link.ask_status()))
        except NodeError as error:
            if link.heard_at < asked_at or not link.up:
                link.declare("down", str(error))
        except StoreError:
            pass  # The catalog is away, which says nothing about the node.

    async def _judge(self, link: Link, status: NodeStatus) -> tuple[NodeState, str]:
        row = link.row
        owner = Identity(self.state.id or b"", row.id, row.disk)
        if status.state == "faulty":
            return "faulty", status.detail
        if status.state == "blank":
            if row.claimed:
                advice = f"mount its disk, or run `regenstore node replace {row.id}`"
                return "blank", f"its data directory is empty: {advice}"
            await link.client.claim(owner)
            status = await link.client.status()
        if (found := status.identity) is None or found.cluster != owner.cluster:
            return "foreign", "it holds a disk of another cluster"
        self._high_water = max(self._high_water, status.high_water)
        if found != owner:
            which = "a disk that has been replaced" if found.node == row.id else f"the disk of {found.node}"
            return "foreign", f"it holds {which}"
        if not row.claimed:
            await self._database.write(cluster.mark_claimed, row.disk)
        if not row.claimed or (not link.up and status.high_water > self.state.sequence):
            await self.refresh()
        if status.roster_version < self.state.roster_version:
            try:
                await link.client.roster(self.state.roster())
            except NodeError:
                if not status.roster_version:  # With an old roster it can still serve; its disk may be full.
                    raise
        link.status = status
        self._look()
        return "up", status.detail

    def _look(self) -> None:
        """Renew the view if it has changed. While it has not, all that was computed from it stays cached."""
        most_free = max((link.status.free_bytes for link in self.links.values()), default=0)
        nodes = {link.row.id: self._see(link, most_free) for link in self.links.values()}
        if nodes != self.view.nodes:
            self.view = View(nodes.values())

    def _see(self, link: Link, most_free: int) -> NodeView:
        row, free = link.row, link.status.free_bytes
        return NodeView(
            row.id,
            row.rack,
            row.disk,
            up=link.up,
            away=not link.up and time.monotonic() - link.down_since >= self._settings.repair_grace_seconds,
            draining=row.draining,
            filling=row.filling,
            weight=0 if free < FULL_BYTES else max(round(_WEIGHTS * free / most_free), 1),
            capacity=link.status.capacity_bytes,
        )
