from collections import Counter

from gateway.placement import holders
from tests.gateway.placement.views import changed, view_of

VIEW = view_of(a=6, b=6)
FIRST = holders.for_write(VIEW, None, 5, False, 0)
ONE = FIRST.slots[0].node


def test_copies_are_spread_over_the_racks():
    assert sorted(Counter(map(VIEW.rack, FIRST.slots)).values()) == [2, 3]


def test_a_holder_that_is_down_stays_one_and_another_stands_in():
    view = changed(VIEW, ONE, up=False)
    tombstone = holders.for_write(view, FIRST, 5, True, 7)
    assert tombstone.slots[:5] == FIRST.slots
    assert len(view.reachable(tombstone)) == 5


def test_a_holder_is_dropped_only_with_its_disk():
    assert holders.mended(changed(VIEW, ONE, up=False), FIRST) == FIRST
    assert set(holders.mended(changed(VIEW, ONE, up=False, away=True), FIRST).slots) > set(FIRST.slots)
    mended = holders.mended(changed(VIEW, ONE, disk=b"new"), FIRST)
    assert len(mended.slots) == 5
    assert FIRST.slots[0] not in mended.slots
