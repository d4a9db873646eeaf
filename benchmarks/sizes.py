"""How much work each part does."""

from dataclasses import dataclass

KIB, MIB = 2**10, 2**20
SMALL_BYTES = 4 * KIB
CLIENTS = 16


@dataclass(frozen=True)
class Sizes:
    rounds: int = 7
    slow_rounds: int = 3
    """For cases in which a round takes many seconds."""
    turn_seconds: float = 1.5
    stripe_bytes: int = 3 * MIB
    large_bytes: int = 64 * MIB
    small_objects: int = 64
    refilled_large: int = 16
    refilled_small: int = 400
    throttled_large: int = 4
    link_bits_per_second: float = 200e6
    transfers: int = 64
    huge_bytes: int = 2048 * MIB
    many_small: int = 20_000
    real_in_catalog: int = 4000
    few_in_catalog: int = 10_000
    many_in_catalog: int = 1_000_000


FULL = Sizes()
TRIAL = Sizes(
    rounds=2,
    slow_rounds=1,
    turn_seconds=0.05,
    stripe_bytes=96 * KIB,
    large_bytes=2 * MIB,
    small_objects=8,
    refilled_large=8,
    refilled_small=40,
    throttled_large=2,
    transfers=2,
    huge_bytes=10 * MIB,
    many_small=100,
    real_in_catalog=50,
    few_in_catalog=100,
    many_in_catalog=1000,
)
"""Enough to show that the benchmark works. Its figures mean nothing."""
