import math
import random
from dataclasses import replace
from itertools import combinations

import pytest

import codec
from codec.planner import Hardware, annual_loss
from codec.planner.costs import repair_costs
from codec.planner.durability import HOURS_A_YEAR, proved_patterns
from codec.spec import parse


def loss(spec, hardware, racks=2):
    return annual_loss(parse(spec), parse(spec).distance_bound, racks, hardware)


def is_proved(code, lost):
    by_group = [len(set(group) & set(lost)) for group in code.groups]
    return sum(count for count in by_group if count >= code.parameters.delta) < code.d_min


@pytest.mark.parametrize("spec", ["msr-12", "mbr-12", "rs-12", "tb:n=12,nl=3,r=2,k=6"])
def test_the_patterns_that_the_model_counts_as_safe_do_decode(spec):
    code = codec.from_spec(spec)
    safe = [[lost for lost in combinations(range(12), size) if is_proved(code, lost)] for size in range(13)]
    assert proved_patterns(code.parameters, code.d_min) == [len(level) for level in safe if level]
    assert all(code.decodable(set(range(12)) - set(lost)) for level in safe for lost in level)


def test_a_mirror_has_the_textbook_mean_time_to_loss():
    hardware = Hardware()
    failure = hardware.failure_rate
    repair = HOURS_A_YEAR / (1 + 16e12 * 8 / 2.5e9 / 3600)
    years = (3 * failure + repair) / (2 * failure**2)
    assert loss("rs:n=2,k=1", hardware) == pytest.approx(-math.expm1(-1 / years), rel=1e-9)


def test_a_tiny_chance_keeps_its_digits():
    hardware = Hardware(failure_rate=1e-4)
    repair = HOURS_A_YEAR / hardware.repair_hours(repair_costs(parse("rs:n=24,k=8"), 2)[0])
    leading_term = math.perm(24, 17) * 1e-4**17 / repair**16
    assert loss("rs:n=24,k=8", hardware) == pytest.approx(leading_term, rel=1e-3, abs=0)


def test_the_chain_agrees_with_a_simulation_of_each_node():
    code, hardware = codec.from_spec("msr-12"), Hardware(failure_rate=40)
    hours = [hardware.repair_hours(cost) for cost in repair_costs(code.parameters, 2)]
    chance, years, lives = random.Random(0), 0.0, 400
    for _ in range(lives):
        lost = set()
        while is_proved(code, lost):
            least = min(
                (lost & set(group) for group in code.groups if lost & set(group)), key=len, default=()
            )
            repair = HOURS_A_YEAR / hours[min(len(least), 3) - 1] if least else 0
            rate = repair + hardware.failure_rate * (12 - len(lost))
            years += 1 / rate
            mended = chance.random() < repair / rate
            lost ^= {chance.choice(sorted(least if mended else set(range(12)) - lost))}
    # The chain knows only how many shards are missing, not which.
    modelled_years = -1 / math.log1p(-loss("msr-12", hardware))
    assert 0.5 < modelled_years / (years / lives) < 2


@pytest.mark.parametrize(
    "worse",
    [
        {"failure_rate": 0.08},
        {"node_bytes": 32e12},
        {"node_link_bits": 1e9},
        {"rack_link_bits": 1e9},
        {"delay_hours": 24},
    ],
)
def test_worse_hardware_loses_more(worse):
    assert loss("clay-12", replace(Hardware(), **worse)) > loss("clay-12", Hardware())


@pytest.mark.parametrize("value", [0, -1, math.nan, math.inf])
def test_impossible_hardware_is_refused(value):
    with pytest.raises(ValueError, match="node_link_bits"):
        Hardware(node_link_bits=value)
