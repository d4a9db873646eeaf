"""How many racks and nodes a code needs."""

import string
from collections.abc import Sequence
from dataclasses import dataclass

from deploy.errors import BadRequest
from gateway.errors import UnusableCode

RACK_NAMES = string.ascii_lowercase
MOST_NODES = 256
"""On one machine. Each is a process of its own."""


@dataclass(frozen=True)
class Demand:
    """What a code asks of a cluster."""

    spec: str
    groups: int
    group_size: int
    survives: int

    @classmethod
    def of(cls, spec: str) -> "Demand":
        # It loads NumPy, which most commands can do without.
        from gateway.codes import storable

        try:
            code = storable(spec)
        except UnusableCode as error:
            raise BadRequest(str(error)) from error
        return cls(code.name, len(code.groups), len(code.groups[0]), code.d_min - 1)

    def fits(self, rack_sizes: Sequence[int]) -> bool:
        """A local code keeps each group inside a rack. A one-group code spreads over all of them."""
        if self.groups == 1:
            return sum(rack_sizes) >= self.group_size
        return sum(size // self.group_size for size in rack_sizes) >= self.groups

    def require(self, rack_sizes: Sequence[int]) -> None:
        if self.fits(rack_sizes):
            return
        needs = f"{self.groups * self.group_size} nodes"
        if self.groups > 1:
            needs += f", as {self.groups} groups of {self.group_size} that each lie inside one rack"
        raise BadRequest(f"the cluster is too small: {self.spec} needs {needs}, not {describe(rack_sizes)}")

    def shape(self, racks: int | None, nodes_per_rack: int | None) -> tuple[int, int]:
        """Racks and nodes per rack: those asked for, and else the fewest that fit."""
        if racks is None and nodes_per_rack is None:
            # All the 12-node presets can then share one cluster.
            racks = 2 if self.group_size == 12 and self.groups == 1 else self.groups
        counts = range(1, MOST_NODES + 1)
        if nodes_per_rack is None:
            racks = _within_limits(racks or 1, 1)[0]
            nodes_per_rack = next((size for size in counts if self.fits([size] * racks)), MOST_NODES)
        elif racks is None:
            racks = next((count for count in counts if self.fits([nodes_per_rack] * count)), self.groups)
        _within_limits(racks, nodes_per_rack)
        self.require([nodes_per_rack] * racks)
        return racks, nodes_per_rack


def describe(rack_sizes: Sequence[int]) -> str:
    if len(set(rack_sizes)) == 1:
        return f"{len(rack_sizes)} rack{'s' * (len(rack_sizes) > 1)} of {rack_sizes[0]}"
    return f"racks of {', '.join(map(str, rack_sizes))}"


def _within_limits(racks: int, nodes_per_rack: int) -> tuple[int, int]:
    if racks > len(RACK_NAMES) or racks * nodes_per_rack > MOST_NODES:
        raise BadRequest(
            f"one machine runs at most {len(RACK_NAMES)} racks and {MOST_NODES} nodes; "
            "start a larger cluster with `regenstore serve` on several hosts"
        )
    return racks, nodes_per_rack
