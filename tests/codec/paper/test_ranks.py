from itertools import combinations

import numpy as np
import pytest

from codec import paper
from codec.paper.sweep import study_field


@pytest.mark.parametrize(("q", "seed"), [(13, 0), (13, 1), (3, 2), (3, 3), (16, 4)])
def test_rank_and_distance_agree_with_galois_on_random_generators(q, seed):
    generator = study_field(q).Random((4, 10), seed=seed)
    shards, full = generator.reshape(4, 5, 2), np.linalg.matrix_rank(generator)
    deficient = [
        len(kept)
        for size in range(1, 5)
        for kept in combinations(range(5), size)
        if np.linalg.matrix_rank(shards[:, kept].reshape(4, -1)) < full
    ]
    assert paper.rank(generator) == full
    assert paper.minimum_distance(generator, alpha=2) == 5 - max(deficient)


def test_a_change_of_basis_is_the_same_code_and_a_swap_of_shards_is_not():
    field = study_field(13)
    generator = field([[1, 0, 1, 1], [0, 1, 1, 2]])
    assert paper.same_code(generator, field([[2, 3], [1, 1], [3, 4]]) @ generator)
    assert not paper.same_code(generator, generator[:, [0, 1, 3, 2]])
    assert not paper.same_code(generator, generator[:1])


def test_a_code_whose_ranks_depend_on_the_set_has_no_profile():
    with pytest.raises(ValueError, match=r"sets of 2 shards have ranks \[1, 2\]"):
        paper.rank_profile(study_field(13)([[1, 2, 0, 1], [0, 0, 1, 1]]), alpha=1)
