"""`recover`, and the reading of nodes that were away while it ran."""

import asyncio
import time
from collections import defaultdict
from collections.abc import AsyncGenerator, Sequence

from gateway.catalog import cluster, records
from gateway.catalog.transaction import Transaction, chunks
from gateway.cluster.link import Link
from gateway.core import Core
from gateway.errors import Refused, Unavailable
from gateway.placement.model import Slot
from gateway.recovery import merge
from gateway.recovery.survey import Survey, survey
from gateway.reports import RecoveryReport
from storagenode import logs
from storagenode.disk import PARTITIONS
from storagenode.errors import NodeError
from storagenode.messages import Held

_LEAP = 2**32
"""New versions begin this far past any that was seen, and so past those on nodes that were not."""

_RETRY_SECONDS = 600


class Recovery:
    def __init__(self, core: Core) -> None:
        self._core = core
        self._reading = asyncio.Lock()
        self._unreadable: dict[bytes, float] = {}
        """When to try again, for the disks that answer but could not be read."""

    async def recover(self, *, force: bool) -> RecoveryReport:
        core, began = self._core, time.monotonic()
        async with self._reading:
            await core.database.verify()
            await core.look_after_catalog()
            if (health := core.health).state == "catalog-unreachable":
                raise Unavailable(health.detail)
            if rebuilt := force or health.state != "serving":
                await self._rebuild(force=force)
        state = core.members.state
        return RecoveryReport(
            rebuilt,
            buckets=len(await core.read(records.buckets)),
            objects=state.objects,
            nodes_read=[node.id for node in state.nodes if rebuilt and not node.unread],
            nodes_missing=state.unread,
            seconds=time.monotonic() - began,
        )

    async def read_latecomers(self) -> None:
        core = self._core
        if self._latecomers():
            async with self._reading, core.upkeep.when_free(), core.rearranging:
                await core.members.refresh()
                core.require_serving()
                if self._latecomers():
                    await self._read_nodes()

    def _latecomers(self) -> list[Link]:
        unread = (link for link in self._core.members.links.values() if link.up and link.row.unread)
        return [link for link in unread if self._unreadable.get(link.row.disk, 0) <= time.monotonic()]

    async def _rebuild(self, *, force: bool) -> None:
        core = self._core
        found = await survey(core.members, core.settings.node_addresses())
        if len(found.missing) >= max(core.code.d_min, len(found.nodes) / 2) and not force:
            raise Refused(
                f"{len(found.missing)} nodes are missing ({', '.join(found.missing)}), "
                "so objects could be missing or out of date until they return: start them, or add --force"
            )
        logs.warning("rebuilding the catalog", nodes_missing=",".join(found.missing))
        await core.replace_catalog(lambda tx: _begin(tx, found))
        await core.members.probe(patience_seconds=2)
        await self._read_nodes()
        await core.database.write(cluster.change, recovering=False)
        await core.look_after_catalog()

    async def _read_nodes(self) -> None:
        """A record from one node can name shards on any, so all are unread until their shards are listed."""
        core, members = self._core, self._core.members
        links = [link for link in members.links.values() if link.up]
        newcomers = [link for link in links if link.row.unread]
        await core.database.write(cluster.flag_nodes, list(members.links), unread=True)
        failed = {link for link in newcomers if not await self._read_records(link)}
        failed |= await self._read_shards(links)
        await core.database.write(merge.restore_buckets, members.view, core.code.d_min)
        read = [link.row.id for link in links if link not in failed]
        await core.database.write(cluster.flag_nodes, read, unread=False, swept_ms=0)
        self._unreadable = {link.row.disk: time.monotonic() + _RETRY_SECONDS for link in failed if link.up}
        await members.refresh()
        logs.event("nodes read", nodes=",".join(read))

    async def _read_records(self, link: Link) -> bool:
        after = b""
        try:
            while page := await link.client.records(after):
                after = page[-1].name
                for some in chunks(page):
                    await self._core.database.write(
                        merge.take_records, _slot(link), some, self._core.code.d_min
                    )
        except NodeError as error:
            logs.warning("node not read", node=link.row.id, reason=str(error))
            return False
        return True

    async def _read_shards(self, links: Sequence[Link]) -> set[Link]:
        """All nodes in step, so that each blob is updated once. Returns those that failed."""
        listings = {link: _partitions(link) for link in links}
        for _ in range(PARTITIONS):
            found: dict[bytes, list[tuple[int, Slot]]] = defaultdict(list)
            for link, partitions in list(listings.items()):
                try:
                    for held in await anext(partitions):
                        found[held.blob].append((held.index, _slot(link)))
                except NodeError as error:
                    logs.warning("node not read", node=link.row.id, reason=str(error))
                    del listings[link]
            for some in chunks(list(found.items())):
                await self._core.database.write(merge.take_shards, dict(some))
        for partitions in listings.values():
            await partitions.aclose()
        return set(links).difference(listings)


async def _partitions(link: Link) -> AsyncGenerator[list[Held], None]:
    first: int | None = 0
    while first is not None:
        inventory = await link.client.inventory(first)
        published = defaultdict(list)
        for held in inventory.shards:
            if held.attempt is None:
                published[held.blob[0]].append(held)
        for partition in range(first, inventory.next_partition or PARTITIONS):
            yield published[partition]
        first = inventory.next_partition


def _slot(link: Link) -> Slot:
    return Slot(link.row.id, link.row.disk, True)


def _begin(tx: Transaction, found: Survey) -> None:
    cluster.clear(tx)
    tx.sequence = max(tx.sequence, found.high_water) + _LEAP
    # Which shards were known to be damaged is lost with the catalog, so a scrub is due at once.
    cluster.change(tx, id=found.cluster, recovering=True, scrubbed_ms=0)
    for node in found.nodes:
        cluster.put_node(tx, node)
