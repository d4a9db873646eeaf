from itertools import combinations

import pytest

import codec
from codec.planner import summarize
from codec.planner.costs import repair_costs

SPECS = [
    *codec.PRESETS,
    "rs:n=7,k=5",
    "mbr:n=5,nl=5,r=3,d=4,K=9",
    "tb:n=12,nl=3,r=2,k=4",
    "tb:n=12,nl=3,r=2,k=5",
]


def racks_of(code, racks):
    units = code.groups if len(code.groups) > 1 else [(shard,) for shard in range(code.n)]
    return [{shard for unit in units[rack::racks] for shard in unit} for rack in range(racks)]


@pytest.mark.parametrize("spec", SPECS)
def test_the_computed_cost_is_what_a_real_repair_sends(spec):
    code = codec.from_spec(spec)
    summary = summarize(code.parameters, code.d_min, racks=3)
    shards = code.encode(bytes(range(code.K % 256)).ljust(code.K, b"x"))
    plan = code.plan_repair(code.n - 1, range(code.n - 1))
    sent = [plan.helper_data(helper, shards[helper]) for helper in plan.helpers]
    assert summary.overhead == pytest.approx(sum(map(len, shards)) / code.K)
    assert summary.repair.helpers == len(sent)
    assert summary.repair.network == sum(map(len, sent)) / len(shards[0])
    assert summary.repair.disk == sum(len(fetch.symbols) for fetch in plan.fetches) / code.alpha


@pytest.mark.parametrize("spec", SPECS)
def test_a_rack_is_survived_exactly_if_the_other_racks_decode(spec):
    code = codec.from_spec(spec)
    for racks in range(1, 6):
        decodes = all(code.decodable(set(range(code.n)) - rack) for rack in racks_of(code, racks))
        assert summarize(code.parameters, code.d_min, racks).survives_rack == decodes


@pytest.mark.parametrize("spec", ["rs:n=7,k=5", "rs:n=7,k=2", "clay:n=6,k=4", "msr-12"])
@pytest.mark.parametrize("racks", [1, 2, 3, 9])
def test_cross_rack_traffic_is_the_mean_with_the_best_choice_of_helpers(spec, racks):
    code = codec.from_spec(spec)
    far = [
        min(len(set(helpers) - rack) for helpers in combinations(set(group) - {lost}, code.parameters.d))
        for rack in racks_of(code, racks)
        for group in code.groups
        for lost in rack.intersection(group)
    ]
    expected = sum(far) / code.n * code.beta / code.alpha
    assert repair_costs(code.parameters, racks)[0].cross_rack == pytest.approx(expected)
