"""The two theorems on a quick part of the sweep, and that the sweep can fail."""

import numpy as np
import pytest

import codec
from codec import paper
from codec.bounds import RankProfile, msr_locality_bound, vector_bound
from codec.paper import sweep
from codec.spec import parse


@pytest.fixture
def twelve():
    return paper.Cosets(sweep.study_field(13), n=12, nl=6)


def faults(spec, generator, cosets):
    points = [int(x) for i in range(cosets.nu) for x in cosets.points(i)]
    return list(sweep.generator_faults(parse(spec), generator, points))


def test_lifting_with_dependencies_spans_the_direct_form(twelve):
    lifted = paper.mbr_locality_code(twelve, r=3, d=4, K=13)
    direct = codec.from_spec("mbr:n=12,nl=6,r=3,d=4,K=13,q=13").generator
    assert np.array_equal(lifted.row_reduce(), direct.row_reduce())


def test_the_tamo_barg_monomials_span_the_direct_form():
    cosets = paper.Cosets(sweep.study_field(16), n=15, nl=5)
    direct = codec.from_spec("tb:n=15,nl=5,r=3,k=6,q=16").generator
    assert paper.same_code(paper.tamo_barg_code(cosets, r=3, k=6), direct)


@pytest.mark.slow
def test_both_theorems_hold_for_every_code_of_up_to_six_shards(capsys):
    assert sweep.main(["--up-to", "6", "--sample", "0"]) == 0
    assert "In all: 47 MBR and 3 MSR codes (50 also over GF(2^8)); 0 failed" in capsys.readouterr().out


@pytest.mark.slow
@pytest.mark.parametrize(
    "spec", ["mbr-12", "msr-12", "mbr:n=12,nl=4,r=3,d=3,K=15", "msr:n=12,nl=4,r=2,k=5", "msr-16"]
)
def test_the_theorems_hold_for_longer_codes(spec):
    assert parse(spec) in sweep.covered([12, 16])
    assert sweep.faults(parse(spec)) == []


def test_the_sweep_leaves_out_what_the_theorems_do_not_cover():
    covered = set(sweep.covered([12, 18]))
    assert parse("msr-18") not in covered
    assert parse("mbr:n=12,nl=6,r=3,d=4,K=14") not in covered


def test_beyond_its_range_the_msr_construction_can_miss_the_bound():
    generator = paper.msr_locality_code(paper.Cosets(sweep.study_field(19), n=18, nl=6), r=4, k=8)
    assert paper.minimum_distance(generator, alpha=8) == 8
    assert msr_locality_bound(n=18, K=64, alpha=8, r=4, delta=3) == 9


def test_the_sample_depends_on_its_seed_alone():
    first, again, other = (sweep.sample(range(13, 21), 3, seed) for seed in (1, 1, 2))
    assert first == again != other
    assert [spec.construction for spec in first] == ["mbr"] * 3 + ["msr"] * 3


def test_the_bound_that_specs_carry_is_the_papers():
    for spec in sweep.covered(range(2, 21)):
        if spec.construction == "mbr":
            bound = vector_bound(spec.n, spec.K, RankProfile.mbr(spec.nl, spec.r, spec.d))
        else:
            bound = msr_locality_bound(spec.n, spec.K, spec.alpha, spec.r, spec.delta)
        assert spec.distance_bound == bound


def test_a_missing_dependency_is_found(twelve):
    too_large = paper.mbr_locality_code(twelve, r=3, d=4, K=16)
    assert faults("mbr-12", too_large, twelve) == [
        "the dimension is 16",
        "the distance is 5, and the bound 6",
    ]


def test_layers_that_are_not_coupled_are_found(twelve):
    layers = twelve.field(
        np.kron(paper.tamo_barg_code(twelve, r=4, k=6).view(np.ndarray), np.eye(8, dtype=int))
    )
    found = faults("msr-12", layers, twelve)
    assert len(found) == 12
    assert all("is not regenerated" in fault for fault in found)


def test_groups_that_are_not_local_codes_are_found(twelve):
    mixed = np.roll(paper.mbr_locality_code(twelve, r=3, d=4, K=13), 4, axis=1)
    assert any("rank profile" in fault for fault in faults("mbr-12", mixed, twelve))


def test_a_fault_is_printed_and_fails_the_command(monkeypatch, capsys):
    monkeypatch.setattr(sweep, "faults", lambda spec: ["the dimension is 0"])
    assert sweep.main(["--up-to", "2", "--sample", "0"]) == 1
    assert "FAILED mbr:n=2,nl=2,r=1,d=1,K=1: the dimension is 0" in capsys.readouterr().out
