import galois
import numpy as np
import pytest

from codec import paper
from codec.paper import Cosets
from codec.paper.sweep import study_field

SHAPES = [(13, 12, 6), (13, 12, 3), (13, 6, 6), (16, 15, 5)]


def random_polynomials(field, count, length, seed):
    return [galois.Poly(row) for row in field.Random((count, length), seed=seed)]


@pytest.mark.parametrize(("q", "n", "nl"), SHAPES)
def test_the_cosets_split_the_roots_of_unity(q, n, nl):
    cosets = Cosets(study_field(q), n, nl)
    points = [x for i in range(cosets.nu) for x in cosets.points(i)]
    assert len({int(x) for x in points}) == n
    assert all(x**n == 1 for x in points)
    for i in range(cosets.nu):
        assert not cosets.annihilator(i)(cosets.points(i)).any()


@pytest.mark.parametrize(("q", "n", "nl"), SHAPES)
def test_an_idempotent_is_one_on_its_coset_and_zero_on_the_others(q, n, nl):
    cosets = Cosets(study_field(q), n, nl)
    for i, e in enumerate(cosets.idempotents):
        assert e.degree == nl * (cosets.nu - 1)
        assert [int(e % cosets.annihilator(j)) for j in range(cosets.nu)] == [
            j == i for j in range(cosets.nu)
        ]


@pytest.mark.parametrize(("q", "n", "nl"), SHAPES)
def test_a_lifted_polynomial_agrees_with_each_local_one_on_its_coset(q, n, nl):
    cosets = Cosets(study_field(q), n, nl)
    local = random_polynomials(cosets.field, cosets.nu, nl - 1, seed=1)
    lifted = cosets.lift(local)
    assert set(lifted.nonzero_degrees) <= set(cosets.degrees(nl - 1))
    for i, m in enumerate(local):
        assert lifted % cosets.annihilator(i) == m
        assert np.array_equal(lifted(cosets.points(i)), m(cosets.points(i)))


def test_the_columns_of_an_mbr_codeword_lift_to_the_monomials_that_are_kept():
    cosets = Cosets(study_field(13), n=12, nl=6)
    codewords = paper.mbr_locality_code(cosets, r=3, d=4, K=13).reshape(13, 2, 6, 4)
    for column in range(4):
        degrees = set()
        for codeword in codewords:
            local = [galois.lagrange_poly(cosets.points(i), codeword[i, :, column]) for i in range(2)]
            degrees.update(cosets.lift(local).nonzero_degrees.tolist())
        assert degrees == set(paper.mbr_degrees(cosets, r=3, d=4, K=13, column=column))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda c: Cosets(c.field, 10, 5), "must divide q - 1 = 12"),
        (lambda c: Cosets(c.field, 12, 5), "divide n"),
        (lambda c: c.lift(random_polynomials(c.field, 3, 2, seed=0)), "takes 2 polynomials"),
        (lambda c: paper.tamo_barg_code(c, r=3, k=7), "k=7"),
        (lambda c: paper.mbr_locality_code(c, r=3, d=4, K=14), r"one of \[9, 13, 16, 18\]"),
        (lambda c: paper.mbr_locality_code(c, r=3, d=6, K=15), "d = 6"),
        (lambda c: paper.mbr_degrees(c, r=3, d=4, K=13, column=4), "between 0 and 3"),
        (lambda c: paper.msr_locality_code(c, r=2, k=4), "divide r"),
        (lambda c: paper.product_matrix_code(c.field([1, 2, 2]), k=1, d=2), "distinct"),
        (lambda c: paper.message_matrix(c.field([1, 2]), k=3, d=4), "take 9"),
        (lambda c: paper.couple(c.field.Zeros((1, 48)), 6, 4, c.field([[1, 12], [12, 1]])), "invertible"),
    ],
)
def test_parameters_outside_the_paper_are_refused_with_the_rule(call, message):
    with pytest.raises(ValueError, match=message):
        call(Cosets(study_field(13), n=12, nl=6))
