import subprocess
import sys
from math import ceil, comb

import pytest

from codec.bounds import RankProfile, gopalan_bound, locality_bound, msr_locality_bound, vector_bound

MBR_SHAPES = [(nl, r, d) for nl in range(2, 8) for d in range(1, nl) for r in range(1, d + 1)]


def test_the_mbr_example_has_the_printed_P_sequence_and_bound():
    profile = RankProfile.mbr(nl=6, r=3, d=4)
    assert [profile.P(s) for s in range(1, 13)] == [4, 7, 9, 9, 9, 9, 13, 16, 18, 18, 18, 18]
    assert profile.P_inv(13) == 7
    assert vector_bound(12, 13, profile) == 6


def test_only_values_of_P_are_rate_optimal():
    profile = RankProfile.mbr(nl=6, r=3, d=4)
    assert [K for K in range(1, 19) if profile.is_rate_optimal(K)] == [4, 7, 9, 13, 16, 18]


def test_an_mbr_group_holds_the_file_size_of_the_mbr_point():
    for nl, r, d in MBR_SHAPES:
        assert RankProfile.mbr(nl, r, d, beta=3).dimension == 3 * (r * d - comb(r, 2))


def test_P_inv_is_the_least_s_that_reaches_K():
    for shape in MBR_SHAPES:
        profile = RankProfile.mbr(*shape)
        for K in range(1, 3 * profile.dimension + 1):
            s = profile.P_inv(K)
            assert profile.P(s - 1) < K <= profile.P(s)


def test_the_tamo_barg_example_has_the_printed_bound():
    assert locality_bound(n=15, k=6, r=3, delta=3) == 8


def test_gopalans_bound_is_equation_1():
    for k in range(1, 13):
        for r in range(1, k + 1):
            assert gopalan_bound(24, k, r) == 24 - k - ceil(k / r) + 2


def test_the_msr_form_agrees_with_the_general_bound_for_every_K():
    for nl, r, alpha in [(6, 4, 8), (4, 2, 4), (6, 3, 9), (5, 3, 1)]:
        n, profile = 3 * nl, RankProfile.msr(nl, r, alpha)
        for K in range(1, 3 * r * alpha + 1):
            assert msr_locality_bound(n, K, alpha, r, nl - r + 1) == vector_bound(n, K, profile)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: RankProfile((1, 2)), "never rises"),
        (lambda: RankProfile(()), "starts above 0"),
        (lambda: RankProfile.mbr(nl=6, r=5, d=4), "r = 5, d = 4"),
        (lambda: RankProfile.mbr(nl=6, r=3, d=6), "d ≤ nl - 1"),
        (lambda: RankProfile.msr(6, 4, 8).P(-1), "cannot be -1"),
        (lambda: RankProfile.msr(6, 4, 8).P_inv(0), "K = 0"),
        (lambda: vector_bound(12, 19, RankProfile.mbr(6, 3, 4)), "at most 18"),
        (lambda: gopalan_bound(4, 5, 2), "k = 5, n = 4"),
        (lambda: gopalan_bound(4, 2, 0), "r = 0"),
        (lambda: locality_bound(4, 2, 2, 1), "at least 2"),
    ],
)
def test_impossible_parameters_are_refused_with_the_rule(call, message):
    with pytest.raises(ValueError, match=message):
        call()


@pytest.mark.slow
def test_the_bounds_do_not_import_galois():
    program = "import sys, codec.bounds; sys.exit('galois' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", program], check=False).returncode == 0
