"""The one way in which published shards leave a node."""

import asyncio
from collections import defaultdict
from collections.abc import Mapping, Sequence

from gateway.catalog import cluster
from gateway.cluster.link import Link
from gateway.core import Core
from gateway.placement.model import Slot
from gateway.session import Term
from storagenode.errors import NodeError
from storagenode.messages import Held, Remove


async def remove(core: Core, term: Term, shards: Mapping[Slot, Sequence[Held]]) -> int:
    """Returns the number of published shards removed. A node that misses this is swept later."""
    by_link: dict[Link, list[Held]] = defaultdict(list)
    for slot, held in shards.items():
        if held and (link := core.members.link(slot)):
            by_link[link] += held
    asked = [link for link in by_link if link.up]

    async def one(link: Link) -> bool:
        try:
            await link.client.remove(Remove(tuple(by_link[link]), fence=term.fence))
        except NodeError:
            return False
        return True

    done = [link for link, ok in zip(asked, await asyncio.gather(*map(one, asked)), strict=True) if ok]
    if len(done) < len(asked):
        # The request may yet arrive, after a repair has put a shard of the same name there.
        await core.upkeep.raise_fence(term)
    if missed := [link.row.id for link in by_link if link not in done]:
        await core.database.write(cluster.request_sweep, missed)
    return sum(held.attempt is None for link in done for held in by_link[link])


def objection(state: cluster.ClusterState) -> str:
    """Why shards that the catalog does not know may be wanted all the same."""
    if state.recovering:
        return "the catalog is being rebuilt"
    if state.unread:
        return (
            f"the rebuilt catalog has yet to read {', '.join(state.unread)}: "
            "start or replace those nodes, and clean-up will go on"
        )
    return ""
