"""Rank profiles and the bounds on minimum distance (the paper's sections I and II-B).

These are sums of integers, so nothing here imports galois.
"""

from dataclasses import dataclass
from itertools import pairwise

__all__ = ["RankProfile", "gopalan_bound", "locality_bound", "msr_locality_bound", "vector_bound"]


@dataclass(frozen=True)
class RankProfile:
    """The sequence a_1, ..., a_nl: any i shards of a group hold a_1 + ... + a_i independent symbols.

    >>> profile = RankProfile.mbr(nl=6, r=3, d=4)
    >>> profile.a, profile.P(7), profile.P_inv(13)
    ((4, 3, 2, 0, 0, 0), 13, 7)
    """

    a: tuple[int, ...]

    def __post_init__(self) -> None:
        if not self.a or self.a[0] < 1 or self.a[-1] < 0 or any(x < y for x, y in pairwise(self.a)):
            raise ValueError(
                f"a rank profile starts above 0, never rises and is never negative, not {self.a}"
            )

    @classmethod
    def msr(cls, nl: int, r: int, alpha: int) -> "RankProfile":
        """Equation (3). With α = 1 it is the profile of a scalar MDS code, such as a Tamo-Barg group."""
        _require_ascending(r=r, nl=nl)
        return cls((alpha,) * r + (0,) * (nl - r))

    @classmethod
    def mbr(cls, nl: int, r: int, d: int, beta: int = 1) -> "RankProfile":
        """Equation (4), where α = dβ."""
        _require_ascending(r=r, d=d, **{"nl - 1": nl - 1})
        return cls(tuple((d - i) * beta for i in range(r)) + (0,) * (nl - r))

    @property
    def dimension(self) -> int:
        """K_ℓ, the symbols that one group holds."""
        return sum(self.a)

    def P(self, s: int) -> int:
        """Equation (5): the most that s shards hold if they fill one group after another."""
        if s < 0:
            raise ValueError(f"s counts shards and cannot be {s}")
        groups, rest = divmod(s, len(self.a))
        return groups * self.dimension + sum(self.a[:rest])

    def P_inv(self, K: int) -> int:
        """The least s with P(s) ≥ K."""
        _require_ascending(K=K)
        s = (K - 1) // self.dimension * len(self.a)
        while self.P(s) < K:
            s += 1
        return s

    def is_rate_optimal(self, K: int) -> bool:
        """Whether K = P(s) for some s, so that one more symbol would lower the bound on the distance."""
        return self.P(self.P_inv(K)) == K


def gopalan_bound(n: int, k: int, r: int) -> int:
    """Equation (1): the greatest distance of an [n, k] code in which r symbols repair any other."""
    return locality_bound(n, k, r, delta=2)


def locality_bound(n: int, k: int, r: int, delta: int) -> int:
    """Equation (2): the greatest distance of an [n, k] code with (r, δ) locality."""
    _require_ascending(k=k, n=n)
    _require_ascending(r=r)
    if delta < 2:
        raise ValueError(f"delta, a group's distance, must be at least 2, not {delta}")
    return n - k + 1 - (-(-k // r) - 1) * (delta - 1)


def vector_bound(n: int, K: int, profile: RankProfile) -> int:
    """Equation (6): the greatest distance of n shards that hold K symbols in groups of this profile."""
    if profile.P(n) < K:
        raise ValueError(f"{n} shards hold at most {profile.P(n)} symbols, not K={K}")
    return n - profile.P_inv(K) + 1


def msr_locality_bound(n: int, K: int, alpha: int, r: int, delta: int) -> int:
    """Equation (7): what equation (6) comes to when the groups are MSR codes."""
    _require_ascending(alpha=alpha)
    return locality_bound(n, -(-K // alpha), r, delta)


def _require_ascending(**values: int) -> None:
    if any(x > y for x, y in pairwise([1, *values.values()])):
        given = ", ".join(f"{name} = {value}" for name, value in values.items())
        raise ValueError(f"expected 1 ≤ {' ≤ '.join(values)}, but {given}")
