from xml.etree import ElementTree

import pytest

import codec
from codec.planner.survival import Survival
from deploy.shape import Demand
from regenstore import codes_plot, codes_views

PLAN = ("codes", "plan", "--racks", 2, "--nodes-per-rack", 6)


def words(text):
    return " ".join(text.split())


def test_the_presets_are_listed_with_their_costs(cli):
    listed = {
        c["name"]: (
            c["alpha"],
            round(c["overhead"], 2),
            c["survives"],
            *c["repair"].values(),
            c["survives_rack"],
        )
        for c in cli("codes", "--json").json
    }
    assert listed == {
        "msr-12": (8, 2.0, 4, 5, 2.5, 2.5, 0, False),
        "mbr-12": (4, 3.69, 5, 4, 1, 4, 0, False),
        "lrc-12": (1, 2.0, 4, 4, 4, 4, 0, False),
        "rs-12": (1, 1.5, 4, 8, 8, 8, 3, False),
        "clay-12": (64, 1.5, 4, 11, 2.75, 2.75, 1.5, False),
        "msr-16": (16, 1.6, 4, 7, 3.5, 3.5, 0, False),
        "msr-18": (8, 2.25, 8, 5, 2.5, 2.5, 0, True),
    }
    assert "msr-18 3 x 6 2.25x 8 yes 5 2.50 2.50 0.00 8 9/9" in words(cli("codes").out)


def test_show_puts_the_bound_beside_the_distance_and_says_how_it_is_known(cli):
    shown = words(cli("codes", "show", "MSR-12").out)
    assert "Distance 5, which meets the bound of 5 (by theorem)" in shown
    assert "Network 2.5 shards, 41.7% of the object" in shown
    assert "bound of 9 (checked on every pattern)" in cli("codes", "show", "msr-18").out
    assert "for study" in cli("codes", "show", "rs:n=6,k=4,q=13").out


def test_show_does_not_pass_a_lower_distance_off_as_the_bound(cli):
    shown = cli("codes", "show", "msr:n=90,nl=6,r=4,k=20").out
    assert "at least 33 (by theorem); the bound is 63" in shown


def test_more_racks_can_make_a_rack_survivable(cli):
    assert not cli("codes", "--json", "show", "rs-12").json["survives_rack"]
    assert cli("codes", "show", "rs-12", "--racks", 3, "--json").json["survives_rack"]


@pytest.mark.parametrize(
    ("spec", "d_min", "undecodable", "patterns"),
    [("msr-12", 5, 12, 792), ("mbr:n=12,nl=6,r=3,d=4,K=13,q=13", 6, 2, 924)],
)
def test_verify_counts_every_pattern(cli, spec, d_min, undecodable, patterns):
    report = cli("codes", "verify", spec, "--json").json
    assert (report["verified"], report["d_min"], report["found_d_min"]) == (True, d_min, d_min)
    first = report["levels"][d_min - 1]
    assert (first["undecodable"], first["patterns"]) == (undecodable, patterns)
    assert report["levels"][-1]["share_survived"] == 0


def test_verify_prints_plain_text_when_piped(cli):
    result = cli("codes", "verify", "msr-12")
    assert "5 792 12 98.48%" in words(result.out)
    assert result.out.isascii() and "\x1b" not in result.out and result.err == ""


def test_a_check_that_stops_early_proves_nothing(cli):
    arguments = ("codes", "verify", "msr-12", "--max-losses", 2)
    assert cli(*arguments, "--json").json["verified"] is False
    assert "did not reach" in cli(*arguments).out


def test_verify_fails_a_code_that_claims_too_much(cli, monkeypatch):
    monkeypatch.setattr(codec.from_spec("lrc-12"), "d_min", 6)
    result = cli("codes", "verify", "lrc-12", "--json", expect=1)
    assert result.json["verified"] is False
    assert "claims distance 6, but has 5" in result.err


def test_one_bad_pattern_in_millions_does_not_read_as_all_survived():
    levels = [Survival(9, 3_000_000, 1, 1 - 1 / 3e6)]
    assert "99.999966%" in list(codes_views.survival_lines(codec.from_spec("msr-18"), levels, 9))[1]


@pytest.mark.parametrize(("racks", "nodes"), [(1, 2), (3, 8), (7, 3)])
def test_the_store_accepts_every_code_that_a_plan_lists(cli, racks, nodes):
    report = cli("codes", "plan", "--racks", racks, "--nodes-per-rack", nodes, "--json").json
    assert report["recommended"] in report["codes"]
    for code in report["codes"]:
        assert Demand.of(code["name"]).fits([nodes] * racks)
        assert codec.from_spec(code["name"]).d_min - 1 == code["survives"] >= report["limits"]["survive"]
        assert 0 < code["annual_loss"] < 1


def test_a_plan_states_its_model_and_its_inputs(cli):
    text = words(cli(*PLAN, "--failure-rate", 0.02, "--node-tb", 8).out)
    assert "with 2% of nodes failing a year, 8 TB on each" in text
    assert "Markov chain" in text


def test_a_plan_says_when_reed_solomon_or_clay_is_the_better_choice(cli):
    assert "Clay is the better choice here: no local code fits" in words(
        cli(*PLAN, "--max-overhead", 1.5).out
    )
    assert "Reed-Solomon is the better choice here" in words(
        cli(*PLAN, "--survive", 1, "--max-overhead", 1.1).out
    )
    assert "better choice here" not in words(cli(*PLAN).out)


def test_when_nothing_fits_a_plan_says_which_limit_to_relax(cli, tmp_path):
    result = cli(*PLAN, "--survive-rack", "--max-overhead", 1.5, "--plot", "p.svg", "--json", expect=1)
    assert "raise --max-overhead to 2 " in result.err and "drop --survive-rack" in result.err
    assert (result.json["codes"], len(result.json["relax"])) == ([], 2)
    assert list(tmp_path.iterdir()) == []
    assert "at least 2 nodes" in cli("codes", "plan", "--racks", 1, "--nodes-per-rack", 1, expect=1).err


@pytest.mark.slow
def test_the_plot_names_its_axes_families_and_recommendation(cli, tmp_path):
    pytest.importorskip("matplotlib")
    best = cli(*PLAN, "--plot", "codes.svg", "--json").json["recommended"]["name"]
    text = " ".join(ElementTree.parse(tmp_path / "codes.svg").getroot().itertext())
    for label in "Storage", "Repair traffic", "Reed-Solomon", "Clay", "Tamo-Barg", f"Recommended: {best}":
        assert label in text


def test_a_plot_onto_a_directory_is_refused_before_planning(cli, tmp_path):
    (tmp_path / "codes.svg").mkdir()
    result = cli(*PLAN, "--plot", "codes.svg", expect=2)
    assert "is a directory" in result.err and result.out == ""


def test_without_matplotlib_a_plot_names_the_extra(cli, monkeypatch):
    monkeypatch.setattr(codes_plot, "find_spec", lambda name: None)
    assert "`plot` extra" in cli(*PLAN, "--plot", "codes.png", expect=1).err


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("show msr12", "try msr-12"),
        ("show msr:n=12,nl=5,r=4,k=6", "must divide n"),
        ("show \x1b[2J", "\\x1b[2J"),
        ("show rs-12 --racks 0", "--racks"),
        ("verify rs:n=200,k=100", "try --max-losses"),
        ("verify rs-12 --max-losses 0", "--max-losses"),
        ("plan --racks 2", "--nodes-per-rack"),
        ("plan --racks 2 --nodes-per-rack 6 --max-overhead nan", "--max-overhead"),
        ("plan --racks 2 --nodes-per-rack 6 --rack-gbps 0", "--rack-gbps"),
        ("plan --racks 2 --nodes-per-rack 6 --plot codes.txt", ".svg"),
        ("plan --racks 2 --nodes-per-rack 6 --plot absent/codes.svg", "no directory"),
    ],
)
def test_a_mistake_is_named_and_nothing_is_printed(cli, arguments, cause):
    result = cli("codes", *arguments.split(), expect=2)
    assert cause in result.err
    assert result.out == ""
