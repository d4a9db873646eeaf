import pytest

from tests.soak.run import soak


@pytest.mark.slow
def test_one_round_of_every_fault_under_load_loses_nothing():
    outcome = soak(seconds=6, seed=1)
    assert outcome.violations == []
    for figure in ("writes", "reads", "shards_corrupted", "shards_rebuilt", "gateways_killed"):
        assert outcome.figures[figure] > 0
