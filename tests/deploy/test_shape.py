import pytest

from deploy.errors import BadRequest
from deploy.shape import Demand


@pytest.mark.parametrize(
    ("code", "asked", "shape"),
    [
        *((preset, (None, None), (2, 6)) for preset in ("msr-12", "mbr-12", "lrc-12", "rs-12", "clay-12")),
        ("msr-16", (None, None), (2, 8)),
        ("msr-18", (None, None), (3, 6)),
        ("rs:n=5,k=3", (None, None), (1, 5)),
        ("msr-12", (1, None), (1, 12)),
        ("msr-12", (3, None), (3, 6)),
        ("msr-12", (None, 9), (2, 9)),
        ("rs-12", (None, 4), (3, 4)),
    ],
)
def test_a_cluster_takes_the_smallest_shape_that_fits_its_code(code, asked, shape):
    assert Demand.of(code).shape(*asked) == shape


def test_enough_nodes_do_not_help_if_no_rack_holds_a_group():
    with pytest.raises(BadRequest, match="2 groups of 6 that each lie inside one rack, not 4 racks of 5"):
        Demand.of("msr-12").shape(4, 5)
