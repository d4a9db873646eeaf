"""Codes with MBR locality, by lifting and dependencies (section III).

Each group starts with a message matrix of its own. Column j of all the matrices lifts to one polynomial,
whose degree is then capped. Every coefficient that must vanish is a dependency among the matrices.
"""

from dataclasses import dataclass

import galois
import numpy as np

from codec.bounds import RankProfile
from codec.paper.lifting import Cosets
from codec.paper.product_matrix import message_entries, product_matrix_code


@dataclass(frozen=True, order=True)
class Dependency:
    """Σ_s e^(s)_a · m^(s)_{i,j} = 0, summed over the groups s, with i ≤ j."""

    a: int
    i: int
    j: int


def mbr_degrees(cosets: Cosets, r: int, d: int, K: int, column: int) -> tuple[int, ...]:
    """The monomials that span M_j, the lifted polynomials that the code allows in a column j."""
    profile = RankProfile.mbr(cosets.nl, r, d)
    allowed = sorted({profile.P(s) for s in range(r, cosets.n + 1)})
    if K not in allowed:
        raise ValueError(f"the paper's construction needs a rate-optimal K, one of {allowed}, not {K}")
    if not 0 <= column < d:
        raise ValueError(f"a column lies between 0 and {d - 1}, not at {column}")
    a = (K - 1) // profile.dimension
    p = profile.P_inv(K - a * profile.dimension)
    cap = a * cosets.nl + (d if column < p else p) - 1
    return tuple(t for t in _lifted_degrees(cosets, r, d, column) if t <= cap)


def mbr_dependencies(cosets: Cosets, r: int, d: int, K: int, column: int) -> tuple[Dependency, ...]:
    """What the cap on one column demands, highest degree first, as in the paper's table I.

    The matrices are symmetric, so two columns can demand the same.
    """
    kept = mbr_degrees(cosets, r, d, K, column)
    dropped = [divmod(t, cosets.nl) for t in _lifted_degrees(cosets, r, d, column) if t not in kept]
    return tuple(Dependency(a, min(b, column), max(b, column)) for a, b in reversed(dropped))


def mbr_locality_code(cosets: Cosets, r: int, d: int, K: int) -> galois.FieldArray:
    """The generator of all the codewords whose message matrices obey the dependencies. α is d.

    It has one row for each dimension that the dependencies leave: K, says theorem III.1.
    """
    entries = message_entries(r, d)
    demanded = sorted({each for column in range(d) for each in mbr_dependencies(cosets, r, d, K, column)})
    e = cosets.field([[cosets.e(s, a) for s in range(cosets.nu)] for a in range(cosets.nu)])
    # One more row, of zeros, keeps the system from being empty when nothing is demanded.
    system = cosets.field.Zeros((len(demanded) + 1, cosets.nu * len(entries)))
    for row, each in enumerate(demanded):
        system[row, entries.index((each.i, each.j)) :: len(entries)] = e[each.a]
    messages = np.hsplit(system.null_space(), cosets.nu)
    groups = [m @ product_matrix_code(cosets.points(s), r, d) for s, m in enumerate(messages)]
    return cosets.field(np.hstack(groups))


def _lifted_degrees(cosets: Cosets, r: int, d: int, column: int) -> tuple[int, ...]:
    """T_j of equation (14)."""
    return cosets.degrees(d if column < r else r)
