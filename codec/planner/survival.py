"""The share of erasure patterns that a code survives, by checking every one."""

from collections.abc import Callable
from dataclasses import dataclass
from math import comb

from codec import kernel, patterns
from codec.code import Code

# In the units of `patterns.work`: a few minutes.
_MOST_WORK = 100_000_000_000


@dataclass(frozen=True)
class Survival:
    losses: int
    patterns: int
    undecodable: int
    share_survived: float


def hopeless_losses(code: Code) -> int:
    """The fewest losses that leave less than K symbols, so that no pattern decodes."""
    return code.n - -(-code.K // code.alpha) + 1


def affordable_losses(code: Code) -> int:
    """Up to how many losses all patterns can be checked in a few minutes. It is estimated, never timed."""
    budget = _MOST_WORK // (patterns.NUMPY_SLOWDOWN if kernel.active() == kernel.NUMPY else 1)
    for losses in range(1, hopeless_losses(code)):
        budget -= patterns.work(code.parameters, code.n, losses)
        if budget < 0:
            return losses - 1
    return hopeless_losses(code)


def survival(code: Code, losses: int, checked: Callable[[int], None] = lambda _: None) -> Survival:
    """`checked` is told how many more patterns are done, several times a second."""
    undecodable = 0
    for tally in code.census(losses):
        undecodable += tally.undecodable
        checked(tally.patterns)
    total = comb(code.n, losses)
    return Survival(losses, total, undecodable, (total - undecodable) / total)
