"""docs/codes.md says what the library does."""

import doctest
from pathlib import Path

import pytest

import codec
from codec import bounds, paper
from codec.paper import lifting
from codec.paper.sweep import study_field
from codec.planner import choice, summarize

PAGE = Path(__file__).parents[3] / "docs/codes.md"


def test_the_example_in_the_manual_runs_as_printed():
    result = doctest.testfile(str(PAGE), module_relative=False, encoding="utf-8")
    assert result.attempted and not result.failed


@pytest.mark.parametrize("module", [bounds, lifting, choice], ids=lambda module: module.__name__)
def test_the_examples_in_docstrings_run_as_printed(module):
    study_field(13)
    result = doctest.testmod(module)
    assert result.attempted and not result.failed


def test_the_manual_places_every_function_in_the_paper():
    text = PAGE.read_text(encoding="utf-8")
    assert [name for name in [*bounds.__all__, *paper.__all__] if name not in text] == []


@pytest.mark.parametrize("name", codec.PRESETS)
def test_the_manual_gives_each_presets_costs(name):
    code = codec.from_spec(name)
    racks = max(2, len(code.groups))
    s = summarize(code.parameters, code.d_min, racks)
    cells = [f"`{name}`", f"{racks} × {s.n // racks}", s.alpha, f"{s.overhead:.2f}×", s.survives]
    cells += ["yes" if s.survives_rack else "no", s.repair.helpers]
    cells += [f"{amount:.2f}" for amount in (s.repair.network, s.repair.disk, s.repair.cross_rack)]
    assert f"| {' | '.join(map(str, cells))} |" in PAGE.read_text(encoding="utf-8")
