import dataclasses
import random
import tempfile
from pathlib import Path

import pytest

from deploy import demo
from deploy.backend import Traffic
from gateway.reports import RepairReport
from regenstore.demo import traffic_lines
from tests.clusters import processes_in


@pytest.fixture
def scratch(tmp_path, monkeypatch):
    """Where the throw-away cluster goes."""
    (tmp_path / "scratch").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "scratch"))
    (tmp_path / "file").write_bytes(random.Random(0).randbytes(1_000_000))
    (tmp_path / "empty").touch()
    return tmp_path / "scratch"


@pytest.mark.slow
def test_the_demo_prints_what_it_measured_and_leaves_nothing(cli, scratch, monkeypatch):
    monkeypatch.setattr(demo, "PRESETS", ["rs:n=4,k=2", "clay:n=4,k=2"])
    monkeypatch.setenv("REGENSTORE_CATALOG_URL", "the catalog of some real cluster")
    lines = cli("demo", "file", "empty").out.splitlines()
    rs, clay = (line.split() for line in lines[-4:-2])
    assert [rs[0], rs[2], rs[3], rs[6]] == ["rs:n=4,k=2", "2", "2", "100.0%"]
    assert [clay[0], clay[2], clay[3], clay[6]] == ["clay:n=4,k=2", "2", "3", "75.0%"]
    assert [float(row[1].rstrip("x")) for row in (rs, clay)] == pytest.approx([2, 2], rel=0.02)
    assert list(scratch.iterdir()) == [] and processes_in(scratch) == set()


@pytest.mark.slow
def test_the_demo_fails_if_a_byte_differs(cli, scratch, monkeypatch):
    sample = dataclasses.replace(demo.Sample.of(Path("file")), sha256=bytes(32))
    monkeypatch.setattr(demo.Sample, "of", lambda _: sample)
    assert "came back with other bytes" in cli("demo", "--code", "rs:n=2,k=1", "file", expect=1).err
    assert list(scratch.iterdir()) == [] and processes_in(scratch) == set()


def test_empty_files_are_refused(cli, scratch):
    assert "nothing to repair" in cli("demo", "empty", expect=2).err


def test_the_default_file_is_of_some_size():
    assert demo.default_file().stat().st_size > 2**20


def test_docker_counters_stand_beside_the_helper_bytes():
    traffic = {"a1": Traffic(9216, 100), "a2": Traffic(100, 9216), "gateway": Traffic(0, 1024)}
    measured = demo.Round("x", 1, 1, 1, "a1", RepairReport(helper_bytes=8192), {"a1": 0, "a2": 8192}, traffic)
    rows = [" ".join(line.split()) for line in traffic_lines([measured])]
    assert rows[-4:] == ["a1 got 9", "a2 9 (8)", "gateway 1 (0)", "Total 10 (8)"]
