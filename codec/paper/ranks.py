"""What a generator matrix really has, found by elimination on every set of shards, not from a formula."""

from itertools import combinations

import galois
import numpy as np

from codec.bounds import RankProfile
from codec.field import Field, Matrix, of_order
from codec.linear import count_dependent, row_reduce


def rank(matrix: galois.FieldArray) -> int:
    return len(row_reduce(*_plain(matrix))[1])


def same_code(first: galois.FieldArray, second: galois.FieldArray) -> bool:
    """Whether two generators span the same code, symbol for symbol."""
    return type(first) is type(second) and np.array_equal(_echelon(first)[1], _echelon(second)[1])


def minimum_distance(generator: galois.FieldArray, alpha: int) -> int:
    """The fewest lost shards, of α columns each, that leave the others short of the generator's rank."""
    field, checks = _checks(generator, alpha)
    return next(
        losses
        for losses in range(1, len(checks) + 1)
        if count_dependent(field, checks, 0, losses, stop_at_one=True)
    )


def rank_profile(generator: galois.FieldArray, alpha: int) -> RankProfile:
    """The profile of a local code. Raises ValueError unless all sets of one size have one rank (URA)."""
    field, basis, _ = _echelon(generator)
    nl, dimension = _shard_count(generator, alpha), len(basis)
    r = dimension // alpha
    if dimension == r * alpha and minimum_distance(generator, alpha) == nl - r + 1:
        # Any r shards are independent, so fewer are too. This spares thousands of large eliminations.
        return RankProfile.msr(nl, r, alpha)
    shards = basis.reshape(dimension, nl, alpha)
    held = [0]
    while held[-1] < dimension:
        ranks = {
            len(row_reduce(field, shards[:, chosen].reshape(dimension, -1))[1])
            for chosen in combinations(range(nl), len(held))
        }
        if len(ranks) > 1:
            raise ValueError(
                f"the code has no rank profile: sets of {len(held)} shards have ranks {sorted(ranks)}"
            )
        held.extend(ranks)
    return RankProfile(tuple(np.diff(held).tolist()) + (0,) * (nl + 1 - len(held)))


def _checks(generator: galois.FieldArray, alpha: int) -> tuple[Field, Matrix]:
    """Each shard's α rows of a transposed parity-check matrix. Losses decode if theirs are independent."""
    field, basis, pivots = _echelon(generator)
    if not pivots:
        raise ValueError("a generator of zeros has no distance")
    free = np.setdiff1d(np.arange(basis.shape[1]), pivots)
    rows = field.zeros(basis.shape[1], len(free))
    rows[pivots] = field.negate(basis[:, free])
    rows[free, np.arange(len(free))] = 1
    return field, rows.reshape(_shard_count(generator, alpha), alpha, len(free))


def _shard_count(generator: galois.FieldArray, alpha: int) -> int:
    if alpha < 1 or generator.shape[1] % alpha:
        raise ValueError(f"{generator.shape[1]} columns do not make shards of alpha={alpha}")
    return int(generator.shape[1] // alpha)


def _echelon(generator: galois.FieldArray) -> tuple[Field, Matrix, list[int]]:
    field, matrix = _plain(generator)
    reduced, pivots = row_reduce(field, matrix)
    return field, reduced[: len(pivots)], pivots


def _plain(matrix: galois.FieldArray) -> tuple[Field, Matrix]:
    """The same matrix for the kernel, whose elimination is far quicker than that of galois."""
    kind = type(matrix)
    field = of_order(kind.order)
    if kind.degree > 1 and int(kind.irreducible_poly) != field.modulus:
        field = Field(kind.order, int(kind.irreducible_poly))
    return field, field.array(matrix.view(np.ndarray))
