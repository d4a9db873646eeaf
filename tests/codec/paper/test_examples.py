"""The paper's three examples, as printed."""

import galois
import numpy as np
import pytest

from codec import paper
from codec.paper import Cosets, Dependency
from codec.paper.ranks import minimum_distance, rank, rank_profile
from codec.paper.sweep import study_field


def test_example_1_the_product_matrix_code_evaluates_its_four_polynomials():
    field = study_field(13)
    message = field.Range(1, 10)
    m00, m01, m02, m03, m11, m12, m13, m22, m23 = message.tolist()
    printed = [[m00, m01, m02, m03], [m01, m11, m12, m13], [m02, m12, m22, m23], [m03, m13, m23, 0]]
    assert paper.message_matrix(message, k=3, d=4).tolist() == printed

    points = field([1, 2, 3, 4, 5])
    generator = paper.product_matrix_code(points, k=3, d=4)
    stored = (message @ generator).reshape(5, 4)
    for j, coefficients in enumerate(printed):
        assert np.array_equal(stored[:, j], galois.Poly(coefficients, field, order="asc")(points))
    assert rank(generator) == 9
    assert rank_profile(generator, alpha=4).a == (4, 3, 2, 0, 0)


def test_example_2_the_tamo_barg_code_has_its_monomials_and_distance():
    cosets = Cosets(study_field(16), n=15, nl=5)
    for i in range(3):
        assert np.array_equal(cosets.points(i), cosets.gamma ** (i + np.array([0, 3, 6, 9, 12])))
        assert cosets.idempotents[i].nonzero_degrees.tolist() == [10, 5, 0]
    assert cosets.degrees(3) == (0, 1, 2, 5, 6, 7, 10, 11, 12)
    assert paper.tamo_barg_degrees(cosets, r=3, k=6) == (0, 1, 2, 5, 6, 7)

    generator = paper.tamo_barg_code(cosets, r=3, k=6)
    assert minimum_distance(generator, alpha=1) == 8
    for group in np.hsplit(generator, 3):
        assert rank_profile(group, alpha=1).a == (1, 1, 1, 0, 0)


@pytest.fixture
def twelve():
    return Cosets(study_field(13), n=12, nl=6)


def test_example_3_keeps_the_printed_monomials(twelve):
    assert twelve.gamma == 2
    assert twelve.degrees(3) == (0, 1, 2, 6, 7, 8)
    assert twelve.degrees(4) == (0, 1, 2, 3, 6, 7, 8, 9)
    kept = [paper.mbr_degrees(twelve, r=3, d=4, K=13, column=j) for j in (3, 2, 1)]
    assert kept == [(0, 1, 2, 6), (0, 1, 2, 3, 6), (0, 1, 2, 3, 6)]


def test_example_3_has_the_five_dependencies_of_table_1(twelve):
    table = {3: [(2, 3), (1, 3)], 2: [(2, 3), (2, 2), (1, 2)], 1: [(1, 3), (1, 2), (1, 1)], 0: []}
    found = {j: paper.mbr_dependencies(twelve, r=3, d=4, K=13, column=j) for j in table}
    assert found == {j: tuple(Dependency(1, *entry) for entry in row) for j, row in table.items()}
    assert len(set().union(*found.values())) == 5


def test_example_3_has_its_dimension_locality_and_distance(twelve):
    generator = paper.mbr_locality_code(twelve, r=3, d=4, K=13)
    assert generator.shape == (13, 48)
    assert rank(generator) == 13
    assert minimum_distance(generator, alpha=4) == 6
    for group in np.hsplit(generator, 2):
        profile = rank_profile(group, alpha=4)
        assert [profile.P(s) for s in range(1, 13)] == [4, 7, 9, 9, 9, 9, 13, 16, 18, 18, 18, 18]
