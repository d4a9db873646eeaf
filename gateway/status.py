"""How safe the data is now. It is a sum over placements, so its cost does not grow with the objects."""

import asyncio
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

from codec import Code, kernel
from gateway.catalog import blobs, cluster, names
from gateway.catalog.sessions import Presence
from gateway.catalog.transaction import Reader
from gateway.cluster.link import SILENT, Link
from gateway.cluster.members import FULL_BYTES
from gateway.core import Core
from gateway.errors import UnusableCode
from gateway.placement.balance import Balance, stored_bytes
from gateway.placement.model import Placement, Usage
from gateway.placement.table import keeps_groups_whole
from gateway.placement.view import View
from gateway.repair import totals
from gateway.repair.backlog import Backlog, Need, need_of
from gateway.reports import (
    MOST_NAMED,
    Controls,
    DataState,
    Flow,
    NodeReport,
    RepairProgress,
    Status,
)
from gateway.upkeep.removal import objection
from gateway.writer import tables


async def status(core: Core) -> Status:
    members = core.members
    usages = await core.read(blobs.usages)
    await members.refresh()
    silent = {link.row.id for link in await members.probe()}
    view, state = members.view, members.state
    if any(node.up and node.id in silent for node in view.nodes.values()):
        view = View(replace(node, up=False) if node.id in silent else node for node in view.nodes.values())
    try:
        table = await tables(members.view, core.code)
    except UnusableCode:
        table = ()

    def assess() -> tuple[Backlog, list[Need], int]:
        backlog = Backlog(view, usages)
        # With no data yet, the answer is that for the first object.
        needs = [need for _, need in backlog.needs] or [need_of(view, each) for each in table]
        return backlog, needs, _write_margin(view, core.code, table)

    backlog, needs, for_writes = await asyncio.to_thread(assess)
    for_reads = max(min((need.tolerance for need in needs), default=0), -1 if backlog.unreadable else 0)
    lacking = _records_lacking_copies(view, usages)
    data: DataState = (
        "damaged" if backlog.unreadable else "degraded" if backlog.missing_shards or lacking else "healthy"
    )
    return Status(
        state=data,
        summary=_summary(data, backlog, for_reads, for_writes),
        missing_shards=backlog.missing_shards,
        nodes=list(_node_reports(members.links.values(), view, usages)),
        code=core.code.name,
        objects=state.objects,
        object_bytes=state.object_bytes,
        can_lose_for_reads=for_reads,
        can_lose_for_writes=for_writes,
        can_lose_rack=bool(needs) and all(need.survives_rack for need in needs),
        damaged_objects=await core.read(owners, backlog.unreadable),
        repair=await _progress(core, backlog),
        warnings=list(_warnings(core, backlog, lacking)),
    )


def owners(db: Reader, placements: Sequence[Placement]) -> list[str]:
    found: set[bytes] = set()
    for placement in placements:
        if len(found) < MOST_NAMED:
            found.update(each.owner for each in blobs.page(db, b"", MOST_NAMED, placement))
    return [names.shown(name) for name in sorted(found)[:MOST_NAMED]]


def _write_margin(view: View, code: Code, table: Sequence[Placement]) -> int:
    """A write must survive one more loss, so writes stop one loss before reads do."""
    able = {
        frozenset(i for i, slot in enumerate(each.slots) if (node := view.holder(slot)) and node.takes_shards)
        for each in table
    }
    return max(min(map(code.tolerance, able), default=0) - 1, -1)


def _records_lacking_copies(view: View, usages: Iterable[Usage]) -> int:
    """Those with no copy at all are being written."""
    up = sum(node.up and not node.draining for node in view.nodes.values())
    return sum(
        use.items
        for use in usages
        if any(slot.sound for slot in use.placement.slots)
        and len(view.available(use.placement)) < min(use.placement.copies, up)
    )


def _summary(state: DataState, backlog: Backlog, for_reads: int, for_writes: int) -> str:
    if state == "damaged":
        return "Some objects cannot be read, because too many of their shards are lost or out of reach."
    margin = {0: "one more lost node could make some unreadable", 1: "survives the loss of any one more node"}
    safety = margin.get(for_reads, f"survives the loss of any {for_reads} more nodes")
    writes = "; writes are refused" if for_writes < 0 else ""
    if state == "healthy":
        return f"All data is whole, and {safety}{writes}."
    lack = {0: "Some records lack copies", 1: "One shard is missing"}
    missing = lack.get(backlog.missing_shards, f"{backlog.missing_shards:,} shards are missing")
    return f"{missing}, but all data can be read, and {safety}{writes}."


def _node_reports(links: Iterable[Link], view: View, usages: Sequence[Usage]) -> Iterator[NodeReport]:
    stored = stored_bytes(view, usages)
    held: Counter[bytes] = Counter()
    for use in usages:
        if use.placement.definition:
            held.update({slot.disk: use.items for slot in use.placement.slots if slot.sound})
    for link in links:
        row, told = link.row, link.status
        silent = link.up and row.id in view.nodes and not view.nodes[row.id].up
        yield NodeReport(
            row.id,
            row.rack,
            row.url,
            state="down" if silent else link.state,
            detail=SILENT if silent else link.detail,
            draining=row.draining,
            full=link.up and told.free_bytes < FULL_BYTES,
            shards=held[row.disk],
            stored_bytes=stored[row.id],
            capacity_bytes=told.capacity_bytes,
            free_bytes=told.free_bytes,
            helper_bytes=told.helper_bytes,
            helper_disk_bytes=told.helper_disk_bytes,
            helper_requests=told.helper_requests,
        )


async def _progress(core: Core, backlog: Backlog) -> RepairProgress:
    gateways: Iterable[Presence] = (await core.session.everyone()).values()
    state, active = core.members.state, any(gateway.repairing for gateway in gateways)
    rate = sum(gateway.repair_rate for gateway in gateways)
    bytes_left = max(backlog.bytes_left - core.activity.unfinished_bytes, 0)
    to_move = backlog.misplaced_bytes
    if any(node.filling for node in state.nodes):
        to_move += await asyncio.to_thread(lambda: Balance(backlog.view, backlog.usages).bytes_owed())
    return RepairProgress(
        controls=Controls(state.paused, state.bytes_per_second),
        automatic=core.settings.auto_repair,
        active=active,
        shards_left=backlog.shards_left,
        bytes_left=bytes_left,
        bytes_to_move=to_move,
        bytes_per_second=rate,
        seconds_left=(bytes_left + to_move) / rate if active and rate else None,
        flows=[Flow(*flow) for gateway in gateways for flow in gateway.flows],
        totals=totals.report(await core.read(cluster.totals)),
    )


def _warnings(core: Core, backlog: Backlog, lacking: int) -> Iterator[str]:
    state = core.members.state
    if reason := objection(state):
        yield f"Nothing is cleaned up, because {reason}."
    if state.paused:
        yield "Repair is paused: `regenstore repair --resume` lets it go on."
    staying = [node for node in backlog.view.nodes.values() if not node.draining]
    if len(staying) < core.code.n:
        yield f"The default code, {core.code.name}, needs {core.code.n} nodes, and there are {len(staying)}."
    elif not keeps_groups_whole(staying, core.code):
        yield f"The racks are too small for the groups of {core.code.name}, so repairs cross racks."
    if lacking and not backlog.missing_shards:
        yield f"Records with fewer copies within reach than they should have: {lacking:,}."
    if kernel.active() == "numpy":
        yield "The C kernel is not built, so coding is slow: install a compiler, and then regenstore again."
