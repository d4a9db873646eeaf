"""The benchmark works, and notices wrong answers. Swift takes too long to start for a test."""

import json
from dataclasses import replace
from functools import partial

import pytest

from benchmarks import catalog, codec, cost, link, plain, store
from benchmarks.__main__ import main
from benchmarks.client import Client, Item
from benchmarks.ours import running_cluster
from benchmarks.results import BenchmarkError, alone, compared, seconds
from benchmarks.sizes import MIB, TRIAL
from benchmarks.throttle import running_throttle


@pytest.fixture(scope="module")
def limit():
    with plain.running_plain() as bucket:
        yield bucket


def test_a_target_is_judged_by_the_median_of_each_rounds_ratio():
    row = compared("case", "MB/s", [10, 40, 90], "peer", [1, 10, 30], least=4)
    assert (row.ratio.median, row.missed) == (4, False)
    assert replace(row, least=4.01).missed
    assert [alone("case", "MiB", 401, most=most).missed for most in (400, 401, None)] == [True, False, False]


def test_a_part_prints_its_table_and_keeps_its_figures_and_chart(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(codec, "TURN_SECONDS", 0.0001)
    main(["codec", "--trial", "--output", str(tmp_path)])
    assert "| msr-12 encode" in capsys.readouterr().out
    assert all(row["ratio"]["median"] > 0 for row in json.loads((tmp_path / "trial/codec.json").read_text()))
    assert "msr-12 encode" in (tmp_path / "trial/benchmarks.svg").read_text()


def test_an_unknown_part_is_refused_with_the_choices(capsys):
    with pytest.raises(SystemExit, match="2"):
        main(["stroe"])
    assert "choose from codec, store" in capsys.readouterr().err


@pytest.mark.slow
@pytest.mark.parametrize("expected", [Item("b/same", 5000), Item("a/same", 4999), Item("a/same", 5001)])
def test_the_client_refuses_other_bytes_than_it_expects(limit, expected):
    limit.each(Client.put, [Item("a/same", 5000)])  # That server keeps a key's last word only.
    with pytest.raises(BenchmarkError, match="came back with"):
        limit.each(Client.get, [expected])


@pytest.mark.slow
def test_connections_across_the_link_share_its_rate(limit):
    item = Item("large", MIB)
    limit.each(Client.put, [item])
    with running_throttle() as throttle:
        throttle.bits_per_second = 8 * 8 * MIB
        far = replace(limit, port=throttle.relay(limit.port))
        assert seconds(lambda: far.each(Client.get, [item] * 2)) > 0.24
        assert 2 * MIB < throttle.carried_bytes < 2.01 * MIB


@pytest.mark.slow
def test_the_parts_run_on_a_real_cluster(limit):
    sizes, code = replace(TRIAL, rounds=1, turn_seconds=0.01), "rs:n=4,k=2"
    with (
        running_throttle() as throttle,
        running_cluster(partial(link.route, throttle), ["a1", "a2", "b1", "b2"], code=code) as cluster,
    ):
        (crossed,) = link.sample(sizes, cluster, throttle, code).crossed
        assert crossed > 1  # Of the two shards that it reads, one at most is in its rack.
        with catalog.prepared(sizes, cluster, sizes.many_in_catalog, "") as side:
            assert min(side.get(), side.page(folders=True), side.start_of_repair("a1")) > 0
        rows = [*store.beside(sizes, cluster.bucket(), cluster.bucket("peer"), limit)]
        rows += [*cost.by_size(sizes, cluster), store.degraded(sizes, cluster)]
    assert len(rows) == 18
    assert all(row.ours.median > 0 for row in rows)
