"""The pairwise coupling transform (section II-E), and codes with MSR locality (section IV).

Node (x, y) of a group is its shard y·s + x. Layer z is the number whose digit y, in base s, is z_y.
Both count from 0, where the paper counts y from 1.
"""

import galois
import numpy as np

from codec.paper.lifting import Cosets
from codec.paper.tamo_barg import tamo_barg_code


def subpacketization(nl: int, r: int) -> int:
    """α = s^t, where s = n_ℓ − r and t = n_ℓ / s."""
    s = nl - r
    if s < 2 or r < s or r % s:
        raise ValueError(f"coupling needs s = nl − r to be at least 2 and divide r, but nl={nl} and r={r}")
    return int(s ** (nl // s))


def repair_layers(nl: int, r: int, node: int) -> tuple[int, ...]:
    """The β layers, those with z_y = x, that every other node of its group sends to repair (x, y)."""
    s, alpha = nl - r, subpacketization(nl, r)
    y, x = divmod(node % nl, s)
    return tuple(z for z in range(alpha) if z // s**y % s == x)


def couple(uncoupled: galois.FieldArray, nl: int, r: int, C: galois.FieldArray) -> galois.FieldArray:
    """Turns rows of symbols B(x, y, z), α for each node in turn, into the symbols A(x, y, z)."""
    s, alpha = nl - r, subpacketization(nl, r)
    if C.shape != (2, 2) or not C.all() or C[0, 0] * C[1, 1] == C[0, 1] * C[1, 0]:
        raise ValueError(f"C must be 2 × 2, invertible and without zeros, not {C.tolist()}")
    if uncoupled.ndim != 2 or uncoupled.shape[1] % (nl * alpha):
        raise ValueError(f"rows must hold whole groups of {nl * alpha} symbols, not shape {uncoupled.shape}")
    node, z = np.divmod(np.arange(uncoupled.shape[1]), alpha)
    y, x = np.divmod(node % nl, s)
    z_y = z // s**y % s
    first = np.flatnonzero(x < z_y)
    second = ((node - x + z_y) * alpha + z + (x - z_y) * s**y)[first]
    coupled = uncoupled.copy()
    for into, (own, other) in zip((first, second), C, strict=True):
        coupled[:, into] = own * uncoupled[:, first] + other * uncoupled[:, second]
    return coupled


def msr_locality_code(cosets: Cosets, r: int, k: int) -> galois.FieldArray:
    """The kα × nα generator: α Tamo-Barg codewords, stacked, then coupled inside each group.

    Theorem IV.1 gives it the distance of the Tamo-Barg code where that is at most 2δ, and not beyond.
    """
    alpha = subpacketization(cosets.nl, r)
    layer = tamo_barg_code(cosets, r, k)
    stacked = cosets.field.Zeros((k * alpha, cosets.n * alpha))
    for z in range(alpha):
        stacked[z::alpha, z::alpha] = layer
    # Its order is q − 1 ≥ n ≥ 4, so its square is not 1, and C is invertible.
    c = int(cosets.field.primitive_element)
    return couple(stacked, cosets.nl, r, cosets.field([[1, c], [c, 1]]))
