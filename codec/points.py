"""Evaluation points: one field element for each shard.

The paper evaluates at the n-th roots of unity, which exist only if n divides q − 1: for bytes, that rules out
its own n = 12. Its proofs need less: a polynomial g of degree nl that is constant on each group's points,
which Tamo and Barg call a good polynomial. The paper's is x^nl.
"""

from functools import cache

import numpy as np

from codec.field import BYTES, Field, Matrix, characteristic, is_power

# Good polynomials over GF(2^8), as exponent: coefficient. Other group sizes come from subgroups.
_BYTE_POLYNOMIALS = {
    2: {2: 1, 1: 1},
    4: {4: 1, 1: 1},
    6: {6: 1, 3: 2},
    7: {7: 1, 3: 1, 1: 10},
    8: {8: 1, 4: 1, 1: 214},
    9: {9: 1, 6: 1, 3: 41},
    10: {10: 1, 5: 2},
    11: {11: 1, 2: 1, 1: 1},
    12: {12: 1, 9: 1, 6: 1, 3: 1},
    16: {16: 1, 1: 1},
}


def most_groups(q: int, nl: int) -> int:
    """How many groups of nl points `choose` can find in GF(q)."""
    if q == BYTES.q and nl in _BYTE_POLYNOMIALS:
        return len(_byte_groups(nl))
    if (q - 1) % nl == 0 or is_power(nl, characteristic(q)):
        return q // nl
    return 1


def choose(field: Field, n: int, nl: int) -> tuple[int, ...]:
    """Each shard's point, group by group. They are the paper's wherever those exist."""
    units, count = field.q - 1, n // nl
    if units % n == 0 or (count > 1 and units % nl == 0):
        # Cosets of the multiplicative subgroup of order nl.
        step = units // n if units % n == 0 else 1
        chosen = field.exp(step * np.arange(count)[:, None] + units // nl * np.arange(nl))
    elif count > 1 and field == BYTES and nl in _BYTE_POLYNOMIALS:
        chosen = np.array(_byte_groups(nl)[:count])
    else:
        # One group, which may be any points, or cosets of the additive subgroup of the first nl elements.
        chosen = np.arange(n)
    return tuple(int(point) for point in chosen.flat)


def good_polynomial(field: Field, points: tuple[int, ...], nl: int) -> Matrix:
    """The values at all points of the polynomial whose roots are the first group.

    Any other good polynomial for these groups is a multiple of it plus a constant, and gives the same codes.
    """
    values = field.array([1] * len(points))
    for root in points[:nl]:
        values = field.multiply(values, field.subtract(points, root))
    return values


def are_good(field: Field, points: tuple[int, ...], nl: int) -> bool:
    if len(set(points)) < len(points) or max(points) >= field.q:
        return False
    by_group = good_polynomial(field, points, nl).reshape(-1, nl)
    return bool((by_group == by_group[:, :1]).all())


@cache
def _byte_groups(nl: int) -> tuple[tuple[int, ...], ...]:
    """The sets of nl points on which the polynomial is constant, in order of that constant."""
    values = BYTES.zeros(BYTES.q)
    for exponent, coefficient in _BYTE_POLYNOMIALS[nl].items():
        values ^= BYTES.multiply(coefficient, BYTES.power(np.arange(BYTES.q), exponent))
    constants = np.flatnonzero(np.bincount(values) == nl)
    return tuple(tuple(int(x) for x in np.flatnonzero(values == constant)) for constant in constants)
