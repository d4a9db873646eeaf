"""What /metrics serves, against the alert rules and the manual."""

import re
from pathlib import Path

import pytest
import yaml
from prometheus_client.parser import text_string_to_metric_families

from tests.gateway.admin.conftest import client

ROOT = Path(__file__).parents[3]
RULES = yaml.safe_load((ROOT / "deploy/alerts.yml").read_text())["groups"][0]["rules"]
METRIC = r"regenstore_\w+"
ADDED_BY_PROMETHEUS = {"job", "instance"}


@pytest.fixture(scope="module")
def families(grid):
    """After a request and a repair, since a counter with labels appears when it first counts."""
    with client(grid.endpoint, grid.keys) as s3, client(grid.admin_endpoint, grid.keys) as admin:
        s3.put("/measured").raise_for_status()
        s3.put("/measured/object", content=bytes(100_000)).raise_for_status()
        grid.call(grid.replace_node("b2"))
        admin.post("/api/repair").raise_for_status()
        served = text_string_to_metric_families(admin.get("/metrics").text)
    return [family for family in served if re.fullmatch(METRIC, family.name)]


@pytest.mark.parametrize("rule", RULES, ids=lambda rule: rule["alert"])
def test_every_metric_and_label_that_a_rule_names_is_served(families, rule):
    served = {sample.name: set(sample.labels) for family in families for sample in family.samples}
    metrics = re.findall(METRIC, rule["expr"])
    grouped = {label for group in re.findall(r"by \((.*?)\)", rule["expr"]) for label in group.split(", ")}
    quoted = set(re.findall(r"\$labels\.(\w+)", str(rule["annotations"])))
    assert metrics
    assert quoted <= (grouped or ADDED_BY_PROMETHEUS)
    for metric in metrics:
        matched = set(re.findall(rf"{metric}{{(\w+)", rule["expr"]))
        assert grouped | matched <= served[metric] | ADDED_BY_PROMETHEUS


def test_the_manual_lists_exactly_the_metrics_and_alerts_that_there_are(families):
    manual = (ROOT / "docs/monitoring.md").read_text()
    served = {family.name + "_total" * (family.type == "counter") for family in families}
    assert set(re.findall(METRIC, manual)) == served
    assert set(re.findall(r"Regenstore[A-Z]\w+", manual)) == {rule["alert"] for rule in RULES}


def test_repair_bytes_are_counted_by_way_and_rack_and_agree_with_the_status(families, admin):
    samples = [s for family in families for s in family.samples if s.name == "regenstore_repair_bytes_total"]
    assert {(sample.labels["way"], sample.labels["rack"]) for sample in samples} == {("regenerate", "b")}
    assert (
        sum(sample.value for sample in samples)
        == admin.get("/api/status").json()["repair"]["totals"]["helper_bytes"]
    )
