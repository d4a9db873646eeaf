"""How nodes join: at the founding of a cluster, from the settings, or at an operator's word."""

import asyncio
import time
from collections.abc import Sequence
from dataclasses import replace

from gateway.catalog import cluster
from gateway.catalog.database import Database
from gateway.catalog.transaction import Transaction
from gateway.cluster.link import SILENT
from gateway.cluster.members import Members
from gateway.errors import Refused, Unavailable
from gateway.model import now_ms
from gateway.reports import Health
from gateway.settings import NodeAddress
from storagenode import logs
from storagenode.errors import NodeError
from storagenode.messages import NodeStatus

_PATIENCE_SECONDS = 2
_FOUNDING_WAIT_SECONDS = 30
"""For all nodes. After that, most will do, and the others are enrolled when they answer."""


async def ask(members: Members, addresses: Sequence[NodeAddress]) -> dict[NodeAddress, NodeStatus | str]:
    """The status of nodes that may be strangers, or why they gave none."""
    network = members.connect()

    async def one(address: NodeAddress) -> NodeStatus | str:
        try:
            async with asyncio.timeout(_PATIENCE_SECONDS):
                return await network.client(address.url, b"").status()
        except (NodeError, TimeoutError) as error:
            return str(error) or SILENT

    try:
        return dict(zip(addresses, await asyncio.gather(*map(one, addresses)), strict=True))
    finally:
        await network.close()


class Enrolment:
    def __init__(self, seeds: Sequence[NodeAddress], database: Database, members: Members) -> None:
        self._seeds, self._database, self._members = seeds, database, members
        self._started_at = time.monotonic()

    async def found(self) -> Health | None:
        """Found a cluster on an empty catalog, or say why not."""
        answers = await ask(self._members, self._seeds)
        await self._members.refresh()
        if self._members.state.id is not None:
            return None  # Another gateway was quicker.
        if used := [
            seed.id for seed, answer in answers.items() if isinstance(answer, NodeStatus) and answer.identity
        ]:
            detail = (
                f"the catalog is empty, but nodes hold data ({', '.join(used)}): run `regenstore recover`"
            )
            return Health("catalog-lost", detail)
        if not answers:
            return Health("starting", "no nodes are known: set REGENSTORE_NODES")
        absent = {seed.id: obstacle for seed, answer in answers.items() if (obstacle := _obstacle(answer))}
        patient = time.monotonic() < self._started_at + _FOUNDING_WAIT_SECONDS
        if absent and (patient or 2 * len(absent) >= len(answers)):
            return Health("starting", f"waiting for {', '.join(absent)} ({next(iter(absent.values()))})")
        await self._database.write(_found, self._seeds)
        await self._members.refresh()
        logs.event("cluster founded", nodes=len(self._seeds))
        return None

    async def follow_moves(self) -> None:
        """At start, take known nodes' addresses and racks from the settings."""
        known = {row.id: NodeAddress(row.id, row.rack, row.url) for row in self._members.state.nodes}
        if moved := [seed for seed in self._seeds if known.get(seed.id, seed) != seed]:
            await self._database.write(_readdress, moved)
            await self._members.refresh()

    async def admit_seeds(self) -> None:
        """Enrol blank nodes that are new in the settings. A drained node is not blank, so it stays out."""
        if strangers := [seed for seed in self._seeds if seed.id not in self._members.links]:
            for seed, answer in (await ask(self._members, strangers)).items():
                if not _obstacle(answer):
                    await self._enrol(seed)

    async def register(self, address: NodeAddress) -> None:
        await self._members.refresh()
        if address.id not in self._members.links:
            answer = (await ask(self._members, [address]))[address]
            if obstacle := _obstacle(answer):
                kind = Unavailable if isinstance(answer, str) else Refused
                raise kind(f"node {address.id} at {address.url} cannot join: {obstacle}")
        await self._enrol(address)

    async def replace(self, node_id: str) -> None:
        await self._members.refresh()
        row = self._members.state.node(node_id)
        link = self._members.links[node_id]
        await self._members.probe([link], _PATIENCE_SECONDS)
        if link.state != "blank":
            reason = "it still has its disk" if link.up else link.detail
            raise Refused(
                f"node {node_id} must be running on an empty directory to be replaced, and {reason}"
            )
        await self._database.write(_replace_disk, node_id, row.disk)
        logs.event("node replaced", node=node_id)
        await self._greet()

    async def _enrol(self, address: NodeAddress) -> None:
        if await self._database.write(_add, address):
            logs.event("node added", node=address.id, rack=address.rack)
        await self._greet()

    async def _greet(self) -> None:
        await self._members.refresh()
        await self._members.probe()


def _obstacle(answer: NodeStatus | str) -> str:
    if isinstance(answer, str):
        return answer
    if answer.identity is not None:
        return f"its directory is not empty: it was that of node {answer.identity.node}"
    return "" if answer.state == "blank" else answer.detail


def _found(tx: Transaction, seeds: Sequence[NodeAddress]) -> None:
    if cluster.state(tx).id is None:
        cluster.change(tx, id=cluster.new_id(), scrubbed_ms=now_ms())
        for seed in seeds:
            cluster.put_node(tx, cluster.new_node(seed, filling=False))


def _add(tx: Transaction, address: NodeAddress) -> bool:
    for row in cluster.state(tx).nodes:
        known = NodeAddress(row.id, row.rack, row.url)
        if known == address:
            return False
        if address.id == row.id or address.url == row.url:
            raise Refused(f"cannot add {address}: the cluster has {known} already")
    cluster.put_node(tx, cluster.new_node(address, filling=True))
    return True


def _readdress(tx: Transaction, addresses: Sequence[NodeAddress]) -> None:
    state = cluster.state(tx)
    for address in addresses:
        cluster.put_node(tx, replace(state.node(address.id), rack=address.rack, url=address.url))


def _replace_disk(tx: Transaction, node_id: str, old_disk: bytes) -> None:
    row = cluster.state(tx).node(node_id)
    if row.disk == old_disk:
        cluster.put_node(tx, replace(row, disk=cluster.new_id(), claimed=False, unread=False))
