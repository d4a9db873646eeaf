"""Coupling coefficients for MSR locality, and the distance that they are proved to give.

The paper's theorem covers Tamo-Barg distances up to 2δ, for any coefficients. Beyond it the distance depends
on them, and a bad choice may fail on one pattern in tens of thousands: so a distance is claimed only after
every pattern has been checked.
"""

import hashlib

from codec import kernel, patterns
from codec.construction import Algebra
from codec.errors import InvalidCode
from codec.field import Field
from codec.msr import MsrLocal
from codec.presets import PRESETS
from codec.spec import Spec

# Coefficients that meet the bound, kept so that a preset needs no search. The tests prove them.
_KNOWN = {PRESETS["msr-18"]: (36, 147, 218)}

# In the units of `patterns.work`. Each distance that is tried gets half of what is left.
_SEARCH_WORK = 8_000_000_000
_BUILD_WORK = 2_000_000
_MAX_TRIES = 32


def choose(spec: Spec, field: Field, points: tuple[int, ...]) -> tuple[tuple[int, ...], int]:
    """A coefficient for each group, and the proved distance. The search is bounded and deterministic."""
    if str(spec) in _KNOWN:
        return _KNOWN[str(spec)], spec.distance_bound
    budget = _SEARCH_WORK
    for distance in range(spec.distance_bound, spec.proved_distance, -1):
        cost = _BUILD_WORK + patterns.work(spec, spec.n, distance - 1)
        for attempt in range(min(_MAX_TRIES, budget // 2 // cost)):
            if kernel.active() == kernel.NUMPY and cost * patterns.NUMPY_SLOWDOWN > _SEARCH_WORK:
                raise InvalidCode(
                    f"{spec} lies beyond the paper's theorem, and proving its distance needs the C kernel, "
                    "which is not built; reinstall regenstore with a C compiler present, or try msr-18"
                )
            budget -= cost
            couplings = _candidate(field, spec.group_count, attempt)
            algebra = Algebra(MsrLocal(spec, field, points, couplings))
            if not patterns.any_undecodable(algebra, (), distance - 1):
                return couplings, distance
    return (field.primitive,) * spec.group_count, spec.proved_distance


def _candidate(field: Field, count: int, attempt: int) -> tuple[int, ...]:
    """Coefficients with γ ≠ 0 and γ² ≠ 1, from a hash, which unlike `random` is the same in every Python."""
    units, chosen = field.q - 1, []
    for group in range(count):
        noise = int.from_bytes(hashlib.sha256(f"{attempt} {group}".encode()).digest())
        exponent = 1 + noise % (units - 1)
        chosen.append(int(field.exp(1 if 2 * exponent == units else exponent)))
    return tuple(chosen)
