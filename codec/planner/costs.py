"""What a code costs and survives on some racks, from its parameters alone.

Placement is the gateway's: each group inside one rack and the groups evenly over the racks, or, for a code of
one group, its shards evenly over the racks.
"""

from dataclasses import dataclass

from codec.presets import PRESETS
from codec.spec import Spec

FAMILY_NAMES = {
    "rs": "Reed-Solomon",
    "clay": "Clay",
    "tb": "Tamo-Barg",
    "msr": "MSR locality",
    "mbr": "MBR locality",
}
_PRESET_NAMES = {spec: name for name, spec in PRESETS.items()}


@dataclass(frozen=True)
class RepairCost:
    """Of rebuilding one shard. Amounts are in shards, which is also bytes moved for each byte rebuilt."""

    helpers: int
    network: float
    disk: float
    cross_rack: float
    """The mean over the shards, if rack-mates are asked first."""


@dataclass(frozen=True)
class Summary:
    name: str
    spec: str
    family: str
    n: int
    K: int
    alpha: int
    groups: int
    overhead: float
    """Bytes stored for each byte of data."""
    d_min: int
    d_min_bound: int
    survives: int
    """Any so many nodes may be lost."""
    group_survives: int
    """So many losses in a group are mended by that group alone."""
    racks: int
    survives_rack: bool
    repair: RepairCost


def summarize(spec: Spec, d_min: int, racks: int) -> Summary:
    """`d_min` is the distance that is proved for the code."""
    text = str(spec)
    return Summary(
        name=_PRESET_NAMES.get(text, text),
        spec=text,
        family=spec.family,
        n=spec.n,
        K=spec.K,
        alpha=spec.alpha,
        groups=spec.group_count,
        overhead=spec.n * spec.alpha / spec.K,
        d_min=d_min,
        d_min_bound=spec.distance_bound,
        survives=d_min - 1,
        group_survives=spec.delta - 1,
        racks=racks,
        survives_rack=_survives_rack(spec, racks),
        repair=repair_costs(spec, racks)[0],
    )


def repair_costs(spec: Spec, racks: int) -> tuple[RepairCost, RepairCost, RepairCost]:
    """Of the three ways: regenerating, decoding inside the group, and decoding across groups."""
    if racks < 1:
        raise ValueError(f"a cluster has at least one rack, not {racks}")
    mbr = spec.construction == "mbr"
    sent = spec.d * spec.beta
    local = spec.local_k if mbr else spec.r * spec.alpha

    def in_group(helpers: int, symbols: int, read: int) -> RepairCost:
        far = _far_helpers(spec, racks, helpers) * symbols / (spec.n * helpers * spec.alpha)
        return RepairCost(helpers, symbols / spec.alpha, read / spec.alpha, far)

    whole = spec.K / spec.alpha
    return (
        # An MBR helper sends a combination of all that it holds.
        in_group(spec.d, sent, spec.d * spec.alpha if mbr else sent),
        in_group(spec.r, local, local),
        RepairCost(spec.n - spec.distance_bound + 1, whole, whole, whole if racks > 1 else 0.0),
    )


def _far_helpers(spec: Spec, racks: int, helpers: int) -> int:
    """Helpers outside the lost shard's rack, summed over all n shards."""
    if spec.group_count > 1:
        return 0
    few, fuller = divmod(spec.n, racks)
    shares = {few: racks - fuller, few + 1: fuller}
    return sum(count * share * max(0, helpers - (share - 1)) for share, count in shares.items())


def _survives_rack(spec: Spec, racks: int) -> bool:
    if spec.group_count == 1:
        return -(-spec.n // racks) < spec.delta
    # Whole groups are independent until they hold the data, whatever the coupling.
    groups_left = spec.group_count - -(-spec.group_count // racks)
    return groups_left * spec.local_k >= spec.k
