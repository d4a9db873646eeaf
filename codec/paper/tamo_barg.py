"""Tamo-Barg codes on the roots of unity (section II-D)."""

import galois
import numpy as np

from codec.paper.lifting import Cosets


def tamo_barg_degrees(cosets: Cosets, r: int, k: int) -> tuple[int, ...]:
    """The monomials that span the code: the set T without its rν − k largest members."""
    if not (1 <= r < cosets.nl and r <= k <= r * cosets.nu):
        raise ValueError(
            f"a Tamo-Barg code needs 1 ≤ r < nl and r ≤ k ≤ r·n/nl, but n={cosets.n}, nl={cosets.nl}, "
            f"r={r} and k={k}"
        )
    return cosets.degrees(r)[:k]


def tamo_barg_code(cosets: Cosets, r: int, k: int) -> galois.FieldArray:
    """The k × n generator. Its columns run through A^(0), then A^(1), and so on."""
    points = cosets.field(np.concatenate([cosets.points(i) for i in range(cosets.nu)]))
    return cosets.field(points ** np.array(tamo_barg_degrees(cosets, r, k))[:, None])
