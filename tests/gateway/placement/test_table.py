from collections import Counter

import pytest

import codec
from gateway.errors import UnusableCode
from gateway.placement.table import table
from tests.gateway.placement.views import changed, view_of

MSR, RS = codec.from_spec("msr-12"), codec.from_spec("rs-12")


def load(entries):
    return Counter(slot.node for entry in entries for slot in entry.slots)


@pytest.mark.parametrize("racks", [{"a": 6, "b": 6}, {"a": 9, "b": 7}, {"a": 6, "b": 8, "c": 20, "d": 2}])
@pytest.mark.parametrize("preset", ["msr-12", "mbr-12"])
def test_each_group_has_a_rack_of_its_own_and_no_node_has_two_shards(racks, preset):
    view, code = view_of(**racks), codec.from_spec(preset)
    for entry in table(view, code):
        assert len({slot.node for slot in entry.slots}) == code.n
        used = [{view.rack(entry.slots[index]) for index in group} for group in code.groups]
        assert [len(each) for each in used] == [1, 1]
        assert used[0] != used[1]


def test_a_code_with_one_group_is_spread_over_the_racks():
    view = view_of(a=8, b=8, c=8)
    for entry in table(view, RS):
        assert Counter(map(view.rack, entry.slots)) == {"a": 4, "b": 4, "c": 4}


def test_every_node_holds_every_position_equally_often():
    counts = Counter(pair for entry in table(view_of(a=6, b=6), MSR) for pair in enumerate(entry.slots))
    assert len(counts) == 144
    assert len(set(counts.values())) == 1


def test_load_follows_free_space():
    view = view_of(a=12, b=12)
    shares = load(table(changed(changed(view, *view.nodes, weight=8), "a1", weight=4), MSR))
    assert shares["a1"] / shares["a2"] == pytest.approx(0.5, abs=0.06)


@pytest.mark.parametrize("state", [{"up": False}, {"weight": 0}, {"draining": True}])
def test_a_node_that_cannot_take_shards_is_left_out_if_its_rack_has_another(state):
    assert "a1" not in load(table(changed(view_of(a=7, b=6), "a1", **state), MSR))


def test_a_cluster_too_small_for_the_code_says_so():
    with pytest.raises(UnusableCode, match="msr-12 needs 12 nodes, and the cluster has 11"):
        table(view_of(a=6, b=5), MSR)
