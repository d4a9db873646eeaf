"""Taking a step for some blobs: make the shards, try other ways for those that fail, and commit."""

import asyncio
import itertools
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace

from gateway import damage
from gateway.catalog import blobs, cluster
from gateway.catalog.blobs import Damage, Located
from gateway.catalog.transaction import Transaction
from gateway.core import Core
from gateway.placement import homes
from gateway.placement.model import Placement, Slot
from gateway.placement.view import View
from gateway.repair import planner
from gateway.repair.courier import Courier, Faults
from gateway.repair.pacing import Interrupted
from gateway.repair.planner import Leg, Step
from gateway.repair.salvage import salvage
from gateway.session import Term
from gateway.tasks import together
from gateway.upkeep import removal
from storagenode.messages import Held

Made = Mapping[bytes, Mapping[int, Slot]]
"""By blob, the shards that are now whole and synced, and where."""


class Executor:
    """Call with `Core.rearranging` held, so that no sweep takes a new shard before it is committed."""

    def __init__(self, core: Core, courier: Courier, term: Term) -> None:
        self._core, self._courier, self._term = core, courier, term

    async def run(self, step: Step, bundle: Sequence[Located], view: View) -> dict[bytes, str]:
        """Returns why it failed, by owner, for each blob that taking the step again would not help."""
        made: dict[bytes, dict[int, Slot]] = defaultdict(dict)
        troubles: dict[bytes, tuple[Located, Leg, Faults]] = {}
        carried = await together(self._carry(leg, bundle) for leg in step.legs)
        for leg, outcomes in zip(step.legs, carried, strict=True):
            for each, faults in zip(bundle, outcomes, strict=True):
                made[each.blob.id] |= {index: slot for index, slot in leg.targets if not faults.spoils(index)}
                if faults:
                    troubles[each.blob.id] = each, leg, faults
        await self._commit(step, made)

        # Damage that is news gives a blob another placement, whose steps do without that shard.
        found = [one for each, _, faults in troubles.values() for one in _damage_in(each, faults)]
        await damage.report(self._core, found, "repair")
        current = await self._core.database.read(blobs.find_all, list(troubles)) if troubles else {}
        failures = {}
        for blob_id, (each, leg, faults) in troubles.items():
            if current.get(blob_id) == each and (reason := await self._retry(step, leg, each, faults, view)):
                failures[each.owner] = reason
        return failures

    async def _carry(self, leg: Leg, bundle: Sequence[Located]) -> list[Faults]:
        """Nodes that answer the gateway, but cannot reach each other, are served through the gateway."""
        courier, members = self._courier, self._core.members
        names = {source.node for source in leg.sources} | {slot.node for _, slot in leg.targets}
        # One failure may be that of a node that has just restarted, so it takes two to leave the rack.
        for tries in itertools.count(1):
            via_gateway = courier.routes.via_gateway(leg)
            outcomes = await courier.carry(leg, bundle)
            if not any(faults.has("unreachable") for faults in outcomes):
                break
            links = [link for name, link in members.links.items() if name in names]
            if await members.probe(links) or not all(link.up for link in links):
                raise Interrupted
            if via_gateway:
                break
            if tries > 1:
                courier.routes.divert(leg)
        return outcomes

    async def _retry(self, step: Step, leg: Leg, each: Located, faults: Faults, view: View) -> str:
        if step.moving:
            # A copy that misses its digest was made from a shard that does.
            wrong = [(i, failure) for i, failure in faults.targets.items() if failure.kind == "mismatch"]
            found = [Damage(each.blob.id, i, each.placement.slots[i], why.detail) for i, why in wrong]
            await damage.report(self._core, found, "repair")
            return "" if found else _explain(step, faults)
        if faults.has("full"):
            full = {step.targets[index].node for index in faults.targets}
            view = View(replace(node, weight=0) if node.id in full else node for node in view.nodes.values())
            others = homes.for_missing(view, step.placement)
            for other in await asyncio.to_thread(planner.repairs, view, step.placement, others):
                return (await self.run(other, [each], view)).get(each.owner, "")
            return _explain(step, faults)
        if faults := await salvage(self._courier, leg, each, view.reachable(step.placement)):
            await damage.report(self._core, _damage_in(each, faults), "repair")
            return _explain(step, faults)
        await self._commit(step, {each.blob.id: step.targets})
        return ""

    async def _commit(self, step: Step, made: Made) -> None:
        core, traffic = self._core, self._courier.totals
        self._courier.totals = Counter()
        changed = await core.database.write(_record, self._term, step, made, traffic)
        # Only now that the catalog points at a verified copy may the old one go.
        vacated: dict[Slot, list[Held]] = defaultdict(list)
        for each, slots in changed:
            for index, slot in slots.items():
                if (old := each.placement.slots[index]).node != slot.node:
                    vacated[old].append(Held(each.blob.id, index))
            if not step.moving:
                core.metrics.rebuilt_shards.inc(len(slots))
        await removal.remove(core, self._term, vacated)


def _record(
    tx: Transaction, term: Term, step: Step, made: Made, traffic: Mapping[str, int]
) -> list[tuple[Located, dict[int, Slot]]]:
    term.require(tx)
    disks = {node.disk for node in cluster.state(tx).nodes}
    live = blobs.find_all(tx, list(made))
    totals, changes = Counter(traffic), []
    for blob_id, each in live.items():
        slots = {index: slot for index, slot in made[blob_id].items() if slot.disk in disks}
        if not slots or _overtaken(step, each.placement, slots):
            continue
        changes.append((each, slots))
        verb = "moved" if step.moving else "rebuilt"
        totals.update({f"shards_{verb}": len(slots), f"bytes_{verb}": len(slots) * each.shard_bytes})
        if not step.moving:
            totals.update({"reed_solomon_bytes": each.blob.size, f"helpers_{len(step.legs[0].sources)}": 1})
    blobs.move(tx, changes)
    cluster.add_to_totals(tx, +totals)
    # A blob that was deleted meanwhile may have been cleaned up before its new shard arrived.
    unused = made.keys() - {each.blob.id for each, _ in changes}
    cluster.request_sweep(tx, {slot.node for blob_id in unused for slot in made[blob_id].values()})
    return changes


def _overtaken(step: Step, current: Placement, slots: Mapping[int, Slot]) -> bool:
    """News of damage can bring a blob to a second step while the first is at work. If the other has moved
    one of these shards, it may have removed ours; if it has used one of these nodes, that would count twice.
    """
    moved = any(current.slots[index].disk != step.placement.slots[index].disk for index in slots)
    others = {slot.disk for index, slot in enumerate(current.slots) if slot.sound and index not in slots}
    return moved or any(slot.disk in others for slot in slots.values())


def _damage_in(each: Located, faults: Faults) -> list[Damage]:
    slots = each.placement.slots
    return [
        Damage(each.blob.id, index, slots[index], failure.detail)
        for index, failure in faults.sources.items()
        if failure.is_damage and slots[index].sound
    ]


def _explain(step: Step, faults: Faults) -> str:
    reasons = [f"{step.targets[index].node}: {failure.detail}" for index, failure in faults.targets.items()]
    reasons += [f"{step.placement.slots[i].node}: {failure.detail}" for i, failure in faults.sources.items()]
    return "; ".join(reasons)
