"""Erasure patterns: which sets of lost shards can be decoded, checked one by one and never sampled."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass
from math import comb

from codec import kernel
from codec.construction import Algebra
from codec.field import BYTES
from codec.linear import count_dependent
from codec.spec import Spec

# Work is estimated from the parameters, never timed, so that every machine decides alike.
# A unit is about a nanosecond of the compiled kernel.
_CHUNK_WORK = 100_000_000
_TOLERANCE_WORK = 20_000_000
NUMPY_SLOWDOWN = 100


@dataclass(frozen=True)
class Tally:
    """Some patterns that were checked, and how many of them cannot be decoded."""

    patterns: int
    undecodable: int


def census(algebra: Algebra, losses: int) -> Iterator[Tally]:
    """Check every pattern of so many losses, in chunks of a fraction of a second."""
    n = algebra.spec.n
    if not 0 <= losses <= n:
        raise ValueError(f"a code of {n} shards cannot lose {losses}")
    # A chunk is the patterns that have `lost`, and `more` others from `first` on.
    pending: list[tuple[tuple[int, ...], int, int]] = [((), 0, losses)]
    while pending:
        lost, first, more = pending.pop()
        patterns = comb(n - first, more)
        if patterns == 1 or more == 1 or _affordable(work(algebra.spec, n - first, more), _CHUNK_WORK):
            blocks = algebra.checks[[*lost, *range(first, n)]]
            yield Tally(patterns, count_dependent(algebra.field, blocks, len(lost), more))
        elif losses * algebra.spec.alpha > len(algebra.parity) or any_undecodable(algebra, lost, 0):
            yield Tally(patterns, patterns)
        else:
            pending += [(lost, first + 1, more), ((*lost, first), first + 1, more - 1)]


def any_undecodable(algebra: Algebra, lost: Collection[int], more: int) -> bool:
    """Whether some choice of `more` losses, on top of `lost`, cannot be decoded."""
    others = [shard for shard in range(algebra.spec.n) if more and shard not in lost]
    blocks = algebra.checks[[*lost, *others]]
    return count_dependent(algebra.field, blocks, len(lost), more, stop_at_one=True) > 0


def tolerance(algebra: Algebra, distance: int, lost: Collection[int]) -> int:
    """How many more losses are survived, given a proved distance. See `Code.tolerance`."""
    spec = algebra.spec
    survived = max(-1, distance - 1 - len(lost))
    if not lost and distance == spec.distance_bound:
        return survived
    while survived < 1 or _affordable(work(spec, spec.n - len(lost), survived + 1), _TOLERANCE_WORK):
        if any_undecodable(algebra, lost, survived + 1):
            break
        survived += 1
    return survived


def work(spec: Spec, shards: int, losses: int) -> int:
    """An estimate of the work to check all patterns of `losses` among `shards`."""
    checks = spec.n * spec.alpha - spec.K
    row_operation = 8 + checks // 16 if spec.q == BYTES.q else 8 + 2 * checks
    # The search clears one shard from another about this many times, with α² row operations each.
    return comb(shards + 2, losses) * (spec.alpha**2 + 2) * row_operation


def _affordable(estimate: int, budget: int) -> bool:
    return estimate * (NUMPY_SLOWDOWN if kernel.active() == kernel.NUMPY else 1) <= budget
