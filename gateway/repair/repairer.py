"""Choosing what to repair or move next. The work is done in short shifts, and planned afresh for each."""

import asyncio
import contextlib
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

from gateway.catalog import blobs, cluster, names
from gateway.catalog.blobs import Located
from gateway.core import Core
from gateway.placement.balance import Balance
from gateway.placement.model import Placement
from gateway.repair import planner, totals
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
_FIRST_REST_SECONDS, _LONGEST_REST_SECONDS = 5, 600
_UNLIMITED = 2**63


@dataclass
class _Progress:
    """One step's walk through the blobs of its placement. Those that it succeeds on leave the placement."""

    cursor: bytes = b""
    failures: dict[bytes, str] = field(default_factory=dict)
    rest_seconds: float = _FIRST_REST_SECONDS
    resting_until: float = 0.0
    resting_on: int = 0
    """The number of blobs that it left. More than that ends the rest."""
    left: int = 0


@dataclass(frozen=True)
class _Errand:
    step: Step
    progress: _Progress
    wanted_bytes: int = _UNLIMITED
    largest_bytes: int = _UNLIMITED


class Repairer:
    def __init__(self, core: Core) -> None:
        self._core = core
        self._pacer = Pacer(core.members)
        self._routes = Routes(always_via_gateway=core.settings.repair_via_gateway)
        self._progress: dict[Step, _Progress] = {}
        self._choosing = asyncio.Lock()
        self._forgotten_at = 0.0

    def failures(self, backlog: Backlog) -> dict[bytes, tuple[Step, str]]:
        """The objects that resting steps have failed on, and why."""
        return {
            owner: (step, reason)
            for step, progress in self._progress.items()
            if any(use.placement == step.placement for use in backlog.usages)
            for owner, reason in progress.failures.items()
        }

    async def forget_failures(self) -> None:
        async with self._choosing:
            self._progress, self._forgotten_at = {}, time.monotonic()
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

    async def _errands(self, backlog: Backlog, now: float) -> list[_Errand]:
        members = self._core.members
        if members.state.paused:
            return []
        async with self._choosing:
            errands, self._progress = await asyncio.to_thread(_choose, backlog, self._progress, now)
        filling = [node.id for node in backlog.view.nodes.values() if node.filling]
        settled = all(node.up or node.away for node in backlog.view.nodes.values())
        if filling and settled and not (errands or backlog.missing_shards or self.failures(backlog)):
            await self._core.database.write(cluster.flag_nodes, filling, filling=False)
        return errands

    async def _work(self, errands: Sequence[_Errand], backlog: Backlog, term: Term) -> None:
        core, began = self._core, time.monotonic()
        members, deadline, queue = core.members, began + _ROUND_SECONDS, iter(errands)
        # A node finds its helpers in its roster, which a probe brings up to date.
        version = members.state.roster_version
        await members.probe(k for k in members.links.values() if k.up and k.status.roster_version < version)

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

    async def _walk(self, errand: _Errand, executor: Executor, backlog: Backlog, deadline: float) -> None:
        step, progress, wanted = errand.step, errand.progress, errand.wanted_bytes
        if not progress.cursor:
            progress.failures, progress.left = {}, 0
        while page := await self._core.database.read(
            blobs.page, progress.cursor, _BUNDLE_BLOBS, step.placement
        ):
            bundle: list[Located] = []
            room = min(
                wanted, self._pacer.request_bytes * step.placement.code.alpha // step.legs[0].fetched_symbols
            )
            for each in page:
                if each.shard_bytes > errand.largest_bytes:
                    progress.left += 1
                elif not bundle or each.shard_bytes <= room:
                    bundle.append(each)
                    room -= each.shard_bytes
                else:
                    break
                cursor = each.blob.id
            if bundle:
                self._note(progress, await executor.run(step, bundle, backlog.view))
            progress.cursor = cursor
            wanted -= _size(bundle)
            if wanted <= 0 or time.monotonic() > deadline:
                return
        progress.cursor = b""
        if progress.left:
            progress.resting_on, progress.resting_until = (
                progress.left,
                time.monotonic() + progress.rest_seconds,
            )
            progress.rest_seconds = min(2 * progress.rest_seconds, _LONGEST_REST_SECONDS)

    def _note(self, progress: _Progress, failures: dict[bytes, str]) -> None:
        progress.left += len(failures)
        for owner, reason in failures.items():
            if len(progress.failures) < MOST_NAMED:
                progress.failures[owner] = reason
                logs.warning("not repaired", object=names.shown(owner), reason=reason)


def _choose(
    backlog: Backlog, known: dict[Step, _Progress], now: float
) -> tuple[list[_Errand], dict[Step, _Progress]]:
    """The most endangered placements; else those that are misplaced; else one shift towards balance."""
    view, kept = backlog.view, {}
    items = {use.placement: use.items for use in backlog.usages}

    def ready(placement: Placement, steps: Sequence[Step]) -> Iterator[_Errand]:
        """One step at most, since two would race for the same blobs."""
        for step in steps:
            progress = kept[step] = known.get(step) or _Progress()
            if now >= progress.resting_until or items[placement] > progress.resting_on:
                yield _Errand(step, progress)
                return

    errands: list[_Errand] = []
    danger = None
    for use, need in backlog.needs:
        if errands and need.tolerance != danger:
            break
        if need.rebuilds:
            errands += ready(use.placement, planner.repairs(view, use.placement, need.rebuilds))
            danger = need.tolerance
    if not errands:
        for use, need in backlog.needs:
            errands += ready(use.placement, [planner.move(use.placement, need.moves)] if need.moves else [])
    if not errands:
        with contextlib.suppress(StopIteration):
            errands.append(
                next(
                    _Errand(errand.step, errand.progress, max(shift.wanted, 1), shift.largest)
                    for shift in Balance(view, backlog.usages).shifts()
                    for errand in ready(shift.placement, [planner.move(shift.placement, shift.homes)])
                )
            )
    if errands:  # The steps that were not looked at may still be wanted.
        kept = {step: progress for step, progress in known.items() if step.placement in items} | kept
    return errands, kept


def _size(bundle: Sequence[Located]) -> int:
    return sum(each.shard_bytes for each in bundle)
