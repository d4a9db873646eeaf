"""Finding a cluster's members with no catalog to ask: each node has its identity, and the roster."""

import asyncio
import contextlib
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from gateway.catalog.cluster import NodeRow
from gateway.cluster.enrolment import ask
from gateway.cluster.members import Members
from gateway.errors import Refused, Unavailable
from gateway.settings import NodeAddress
from storagenode.errors import NodeError
from storagenode.messages import Identity, NodeStatus, Roster

_TRIES = 5
"""A second apart, for nodes that are still starting."""


@dataclass(frozen=True)
class Survey:
    cluster: bytes
    nodes: tuple[NodeRow, ...]
    missing: tuple[str, ...]
    high_water: int


async def survey(members: Members, seeds: Sequence[NodeAddress]) -> Survey:
    """The settings' addresses count for more than the roster's, since nodes may have moved."""
    given = {seed.id: seed for seed in seeds}
    known = {row.id: NodeAddress(row.id, row.rack, row.url) for row in members.state.nodes} | given
    statuses = await _ask_patiently(members, list(known.values()))
    clusters = Counter(status.identity.cluster for status in statuses.values() if status.identity)
    if not clusters:
        kind = Refused if statuses else Unavailable
        raise kind(f"{len(statuses)} of {len(known)} nodes answer, and none holds data to recover")
    ((cluster, _),) = clusters.most_common(1)

    roster, asked = Roster(0, ()), set(known.values())
    while True:
        statuses = {
            at: each for at, each in statuses.items() if each.identity and each.identity.cluster == cluster
        }
        if (newest := await _newest_roster(members, statuses)).version <= roster.version:
            break
        roster = newest
        listed = [
            given.get(each.node) or NodeAddress(each.node, each.rack, each.url) for each in roster.members
        ]
        statuses |= await _ask_patiently(members, [address for address in listed if address not in asked])
        asked.update(listed)
    if not roster.members:
        raise Unavailable("no node gave the list of the cluster's members: try again")

    nodes = tuple(
        NodeRow(at.id, at.rack, at.url, member.disk, claimed=True, unread=True)
        for at, member in zip(listed, roster.members, strict=True)
    )
    found = {(at.url, status.identity) for at, status in statuses.items()}
    missing = tuple(n.id for n in nodes if (n.url, Identity(cluster, n.id, n.disk)) not in found)
    return Survey(cluster, nodes, missing, max(status.high_water for status in statuses.values()))


async def _ask_patiently(members: Members, addresses: Sequence[NodeAddress]) -> dict[NodeAddress, NodeStatus]:
    statuses: dict[NodeAddress, NodeStatus] = {}
    for tries in range(_TRIES):
        if silent := [address for address in addresses if address not in statuses]:
            await asyncio.sleep(min(tries, 1))
            answers = await ask(members, silent)
            statuses |= {at: answer for at, answer in answers.items() if isinstance(answer, NodeStatus)}
    return statuses


async def _newest_roster(members: Members, statuses: dict[NodeAddress, NodeStatus]) -> Roster:
    network = members.connect()
    try:
        for at, status in sorted(statuses.items(), key=lambda each: -each[1].roster_version):
            if status.identity:
                with contextlib.suppress(NodeError):
                    return await network.client(at.url, status.identity.disk).roster()
        return Roster(0, ())
    finally:
        await network.close()
