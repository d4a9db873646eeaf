import operator
from dataclasses import replace

import pytest

import codec
from codec.planner import Cluster, Hardware, Limits, choose, summarize
from codec.planner.candidates import candidates


def costs(code):
    return code.overhead, *vars(code.repair).values()


def no_dearer(one, other):
    return all(map(operator.le, costs(one), costs(other)))


def test_the_unbeaten_codes_are_those_of_a_comparison_of_all_pairs():
    cluster, limits = Cluster(2, 6), Limits(survive=3, max_overhead=3)
    everything = [summarize(spec, d_min, 2) for spec, d_min in candidates(cluster)]
    fitting = [code for code in everything if code.survives >= 3 and code.overhead <= 3]
    unbeaten = {costs(a) for a in fitting if all(costs(a) == costs(b) for b in fitting if no_dearer(b, a))}
    listed = choose(cluster, limits, Hardware()).codes
    assert sorted(costs(code) for code in listed if not code.beaten_by) == sorted(unbeaten)
    by_name = {code.name: code for code in listed}
    assert all(no_dearer(by_name[code.beaten_by], code) for code in listed if code.beaten_by)


def test_every_candidate_is_built_with_the_distance_that_was_assumed():
    found = dict(candidates(Cluster(2, 5)))
    assert {spec.family for spec in found} == {"rs", "clay", "tb", "msr", "mbr"}
    assert {spec: codec.from_spec(str(spec)).d_min for spec in found} == found


def test_the_baselines_are_listed_even_when_beaten():
    codes = choose(Cluster(3, 8), Limits(survive=4), Hardware()).codes
    assert {"rs", "clay", "tb"} <= {code.family for code in codes}
    assert next(code for code in codes if code.name == "rs-12").beaten_by


def test_a_code_that_needs_a_search_is_offered_only_if_it_is_a_preset():
    beyond = [str(s) for s, d_min in candidates(Cluster(3, 6)) if d_min > s.proved_distance]
    assert beyond == [codec.PRESETS["msr-18"]]


def test_slow_links_between_racks_favour_a_local_code_and_fast_ones_clay():
    cluster, limits = Cluster(3, 8), Limits(survive=4, max_overhead=1.5)
    assert choose(cluster, limits, Hardware()).recommended.name == "msr:n=24,nl=8,r=6,k=16"
    assert choose(cluster, limits, Hardware(rack_link_bits=100e9)).recommended.name == "clay-12"


def test_the_least_storage_is_recommended_if_all_codes_need_more_than_usual():
    choice = choose(Cluster(1, 6), Limits(survive=4), Hardware())
    assert (choice.recommended.name, choice.overhead_budget) == ("rs:n=6,k=2", 3)


@pytest.mark.parametrize(
    ("limits", "names"),
    [
        (Limits(4, max_overhead=1.3), [["max_overhead"], ["survive"]]),
        (Limits(2, survive_rack=True, max_overhead=1.5), [["max_overhead"], ["survive_rack"]]),
        (Limits(12), [["survive"]]),
        (Limits(1, max_overhead=1.05), [["max_overhead"]]),
        (Limits(12, max_repair=0.5), [["survive", "max_repair"]]),
        (Limits(4, max_overhead=1.5, max_helpers=3), [["max_helpers"], ["max_overhead"], ["survive"]]),
    ],
)
def test_when_nothing_fits_each_relaxation_offered_makes_something_fit(limits, names):
    choice = choose(Cluster(2, 6), limits, Hardware())
    assert (choice.codes, choice.recommended) == ([], None)
    assert sorted(list(way.limits) for way in choice.relax) == names
    for way in choice.relax:
        assert choose(Cluster(2, 6), replace(limits, **way.limits), Hardware()).codes


def test_a_relaxation_is_the_least_that_works():
    ways = choose(Cluster(2, 6), Limits(4, max_overhead=1.3), Hardware()).relax
    assert {name: value for way in ways for name, value in way.limits.items()} == {
        "max_overhead": 1.5,
        "survive": 2,
    }
