import json

import pytest

from deploy import cluster_file
from deploy.cluster_file import ClusterFile, Member
from deploy.errors import DeployError

FIELDS = {
    "endpoint": "http://127.0.0.1:9000",
    "admin_endpoint": "http://127.0.0.1:9001",
    "access_key": "access",
    "secret_key": "hush",
}


def test_each_member_is_saved_with_the_fields_of_its_own_back_end(tmp_path):
    nodes = (Member("a1", "a", "http://x", data_dir="d"), Member("a2", "a", "http://y", container="c"))
    cluster = ClusterFile(**FIELDS, nodes=nodes)
    cluster_file.save(tmp_path, cluster)
    assert cluster_file.load(tmp_path) == cluster
    assert json.loads((tmp_path / "cluster.json").read_text())["nodes"] == [
        {"id": "a1", "rack": "a", "url": "http://x", "data_dir": "d", "pid": None},
        {"id": "a2", "rack": "a", "url": "http://y", "container": "c"},
    ]
    assert "hush" not in repr(cluster)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_file_written_by_hand_needs_only_endpoints_and_keys(tmp_path, encoding):
    text = json.dumps({name: f" {value} " for name, value in FIELDS.items()} | {"added_later": 1}, indent=1)
    (tmp_path / "cluster.json").write_text(text, encoding, newline="\r\n")
    assert cluster_file.load(tmp_path) == ClusterFile(**FIELDS)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "damaged"),
        ("[" * 100_000, "damaged"),
        ("{}", "endpoint"),
        (json.dumps(FIELDS | {"format": 2}), "upgrade"),
        (json.dumps(FIELDS | {"format": "1"}), "damaged.*format"),
        (json.dumps(FIELDS | {"endpoint": "127.0.0.1:9000"}), "not a URL"),
        (json.dumps(FIELDS | {"admin_endpoint": "http://127.0.0.1:port"}), "not a URL"),
        (json.dumps(FIELDS | {"nodes": [{"id": "../../elsewhere"}]}), "cannot name a node"),
        (json.dumps(FIELDS | {"gateway": {"pid": -1}}), "not a pid"),
    ],
    ids=lambda value: value[-20:],
)
def test_a_damaged_file_is_refused_with_the_cause(tmp_path, text, cause):
    (tmp_path / "cluster.json").write_text(text)
    with pytest.raises(DeployError, match=cause):
        cluster_file.load(tmp_path)
