"""Every code that fits a cluster and whose distance is known without a search."""

from collections.abc import Iterator
from dataclasses import dataclass

from codec import rules
from codec.bounds import RankProfile
from codec.build import from_spec
from codec.presets import PRESETS
from codec.spec import Spec

MOST_SHARDS = 36
"""Wider codes save little storage, and make every large read touch that many nodes."""


@dataclass(frozen=True)
class Cluster:
    racks: int
    nodes_per_rack: int

    def __post_init__(self) -> None:
        if min(self.racks, self.nodes_per_rack) < 1:
            raise ValueError(f"a cluster cannot have {self.racks} racks of {self.nodes_per_rack} nodes")

    @property
    def nodes(self) -> int:
        return self.racks * self.nodes_per_rack

    def most_groups(self, nl: int) -> int:
        """Several groups must each lie inside a rack. A single one may spread over the cluster."""
        return max(self.racks * (self.nodes_per_rack // nl), int(nl <= self.nodes))


def candidates(cluster: Cluster) -> Iterator[tuple[Spec, int]]:
    """Each code with its distance. Of MSR codes that need a search, only presets are among them."""
    for nl in range(2, MOST_SHARDS + 1):
        for groups in range(1, min(cluster.most_groups(nl), MOST_SHARDS // nl) + 1):
            for spec in _specs(groups * nl, nl):
                if rules.broken_rule(spec):
                    continue
                if spec.proved_distance == spec.distance_bound:
                    yield spec, spec.distance_bound
                elif str(spec) in PRESETS.values():
                    yield spec, from_spec(str(spec)).d_min


def _specs(n: int, nl: int) -> Iterator[Spec]:
    for r in range(1, nl):
        for k in range(r, r * n // nl + 1):
            yield Spec.of("tb", n, nl, r, k)
            yield Spec.of("msr", n, nl, r, k)
        # With d = 1 an MBR code is the Tamo-Barg code. Any K that is not rate-optimal wastes storage.
        for d in range(max(r, 2), nl):
            profile = RankProfile.mbr(nl, r, d)
            for K in sorted({profile.P(s) for s in range(r, n + 1)}):
                yield Spec.of("mbr", n, nl, r, K, d)
