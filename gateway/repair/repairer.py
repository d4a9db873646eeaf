"""Working through the agenda in short rounds, each planned afresh from the catalog."""

import asyncio
import time
from collections.abc import Sequence

from gateway.catalog import blobs, cluster, names
from gateway.core import Core
from gateway.repair import agenda, totals
from gateway.repair.agenda import Errand, Walk
from gateway.repair.backlog import Backlog
from gateway.repair.courier import Courier
from gateway.repair.executor import Executor
from gateway.repair.pacing import Interrupted, Pacer
from gateway.repair.planner import Step
from gateway.repair.routes import Routes
from gateway.reports import MOST_NAMED
from gateway.session import Term
from gateway.tasks import together
from storagenode import logs

_ROUND_SECONDS = 5
_BUNDLE_BLOBS = 256
_FEWEST_LANES, _MOST_LANES = 3, 16


class Repairer:
    def __init__(self, core: Core) -> None:
        self._core = core
        self._pacer = Pacer(core.members)
        self._routes = Routes(always_via_gateway=core.settings.repair_via_gateway)
        self._walks: dict[Step, Walk] = {}
        self._choosing = asyncio.Lock()
        self._forgotten_at = 0.0

    def failures(self, backlog: Backlog) -> dict[bytes, tuple[Step, str]]:
        """The objects that resting steps have failed on, and why."""
        return {
            owner: (step, reason)
            for step, walk in self._walks.items()
            if any(use.placement == step.placement for use in backlog.usages)
            for owner, reason in walk.failures.items()
        }

    async def forget_failures(self) -> None:
        async with self._choosing:
            self._walks, self._forgotten_at = {}, time.monotonic()
            self._routes.reset()

    async def backlog(self) -> Backlog:
        # In this order, the view knows every disk that the placements name.
        usages = await self._core.database.read(blobs.usages)
        await self._core.members.refresh()
        return await asyncio.to_thread(Backlog, self._core.members.view, usages)

    async def one_round(self, *, wait: bool) -> bool:
        """Work for a few seconds. False if there is nothing to do, or another gateway is doing it.

        For a caller that waits, no rest ends, or steps that keep failing could take turns for hours.
        """
        core = self._core
        core.require_serving()
        now = self._forgotten_at if wait else time.monotonic()
        if not await self._errands(await self.backlog(), now):
            return False
        async with core.upkeep.when_free() if wait else core.upkeep.if_free() as term:
            if term is None:
                return False
            async with core.rearranging:
                backlog = await self.backlog()
                if errands := await self._errands(backlog, now):
                    await self._work(errands, backlog, term)
        return True

    async def _errands(self, backlog: Backlog, now: float) -> list[Errand]:
        members = self._core.members
        if members.state.paused:
            return []
        async with self._choosing:
            errands, self._walks = await asyncio.to_thread(agenda.choose, backlog, self._walks, now)
        filling = [node.id for node in backlog.view.nodes.values() if node.filling]
        settled = all(node.up or node.away for node in backlog.view.nodes.values())
        if filling and settled and not (errands or backlog.missing_shards or self.failures(backlog)):
            await self._core.database.write(cluster.flag_nodes, filling, filling=False)
        return errands

    async def _work(self, errands: Sequence[Errand], backlog: Backlog, term: Term) -> None:
        core, began = self._core, time.monotonic()
        members, deadline, queue = core.members, began + _ROUND_SECONDS, iter(errands)
        # A node finds its helpers in its roster, which a probe brings up to date.
        version = members.state.roster_version
        up = [link for link in members.links.values() if link.up]
        await members.probe(link for link in up if link.status.roster_version < version)

        async def lane() -> None:
            courier = Courier(core, self._pacer, term, self._routes)
            executor = Executor(core, courier, term)
            for errand in queue:
                try:
                    await self._walk(errand, executor, backlog, deadline)
                except Interrupted:
                    await asyncio.sleep(0.1)  # Lest a node that comes and goes keep us spinning.
                if time.monotonic() > deadline:
                    break
            await core.database.write(cluster.add_to_totals, +courier.totals)

        receivers = {slot.node for errand in errands for slot in errand.step.targets.values()}
        before = await core.database.read(cluster.totals)
        core.activity.begin()
        try:
            await together(lane() for _ in range(min(max(2 * len(receivers), _FEWEST_LANES), _MOST_LANES)))
        finally:
            core.activity.running = False
        elapsed = round(1000 * (time.monotonic() - began))
        await core.database.write(cluster.add_to_totals, {totals.MILLISECONDS: elapsed})
        totals.log(await core.database.read(cluster.totals) - before)

    async def _walk(self, errand: Errand, executor: Executor, backlog: Backlog, deadline: float) -> None:
        step, walk, wanted = errand.step, errand.walk, errand.wanted_bytes
        if not walk.cursor:
            walk.failures, walk.left_behind = {}, 0
        while page := await self._core.database.read(blobs.page, walk.cursor, _BUNDLE_BLOBS, step.placement):
            room = self._pacer.request_bytes * step.placement.code.alpha // step.legs[0].fetched_symbols
            bundle, passed = errand.bundle(page, min(room, wanted))
            failures = await executor.run(step, bundle, backlog.view) if bundle else {}
            walk.cursor = passed[-1].blob.id
            walk.left_behind += len(passed) - len(bundle) + len(failures)
            for owner, reason in failures.items():
                if len(walk.failures) < MOST_NAMED:
                    walk.failures[owner] = reason
                    logs.warning("not repaired", object=names.shown(owner), reason=reason)
            wanted -= sum(each.shard_bytes for each in bundle)
            if wanted <= 0 or time.monotonic() > deadline:
                return
        walk.finish()
