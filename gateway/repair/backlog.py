"""What the blobs of each placement lack. This is the repair queue: it follows from the catalog alone."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

from gateway.placement import homes
from gateway.placement.homes import Homes
from gateway.placement.model import Placement, Usage
from gateway.placement.view import View


@dataclass(frozen=True)
class Need:
    missing: int
    """Shards of each blob that are lost or out of reach."""
    tolerance: int
    """How many more may be; -1 if too many are."""
    survives_rack: bool
    rebuilds: Homes
    moves: Homes


@lru_cache(maxsize=2**14)
def need_of(view: View, placement: Placement) -> Need:
    code, available = placement.code, view.available(placement)
    racks = {index: view.rack(placement.slots[index]) for index in available}
    rebuilds = homes.for_missing(view, placement)
    moves = {} if rebuilds else homes.for_misplaced(view, placement)
    return Need(
        missing=code.n - len(available),
        tolerance=code.tolerance(available),
        survives_rack=all(
            code.decodable(index for index in available if racks[index] != lost)
            for lost in {None, *racks.values()}
        ),
        rebuilds=rebuilds,
        moves=moves if available.issuperset(moves) else {},
    )


class Backlog:
    """Making one may have to build a code, so make it in a thread."""

    def __init__(self, view: View, usages: Sequence[Usage]) -> None:
        self.view, self.usages = view, usages
        self.needs = [(use, need_of(view, use.placement)) for use in usages if use.placement.definition]
        self.needs.sort(key=lambda each: each[1].tolerance)
        """The most endangered first."""
        repairable = [(use, len(need.rebuilds)) for use, need in self.needs if need.tolerance >= 0]
        self.missing_shards = sum(use.items * need.missing for use, need in self.needs)
        self.shards_left = sum(use.items * shards for use, shards in repairable)
        self.bytes_left = sum(use.shard_bytes * shards for use, shards in repairable)
        self.misplaced_bytes = sum(use.shard_bytes * len(need.moves) for use, need in self.needs)
        self.unreadable = [use.placement for use, need in self.needs if need.tolerance < 0]
