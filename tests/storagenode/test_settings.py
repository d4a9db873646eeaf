import pytest
from pydantic import ValidationError

from storagenode.settings import NodeSettings
from tests.storagenode.shards import SECRET


def capacity(text):
    return NodeSettings(data_dir=".", cluster_secret=SECRET, node_capacity=text).node_capacity


@pytest.mark.parametrize(("text", "size"), [("1.5TB", 15 * 10**11), (" 2 GiB ", 2**31), ("4096", 4096)])
def test_sizes_take_units(text, size):
    assert capacity(text) == size


@pytest.mark.parametrize("text", ["1,5TB", "1 000 GB", "-1", "lots", "2 parsecs"])
def test_a_size_that_could_be_misread_is_refused(text):
    with pytest.raises(ValidationError):
        capacity(text)
