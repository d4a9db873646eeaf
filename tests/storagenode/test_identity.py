import json

import pytest

from storagenode import identity
from storagenode.errors import StartupError
from storagenode.node import Node
from storagenode.settings import NodeSettings
from tests.storagenode.shards import OWNER, SECRET


@pytest.mark.parametrize("field", ["format", "cluster", "node", "disk"])
async def test_a_damaged_identity_makes_a_faulty_node_and_never_a_blank_one(tmp_path, field):
    identity.write(tmp_path, OWNER)
    path = tmp_path / identity.FILE_NAME
    whole = json.loads(path.read_bytes())
    for fields in (whole | {field: None}, whole | {field: []}, {k: whole[k] for k in whole if k != field}):
        path.write_text(json.dumps(fields))
        node = Node(NodeSettings(data_dir=tmp_path, cluster_secret=SECRET))
        status = await node.status()
        await node.aclose()
        assert status.state == "faulty"
        assert "identity.json is damaged" in status.detail


def test_a_directory_of_a_newer_format_is_refused_by_name(tmp_path):
    (tmp_path / identity.FILE_NAME).write_text('{"format": 2}')
    with pytest.raises(StartupError, match="format 2, and this release reads up to 1"):
        Node(NodeSettings(data_dir=tmp_path, cluster_secret=SECRET))


async def test_two_nodes_cannot_share_a_directory(node):
    with pytest.raises(StartupError, match="another process is using"):
        Node(NodeSettings(data_dir=node.directory, cluster_secret=SECRET))
