"""From a cluster and its limits to the codes that no other beats, and one to recommend."""

import operator
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from codec.planner.candidates import Cluster, candidates
from codec.planner.costs import Summary, summarize
from codec.planner.durability import Hardware, annual_loss
from codec.planner.limits import Limits, Relaxation, relaxations
from codec.spec import parse

USUAL_OVERHEAD = 2.0
"""The storage that a recommendation may use where the limits do not say."""

_BASELINES = ("rs", "clay", "tb")


@dataclass(frozen=True)
class Option(Summary):
    repair_hours: float
    """To rebuild one full node."""
    annual_loss: float
    """The estimated chance that one object is lost within a year."""
    beaten_by: str | None


@dataclass(frozen=True)
class Choice:
    codes: list[Option]
    """By storage: the unbeaten codes and, even if beaten, presets and the best of each baseline family."""
    recommended: Option | None
    """Of the codes within `overhead_budget`, the one that rebuilds a node soonest."""
    rival: Option | None
    """The best on the other side: Reed-Solomon or Clay if neither is recommended, and else a local code."""
    overhead_budget: float
    weighed: int
    relax: list[Relaxation]
    """If no code fits: each way to make one fit."""


def choose(cluster: Cluster, limits: Limits, hardware: Hardware) -> Choice:
    """Weigh every candidate. One beats another if both meet the limits and it is no dearer on any cost.

    >>> choose(Cluster(racks=3, nodes_per_rack=8), Limits(4, max_overhead=1.5), Hardware()).recommended.name
    'msr:n=24,nl=8,r=6,k=16'
    """
    everything = [summarize(spec, d_min, cluster.racks) for spec, d_min in candidates(cluster)]
    fitting = sorted((code for code in everything if not limits.missed_by(code)), key=_preference)
    budget = USUAL_OVERHEAD if limits.max_overhead is None else limits.max_overhead
    if not fitting:
        return Choice([], None, None, budget, len(everything), relaxations(everything, limits))
    budget = max(budget, fitting[0].overhead)

    # In this order a code can be beaten only by an earlier one.
    unbeaten: list[Summary] = []
    for code in fitting:
        if _beater(code, unbeaten) is None:
            unbeaten.append(code)

    def quickest(codes: Iterable[Summary]) -> Summary | None:
        """Within the budget, or failing that the nearest to it."""
        return min(
            codes, key=lambda c: (max(c.overhead, budget), hardware.repair_hours(c.repair)), default=None
        )

    best = quickest(unbeaten)
    if best is not None and is_classic(best):
        rival = quickest(code for code in fitting if code.groups > 1)
    else:
        rival = quickest(filter(is_classic, fitting))
    baselines = [quickest(code for code in fitting if code.family == family) for family in _BASELINES]
    presets = [code for code in fitting if code.name != code.spec]
    options: dict[Summary | None, Option] = {
        code: Option(
            **vars(code),
            repair_hours=hardware.repair_hours(code.repair),
            annual_loss=annual_loss(parse(code.spec), code.d_min, cluster.racks, hardware),
            beaten_by=None if code in unbeaten else _beater(code, unbeaten),
        )
        for code in sorted({*unbeaten, *presets, *filter(None, [rival, *baselines])}, key=_preference)
    }
    return Choice(list(options.values()), options[best], options.get(rival), budget, len(everything), [])


def is_classic(code: Summary) -> bool:
    """Whether it is Reed-Solomon or Clay, the codes that locality has to improve on."""
    return code.family in ("rs", "clay")


def _costs(code: Summary) -> tuple[float, ...]:
    repair = code.repair
    return code.overhead, repair.network, repair.cross_rack, repair.helpers, repair.disk


def _preference(code: Summary) -> tuple[tuple[float, ...], str]:
    """Of codes with equal costs, the sturdier comes first, and then the simpler."""
    return (*_costs(code), -code.survives, -code.survives_rack, code.alpha, code.n), code.spec


def _beater(code: Summary, others: Sequence[Summary]) -> str | None:
    costs = _costs(code)
    for other in reversed(others):
        if all(map(operator.le, _costs(other), costs)):
            return other.name
    return None
