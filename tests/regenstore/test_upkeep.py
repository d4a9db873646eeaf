import io
import json
import random
import signal
import subprocess
from pathlib import Path

import pytest

from deploy.errors import BadRequest
from regenstore.upkeep import parse_rate
from tests.clusters import COMMAND

DATA = random.Random(0).randbytes(300_000)


@pytest.fixture
def stored(s3, bucket):
    """The cluster's only object."""
    s3.upload(bucket, "key", io.BytesIO(DATA))
    yield f"{bucket}/key"
    s3.delete(bucket, "key")


@pytest.mark.parametrize(
    ("text", "rate"), [("0", 0), ("500", 500), ("50MiB", 50 << 20), (" 1.5 mb/s", 1_500_000), ("2k", 2000)]
)
def test_a_rate_is_read_with_or_without_a_unit(text, rate):
    assert parse_rate(text) == rate


@pytest.mark.parametrize("text", ["", "-1", "1,5MB", "0.1", "1e3", "5MB6", "10 parsecs", "9" * 400, "9EiB"])
def test_a_rate_that_could_be_misread_is_refused(text):
    with pytest.raises(BadRequest, match="not a rate"):
        parse_rate(text)


def test_each_control_changes_by_itself_and_shows_in_status(cli, grid):
    assert cli("repair", "--rate", "2MiB", "--json").json == {"paused": False, "bytes_per_second": 2 << 20}
    cli("repair", "--pause")
    assert "paused, at most 2.0 MiB/s" in cli("status").out
    assert cli("repair", "--resume", "--rate", "0").out == "Repair is not paused, no rate limit.\n"


def test_repair_fails_while_a_node_is_away_and_succeeds_once_it_is_replaced(cli, grid, stored):
    grid.call(grid.stop_node("a1"))
    status = cli("status", "--json").json
    assert (status["state"], status["missing_shards"]) == ("degraded", 1)
    assert [node["id"] for node in status["nodes"] if node["state"] != "up"] == ["a1"]
    assert "any 3 more nodes" in cli("status").out
    assert "out of reach: 1 shard" in cli("repair", expect=1).out

    grid.call(grid.replace_node("a1"))
    assert "Rebuilt 1 shard" in cli("repair").out
    assert cli("status").out.startswith("healthy: ")
    assert cli("repair", "--json").json["shards_rebuilt"] == 0


def test_scrub_reports_what_it_checked(cli, grid, stored):
    grid.call(grid.operations.reclaim())
    report = cli("scrub", "--json").json
    assert (report["shards_checked"], report["shards_damaged"], report["unrepairable"]) == (12, 0, [])
    assert cli("scrub").out.startswith("Checked 12 shards")


def test_with_too_many_nodes_away_commands_fail_and_name_the_object(cli, grid, stored):
    away = ["a1", "a2", "a3", "a4", "b1", "b2", "b3"]
    Path("old").write_bytes(b"old")
    for node in away:
        grid.call(grid.stop_node(node))
    assert f"Unreadable:\n  {stored}" in cli("status").out
    assert cli("repair", "--json", expect=1).json["unrepairable"] == [stored]
    assert "ServiceUnavailable" in cli("put", "old", stored, expect=1).err
    assert stored in cli("get", stored, "old", expect=1).err
    assert [path.read_bytes() for path in Path().iterdir()] == [b"old"]

    for node in away:
        grid.call(grid.start_node(node))
    assert cli("status", "--json").json["state"] == "healthy"
    cli("get", stored, "old")
    assert Path("old").read_bytes() == DATA


@pytest.mark.slow
def test_watching_reports_again_and_again_until_ctrl_c(grid):
    with subprocess.Popen([*COMMAND, "status", "--watch", "--json"], stdout=subprocess.PIPE) as watcher:
        try:
            states = [json.loads(watcher.stdout.readline())["state"] for _ in range(2)]
        finally:
            watcher.send_signal(signal.SIGINT)
        watcher.communicate()
    assert (states, watcher.returncode) == (["healthy", "healthy"], 0)
