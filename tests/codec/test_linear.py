from itertools import combinations

import numpy as np
import pytest

from codec import kernel
from codec.field import of_order
from codec.linear import count_dependent, express, row_reduce

pytestmark = pytest.mark.parametrize("q", [2, 9, 13, 256])


def low_rank(field, rows, columns, rank):
    random = np.random.default_rng(field.q)
    left = np.vstack([np.eye(rank), random.integers(0, field.q, (rows - rank, rank))])
    right = np.hstack([np.eye(rank), random.integers(0, field.q, (rank, columns - rank))])
    return field.matmul(field.array(random.permutation(left)), field.array(random.permutation(right, axis=1)))


def test_every_kernel_finds_the_reduced_echelon_form(q):
    field = of_order(q)
    matrix = low_rank(field, 12, 150, 7)
    for name in kernel.available():
        with kernel.using(name):
            reduced, pivots = row_reduce(field, matrix)
        assert np.array_equal(reduced[:, pivots], np.eye(12, 7))
        assert [np.flatnonzero(row)[0] for row in reduced[:7]] == pivots == sorted(pivots)
        assert np.array_equal(field.matmul(matrix[:, pivots], reduced[:7]), matrix)


def test_columns_are_expressed_by_the_earliest_that_will_do(q):
    field = of_order(q)
    known = field.array([[1, 1, 0], [0, 0, 1], [0, 0, 0]])
    solution = express(field, known, field.array([[1, 0], [1, 0], [0, 1]]))
    assert solution.solved.tolist() == [True, False]
    assert solution.weights[:, 0].tolist() == [1, 0, 1]


@pytest.mark.parametrize("name", [kernel.available()[0], kernel.NUMPY])
def test_dependent_choices_are_counted_as_one_by_one(q, name):
    field = of_order(q)
    blocks = field.array(np.random.default_rng(1).integers(0, q, (8, 2, 9)))
    blocks[5, 0], blocks[6, 1] = blocks[2, 1], field.add(blocks[0, 0], blocks[3, 1])
    for forced, choose in (0, 0), (0, 2), (0, 4), (1, 3), (3, 1), (4, 0), (2, 3):
        stacks = [blocks[[*range(forced), *c]].reshape(-1, 9) for c in combinations(range(forced, 8), choose)]
        expected = sum(len(row_reduce(field, stack)[1]) < len(stack) for stack in stacks)
        with kernel.using(name):
            assert count_dependent(field, blocks, forced, choose) == expected
            assert bool(count_dependent(field, blocks, forced, choose, stop_at_one=True)) == bool(expected)
