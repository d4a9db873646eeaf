import codec
from gateway.placement import homes
from gateway.placement.table import table
from tests.gateway.placement.views import changed, view_of

MSR = codec.from_spec("msr-12")
PLACEMENT = table(view_of(a=6, b=6), MSR)[0]
A1 = [slot.node for slot in PLACEMENT.slots].index("a1")


def ids(found):
    return {index: node.id for index, node in found.items()}


def test_a_replaced_node_gets_its_own_shard_back():
    view = changed(view_of(a=7, b=6), "a1", disk=b"new")
    assert ids(homes.for_missing(view, PLACEMENT)) == {A1: "a1"}


def test_a_shard_waits_for_its_node_until_the_grace_period_ends():
    view = changed(view_of(a=7, b=9), "a1", up=False)
    assert homes.for_missing(view, PLACEMENT) == {}
    assert ids(homes.for_missing(changed(view, "a1", away=True), PLACEMENT)) == {A1: "a7"}


def test_a_shard_leaves_its_rack_only_if_it_must_and_comes_back_when_it_can():
    view = view_of(a=6, b=7)
    assert ids(homes.for_missing(changed(view, "a1", up=False, away=True), PLACEMENT)) == {A1: "b7"}
    strayed = PLACEMENT.changed({A1: view.nodes["b7"].slot(True)})
    assert ids(homes.for_misplaced(view, strayed)) == {A1: "a1"}
    assert homes.for_misplaced(view, PLACEMENT) == {}


def test_a_drain_moves_one_shard_if_the_rack_has_room_and_else_the_whole_group():
    assert ids(homes.for_misplaced(changed(view_of(a=7, b=6, c=6), "a1", draining=True), PLACEMENT)) == {
        A1: "a7"
    }
    moved = homes.for_misplaced(changed(view_of(a=6, b=6, c=6), "a1", draining=True), PLACEMENT)
    assert tuple(sorted(moved)) in MSR.groups
    assert sorted(ids(moved).values()) == [f"c{number}" for number in range(1, 7)]
