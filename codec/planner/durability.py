"""An estimate of how likely one object is to be lost, from a Markov chain on its missing shards.

The model, which `MODEL` states for users:

- Nodes fail for good, independently and at a constant rate. Racks, sectors and people do not fail.
- An object's shards are rebuilt one at a time, the cheapest first, each in an exponentially distributed time
  whose mean is that of rebuilding a whole node.
- Given how many shards are missing, every pattern that is known to decode is equally likely.
- A pattern is known to decode if the groups that cannot mend themselves lack fewer than d_min shards between
  them. Any other counts as a loss, though some would decode: so wide local codes are underrated.
"""

import math
from dataclasses import dataclass

from codec.planner.costs import RepairCost, repair_costs
from codec.spec import Spec

HOURS_A_YEAR = 365.25 * 24

MODEL = (
    "A Markov chain on one object's missing shards. Nodes fail for good, independently; racks, sectors and "
    "people do not fail. Shards are rebuilt one at a time, each after the delay and as fast as the slower of "
    "the new node's link and its rack's link allows. A pattern of losses that is not proved to decode counts "
    "as lost. Use it to compare codes, not as a promise."
)


@dataclass(frozen=True)
class Hardware:
    failure_rate: float = 0.04
    """Failures of one node in a year."""
    node_bytes: float = 16e12
    node_link_bits: float = 10e9
    """Bits a second that repair may send into the node that is being rebuilt."""
    rack_link_bits: float = 2.5e9
    """Bits a second that repair may send into a rack from the others."""
    delay_hours: float = 1.0
    """From a failure to the start of its repair."""

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            least = 0 if name == "delay_hours" else 1e-9
            if not least <= value <= 1e21:
                raise ValueError(f"{name} must lie between {least} and 1e21, not at {value}")

    def repair_hours(self, cost: RepairCost) -> float:
        """The time to rebuild a full node, the delay included."""
        seconds_a_bit = max(cost.network / self.node_link_bits, cost.cross_rack / self.rack_link_bits)
        return self.delay_hours + 8 * self.node_bytes * seconds_a_bit / 3600


def annual_loss(spec: Spec, d_min: int, racks: int, hardware: Hardware) -> float:
    """The chance that one object is lost within a year."""
    hours = [hardware.repair_hours(cost) for cost in repair_costs(spec, racks)]
    decodable = proved_patterns(spec, d_min)
    none_regenerate = proved_patterns(spec, d_min, least=spec.nl - spec.d + 1)
    none_local = proved_patterns(spec, d_min, least=spec.delta)

    # From the worst state down: the chance that data is lost before this state is mended, and the mean time
    # until either. No step subtracts two near numbers, so chances as small as 1e-100 keep their digits.
    doomed = years = 0.0
    for lost in reversed(range(len(decodable))):
        worse = decodable[lost + 1] * (lost + 1) if lost + 1 < len(decodable) else 0
        fatal = decodable[lost] * (spec.n - lost) - worse
        onward, ending = (hardware.failure_rate * (ways / decodable[lost]) for ways in (worse, fatal))
        slower, slowest = (
            counts[lost] / decodable[lost] if lost < len(counts) else 0
            for counts in (none_regenerate, none_local)
        )
        mean_hours = (1 - slower) * hours[0] + (slower - slowest) * hours[1] + slowest * hours[2]
        dying = ending + onward * doomed
        leaving = dying + (HOURS_A_YEAR / mean_hours if lost else 0)
        if leaving < 1e-300:
            return 0.0
        doomed, years = dying / leaving, (1 + onward * years) / leaving
    return -math.expm1(-1 / years)


def proved_patterns(spec: Spec, d_min: int, least: int = 1) -> list[int]:
    """For 0, 1, 2, ... losses, how many patterns are known to decode, until none is.

    Only patterns in which each damaged group has lost at least `least` shards are counted.
    """
    ways = [math.comb(spec.nl, lost) for lost in range(spec.nl + 1)]
    light = [count if lost == 0 or lost >= least else 0 for lost, count in enumerate(ways[: spec.delta])]
    heavy = [0] * spec.delta + ways[spec.delta :]
    lights = [[1]]
    for _ in range(spec.group_count):
        lights.append(_product(lights[-1], light))

    counts, heavies = [0] * (spec.n + 1), [1]
    for beyond_mending in range(spec.group_count + 1):
        for lost, count in enumerate(_product(heavies, lights[spec.group_count - beyond_mending])):
            counts[lost] += math.comb(spec.group_count, beyond_mending) * count
        heavies = _product(heavies, heavy)[:d_min]
    while counts[-1] == 0:
        counts.pop()
    return counts


def _product(left: list[int], right: list[int]) -> list[int]:
    """Of two polynomials whose coefficient i counts patterns of i losses."""
    product = [0] * (len(left) + len(right) - 1)
    for i, x in enumerate(left):
        for j, y in enumerate(right):
            product[i + j] += x * y
    return product
