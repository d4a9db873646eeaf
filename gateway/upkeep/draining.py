"""A node's way out of the cluster. Repair moves its shards; this decides when it may start, and leave."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace

from codec import Code
from gateway.catalog import blobs, cluster
from gateway.catalog.cluster import NodeRow
from gateway.catalog.transaction import Reader, Transaction
from gateway.core import Core
from gateway.errors import Refused
from gateway.placement.balance import stored_bytes
from gateway.placement.model import Usage
from gateway.placement.table import keeps_groups_whole
from gateway.placement.view import NodeView, View
from storagenode import logs


def begin(tx: Transaction, node_id: str, codes: Iterable[Code], view: View, free: Counter[str]) -> None:
    """Decided inside the commit, so that two drains cannot each count on the other's node."""
    state = cluster.state(tx)
    if (leaving := state.node(node_id)).draining:
        return
    before = [NodeView(row.id, row.rack, row.disk) for row in state.nodes if not row.draining]
    after = [node for node in before if node.id != node_id]
    usages = blobs.usages(tx)
    refusal = f"node {node_id} cannot be drained"
    for code in {*codes, *(use.placement.code for use in usages if use.placement.definition)}:
        if len(after) < code.n:
            raise Refused(f"{refusal}: {code.name} needs {code.n} nodes, and {len(after)} would be left")
        split = keeps_groups_whole(before, code) and not keeps_groups_whole(after, code)
        if split or _racks_for_groups(after, code) < _racks_for_groups(before, code):
            raise Refused(
                f"{refusal}: {code.name} keeps each group of {len(code.groups[0])} in a rack of its own, "
                f"and rack {leaving.rack} would be too small. Add a node to it first"
            )
    stored = stored_bytes(view, usages)
    wanted = sum(stored[row.id] for row in state.nodes if row.draining or row is leaving)
    if wanted > (room := sum(free[node.id] for node in after)):
        raise Refused(f"{refusal}: {wanted} bytes would have to move, and the others have room for {room}")
    cluster.put_node(tx, replace(leaving, draining=True, filling=False))


def cancel(tx: Transaction, node_id: str) -> None:
    if cluster.state(tx).node(node_id).draining:
        cluster.flag_nodes(tx, [node_id], draining=False, filling=True)


async def retire(core: Core) -> None:
    """Remove the draining nodes that nothing depends on any more."""
    if not any(row.draining for row in core.members.state.nodes):
        return
    if await core.read(_emptied):
        for node in await core.database.write(_retire):
            logs.event("node drained", node=node.id)
        await core.members.refresh()
        await core.members.probe()


def _retire(tx: Transaction) -> list[NodeRow]:
    for node in (emptied := _emptied(tx)):
        cluster.remove_node(tx, node.id)
    return emptied


def _emptied(db: Reader) -> list[NodeRow]:
    nodes, usages = cluster.state(db).nodes, blobs.usages(db)
    staying = {node.disk for node in nodes if not node.draining}
    return [node for node in nodes if node.draining and not _needed(node, usages, staying)]


def _needed(node: NodeRow, usages: Sequence[Usage], staying: set[bytes]) -> bool:
    for placement in (use.placement for use in usages):
        if any(slot.disk == node.disk for slot in placement.slots):
            copies = sum(slot.sound and slot.disk in staying for slot in placement.slots)
            if placement.definition or copies < min(placement.copies, len(staying)):
                return True
    return False


def _racks_for_groups(nodes: Sequence[NodeView], code: Code) -> int:
    sizes = Counter(node.rack for node in nodes).values()
    roomy = sum(size >= len(code.groups[0]) for size in sizes)
    return min(roomy, len(code.groups)) if len(code.groups) > 1 else 0
