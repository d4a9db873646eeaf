import json

import pytest

from benchmarks import codec as benchmark
from benchmarks import codec_cases
from codec import kernel

QUICK = ["--mib", "0.05", "--rounds", "2", "--kernel", kernel.active()]


@pytest.fixture(autouse=True)
def short_turns(monkeypatch):
    pytest.importorskip("pyeclib")
    monkeypatch.setattr(benchmark, "TURN_SECONDS", 1e-6)


def test_every_case_is_measured_beside_its_peer(capsys):
    benchmark.main([*QUICK, "--json"])
    results = json.loads(capsys.readouterr().out)
    assert len({result["case"] for result in results}) == 9
    assert all(
        result["ratio"]["low"] <= result["ratio"]["median"] <= result["ratio"]["high"] for result in results
    )
    benchmark.main(QUICK)
    assert "PyECLib 6+6" in capsys.readouterr().out


def test_wrong_bytes_stop_the_benchmark(monkeypatch):
    real = codec_cases.encode
    monkeypatch.setattr(codec_cases, "encode", lambda *given: codec_cases.Work(1, int, real(*given).is_right))
    with pytest.raises(RuntimeError, match="our bytes are wrong"):
        benchmark.main(QUICK)
