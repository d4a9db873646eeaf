"""Steps: what to fetch and compute for every blob of a placement, and which nodes get the result."""

from collections.abc import Mapping
from dataclasses import dataclass

from codec import NotDecodable
from codec.program import Program
from gateway.placement.homes import Homes
from gateway.placement.model import Placement, Slot
from gateway.placement.view import View
from storagenode.messages import Source

MOVE = "move"


@dataclass(frozen=True)
class Leg:
    """One fetch, and the shards that are made from it."""

    way: str
    sources: tuple[Source, ...]
    program: bytes
    targets: tuple[tuple[int, Slot], ...]
    fetched_symbols: int
    """Of each stripe."""

    @property
    def worker(self) -> str:
        """The node that fetches and computes."""
        return self.targets[0][1].node


@dataclass(frozen=True)
class Step:
    placement: Placement
    legs: tuple[Leg, ...]

    @property
    def moving(self) -> bool:
        return self.legs[0].way == MOVE

    @property
    def targets(self) -> dict[int, Slot]:
        return dict(target for leg in self.legs for target in leg.targets)


def repairs(view: View, placement: Placement, homes: Homes) -> list[Step]:
    """Steps of which each would help, the best first. Taking one gives the blob another placement.

    Groups mend themselves before any is decoded across racks. As a last resort, shards that are known
    to be damaged help too, since most of their stripes may be whole.
    """
    targets = {index: node.slot(True) for index, node in homes.items()}
    available = view.available(placement)
    by_group = [
        ({index: targets[index] for index in group if index in targets}, available.intersection(group))
        for group in placement.code.groups
    ]
    by_group.sort(key=lambda each: len(each[1]))
    one_by_one = [({index: slot}, view.reachable(placement)) for index, slot in targets.items()]
    for choices in (by_group, [(targets, available)], one_by_one):
        legs = [rebuilding(placement, lost, helpers) for lost, helpers in choices if lost]
        if any(legs):
            return [Step(placement, (leg,)) for leg in legs if leg]
    return []


def rebuilding(placement: Placement, targets: Mapping[int, Slot], helpers: frozenset[int]) -> Leg | None:
    """The cheapest way to these shards, or None if the helpers do not determine them."""
    try:
        plan = placement.code.plan_rebuild(targets, helpers)
    except NotDecodable:
        return None
    sources = tuple(
        Source(placement.slots[f.shard].node, f.shard, f.symbols, f.combine.to_bytes() if f.combine else None)
        for f in plan.fetches
    )
    return Leg(plan.way, sources, plan.program.to_bytes(), tuple(targets.items()), plan.program.inputs)


def move(placement: Placement, homes: Homes) -> Step:
    """A move is a repair whose one helper sends the whole shard, so it is verified in the same way."""
    alpha = placement.code.alpha
    copy = Program.identity(alpha).to_bytes()
    legs = []
    for index, node in homes.items():
        source = Source(placement.slots[index].node, index, tuple(range(alpha)))
        legs.append(Leg(MOVE, (source,), copy, ((index, node.slot(True)),), alpha))
    return Step(placement, tuple(legs))
