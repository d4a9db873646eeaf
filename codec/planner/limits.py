"""What a code must meet, and what to relax when none does."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from codec.planner.costs import Summary


@dataclass(frozen=True)
class Limits:
    survive: int = 1
    survive_rack: bool = False
    max_overhead: float | None = None
    max_repair: float | None = None
    """Shards sent to rebuild one."""
    max_helpers: int | None = None

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if value is not None and not 0 <= value < math.inf:
                raise ValueError(f"{name} must be a finite number that is not negative, not {value}")

    def missed_by(self, code: Summary) -> dict[str, float]:
        """Each limit that the code misses, with the nearest value at which it would not."""
        missed: dict[str, float] = {}
        if code.survives < self.survive:
            missed["survive"] = code.survives
        if self.survive_rack and not code.survives_rack:
            missed["survive_rack"] = False
        for name, limit, value in (
            ("max_overhead", self.max_overhead, code.overhead),
            ("max_repair", self.max_repair, code.repair.network),
            ("max_helpers", self.max_helpers, code.repair.helpers),
        ):
            if limit is not None and value > limit:
                # Rounded up, so that the figure works when it is typed back in.
                missed[name] = value if isinstance(value, int) else math.ceil(round(value * 100, 6)) / 100
        return missed


@dataclass(frozen=True)
class Relaxation:
    """With these limits changed to these values, this code fits."""

    limits: dict[str, float]
    code: str


def relaxations(codes: Sequence[Summary], limits: Limits) -> list[Relaxation]:
    """The least change for each of the smallest sets of limits whose change is enough."""

    def stretch(miss: Relaxation) -> float:
        asked = vars(limits)
        return sum(abs(value - asked[name]) / max(value, asked[name]) for name, value in miss.limits.items())

    misses = [Relaxation(limits.missed_by(code), code.name) for code in sorted(codes, key=_plainest)]
    fewest = min((len(miss.limits) for miss in misses), default=0)
    best: dict[tuple[str, ...], Relaxation] = {}
    for miss in sorted((miss for miss in misses if len(miss.limits) == fewest), key=stretch):
        best.setdefault(tuple(miss.limits), miss)
    return list(best.values())


def _plainest(code: Summary) -> tuple[float, ...]:
    return code.overhead, -code.survives, code.repair.network
