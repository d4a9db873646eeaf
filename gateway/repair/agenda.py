"""Which steps to take next, and how far each has got."""

import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

from gateway.catalog.blobs import Located
from gateway.placement.balance import Balance
from gateway.repair import planner
from gateway.repair.backlog import Backlog
from gateway.repair.planner import Step

_FIRST_REST_SECONDS, _LONGEST_REST_SECONDS = 5, 600
_UNLIMITED = 2**63


@dataclass
class Walk:
    """One step's way through the blobs of its placement. Those that it succeeds on leave the placement."""

    cursor: bytes = b""
    left_behind: int = 0
    failures: dict[bytes, str] = field(default_factory=dict)
    """Why, by owner."""
    _rest_seconds: float = 0.0
    _resting_until: float = 0.0
    _resting_on: int = 0

    def finish(self) -> None:
        """A walk that left blobs behind rests before the next, and longer each time."""
        self.cursor = b""
        if self.left_behind:
            self._rest_seconds = min(2 * self._rest_seconds or _FIRST_REST_SECONDS, _LONGEST_REST_SECONDS)
            self._resting_on, self._resting_until = self.left_behind, time.monotonic() + self._rest_seconds

    def is_due(self, now: float, blobs: int) -> bool:
        """New blobs in the placement end a rest."""
        return now >= self._resting_until or blobs > self._resting_on


@dataclass(frozen=True)
class Errand:
    """Sizes are in bytes of one shard."""

    step: Step
    walk: Walk
    wanted_bytes: int = _UNLIMITED
    largest_bytes: int = _UNLIMITED

    def bundle(self, page: Sequence[Located], room: int) -> tuple[list[Located], Sequence[Located]]:
        """The first blobs that fit one request, or one large one; and all that were looked at for that."""
        chosen: list[Located] = []
        for number, each in enumerate(page):
            if each.shard_bytes <= self.largest_bytes:
                if chosen and each.shard_bytes > room:
                    return chosen, page[:number]
                chosen.append(each)
                room -= each.shard_bytes
        return chosen, page


def choose(backlog: Backlog, walks: dict[Step, Walk], now: float) -> tuple[list[Errand], dict[Step, Walk]]:
    """The most endangered placements; else those that are misplaced; else one shift towards balance.

    Also returns the walks that are worth remembering.
    """
    view, kept = backlog.view, {}
    blobs = {use.placement: use.items for use in backlog.usages}

    def first_due(*steps: Step) -> Iterator[Errand]:
        """One step for a placement at most, since two would race for the same blobs."""
        for step in steps:
            walk = kept[step] = walks.get(step) or Walk()
            if walk.is_due(now, blobs[step.placement]):
                yield Errand(step, walk)
                return

    def repairs() -> list[Errand]:
        found: list[Errand] = []
        danger = None
        for use, need in backlog.needs:
            if found and need.tolerance != danger:
                break
            if need.rebuilds:
                found += first_due(*planner.repairs(view, use.placement, need.rebuilds))
                danger = need.tolerance
        return found

    def moves() -> list[Errand]:
        steps = (planner.move(use.placement, need.moves) for use, need in backlog.needs if need.moves)
        return [errand for step in steps for errand in first_due(step)]

    def one_shift() -> list[Errand]:
        for shift in Balance(view, backlog.usages).shifts():
            for errand in first_due(planner.move(shift.placement, shift.homes)):
                return [replace(errand, wanted_bytes=max(shift.wanted, 1), largest_bytes=shift.largest)]
        return []

    if errands := repairs() or moves() or one_shift():  # Steps that were not looked at may still be wanted.
        return errands, {step: walk for step, walk in walks.items() if step.placement in blobs} | kept
    return [], kept
