"""What an operator can ask of a cluster, and the workers that do the same unasked."""

import asyncio
import contextlib
import time
from collections import Counter
from collections.abc import Awaitable, Callable
from dataclasses import replace

from gateway import codes, status
from gateway.catalog import cluster, names, records
from gateway.core import Core
from gateway.errors import NoSuchNode, UnusableCode
from gateway.publisher import Publisher
from gateway.recovery.recover import Recovery
from gateway.repair import totals
from gateway.repair.backlog import Backlog
from gateway.repair.repairer import Repairer
from gateway.reports import (
    MOST_NAMED,
    BlobReport,
    Controls,
    Health,
    NodeReport,
    ReclaimReport,
    RecoveryReport,
    RepairReport,
    Status,
)
from gateway.settings import NodeAddress
from gateway.shard_map import shard_map
from gateway.tasks import together
from gateway.upkeep import draining
from gateway.upkeep.copies import Copies
from gateway.upkeep.reclaim import reclaim
from gateway.upkeep.removal import objection
from gateway.upkeep.scrub import Scrubber
from gateway.upkeep.sweep import sweep
from storagenode import logs

_TICK_SECONDS = 1.0
_STARTING_TICK_SECONDS = 0.2


class Operations:
    def __init__(self, core: Core, publisher: Publisher) -> None:
        self._core, self._publisher = core, publisher
        self._repairer = Repairer(core)
        self._copies = Copies(core, publisher)
        self._scrubber = Scrubber(core)
        self._recovery = Recovery(core)

    def start_workers(self) -> None:
        core = self._core
        core.tasks.repeat("catalog watch", self._watch_catalog, _TICK_SECONDS)
        core.tasks.repeat("node watch", core.look_after_nodes, _TICK_SECONDS)
        self._while_serving("noting of copies", self._publisher.note_deliveries)
        self._while_serving("upkeep of copies", self._copies.one_pass)
        self._while_serving("reading of late nodes", self._recovery.read_latecomers)
        self._while_serving("reclaim", lambda: reclaim(core, wait=False))
        self._while_serving("sweep", lambda: sweep(core, everywhere=False))
        self._while_serving("scrub", self._scrubber.in_background)
        if core.settings.auto_repair:
            self._while_serving("repair", lambda: self._repair_all(wait=False))

    def health(self) -> Health:
        return self._core.health

    async def status(self) -> Status:
        self._core.require_serving()
        await self._publisher.note_deliveries()
        return await status.status(self._core)

    async def shards(self, bucket: str, key: str) -> list[BlobReport]:
        return await shard_map(self._core, bucket, key)

    async def repair(self) -> RepairReport:
        """The report covers all that was done meanwhile, by any gateway."""
        return await self._reported(self._repair_now)

    async def scrub(self) -> RepairReport:
        async def scrub_and_repair() -> None:
            await self._publisher.note_deliveries()
            await self._scrubber.everything()
            await self._repair_now()

        return await self._reported(scrub_and_repair)

    async def reclaim(self) -> ReclaimReport:
        await self._look_around()
        await self._copies.settle()
        removed = await reclaim(self._core, wait=True) + await sweep(self._core, everywhere=True)
        return ReclaimReport(removed, objection(self._core.members.state))

    async def recover(self, *, force: bool = False) -> RecoveryReport:
        return await self._recovery.recover(force=force)

    async def controls(self) -> Controls:
        state = await self._core.read(cluster.state)
        return Controls(state.paused, state.bytes_per_second)

    async def set_controls(
        self, *, paused: bool | None = None, bytes_per_second: int | None = None
    ) -> Controls:
        self._core.require_serving()
        given = {"paused": paused, "bytes_per_second": bytes_per_second}
        if changes := {name: value for name, value in given.items() if value is not None}:
            await self._core.database.write(cluster.change, **changes)
            await self._core.members.refresh()
            logs.event("repair controls changed", exc_info=False, **changes)
        return await self.controls()

    async def register(self, address: NodeAddress) -> NodeReport:
        self._core.require_serving()
        await self._core.enrolment.register(address)
        return await self._node(address.id)

    async def replace(self, node_id: str) -> NodeReport:
        self._core.require_serving()
        await self._core.enrolment.replace(node_id)
        return await self._node(node_id)

    async def drain(self, node_id: str) -> NodeReport:
        core, members = self._core, self._core.members
        await self._look_around()
        members.state.node(node_id)
        report = await self._node(node_id)
        in_use = [core.code]
        for spec in {bucket.code for bucket in await core.read(records.buckets) if bucket.code}:
            with contextlib.suppress(UnusableCode):
                in_use.append(await codes.from_spec(spec))
        free = Counter({link.row.id: link.status.free_bytes for link in members.links.values() if link.up})
        await core.database.write(draining.begin, node_id, in_use, members.view, free)
        await members.refresh()
        logs.event("node draining", node=node_id)
        return replace(report, draining=True)

    async def cancel_drain(self, node_id: str) -> None:
        self._core.require_serving()
        await self._core.database.write(draining.cancel, node_id)
        await self._core.members.refresh()

    def _while_serving(self, name: str, one_pass: Callable[[], Awaitable[object]]) -> None:
        async def if_serving() -> None:
            if self._core.health.state == "serving":
                await one_pass()

        self._core.tasks.repeat(name, if_serving, _TICK_SECONDS)

    async def _watch_catalog(self) -> None:
        await self._core.look_after_catalog()
        while self._core.health.state == "starting":
            await asyncio.sleep(_STARTING_TICK_SECONDS)
            await self._core.look_after_catalog()

    async def _look_around(self) -> None:
        self._core.require_serving()
        await self._core.members.refresh()
        await self._core.members.probe()
        await self._recovery.read_latecomers()

    async def _repair_now(self) -> None:
        await self._repairer.forget_failures()
        # Shards do not wait for the copies of records, which may number millions. A drain waits for both.
        await together([self._copies.settle(), self._repair_all(wait=True)])
        await draining.retire(self._core)

    async def _repair_all(self, *, wait: bool) -> None:
        while True:
            await self._recovery.read_latecomers()  # They may hold what seems to be missing.
            if not await self._repairer.one_round(wait=wait):
                break
        await draining.retire(self._core)

    async def _reported(self, work: Callable[[], Awaitable[None]]) -> RepairReport:
        core, began = self._core, time.monotonic()
        before = await core.read(cluster.totals)
        await self._look_around()
        await work()
        done = totals.report(await core.read(cluster.totals) - before)
        backlog = await self._repairer.backlog()
        failures = self._repairer.failures(backlog)
        named = {names.shown(owner) for owner, (step, _) in failures.items() if not step.moving}
        named.update(await core.read(status.owners, backlog.unreadable))
        return replace(
            done,
            seconds=time.monotonic() - began,
            unrepairable=sorted(named)[:MOST_NAMED],
            waiting_shards=backlog.missing_shards,
            detail=self._obstacles(backlog, [reason for _, reason in failures.values()]),
        )

    def _obstacles(self, backlog: Backlog, reasons: list[str]) -> str:
        members = self._core.members
        if not (backlog.missing_shards or reasons or any(node.draining for node in members.state.nodes)):
            return ""
        lines = ["Repair is paused: `regenstore repair --resume` lets it go on."] * members.state.paused
        for node in backlog.view.nodes.values():
            if (link := members.links.get(node.id)) and not link.up:
                cure = "bring it back with its disk" if backlog.unreadable else "start it, or replace it"
                advice = f": {cure}" if link.state == "down" else ""
                lines.append(f"Node {node.id} is {link.state} ({link.detail}){advice}.")
            elif not node.weight:
                lines.append(f"Node {node.id} is full.")
        return " ".join([*lines, *(f"The first failure was: {reason}." for reason in reasons[:1])])

    async def _node(self, node_id: str) -> NodeReport:
        for node in (await self.status()).nodes:
            if node.id == node_id:
                return node
        raise NoSuchNode(f"node {node_id} has left the cluster")
