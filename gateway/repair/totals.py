"""Repair and scrub add to counters in the catalog, whichever gateway runs them. A report reads those."""

from collections import Counter
from dataclasses import fields

from gateway.reports import RepairReport
from storagenode import logs

MILLISECONDS = "repair_milliseconds"
_HELPERS = "helpers_"
"""With a number: how many blobs were rebuilt from that many helpers."""


def report(totals: Counter[str]) -> RepairReport:
    counted = {field.name: totals[field.name] for field in fields(RepairReport) if field.name in totals}
    helpers = [int(name.removeprefix(_HELPERS)) for name in +totals if name.startswith(_HELPERS)]
    return RepairReport(
        **counted,  # type: ignore[arg-type]
        max_helpers=max(helpers, default=0),
        seconds=totals[MILLISECONDS] / 1000,
    )


def log(totals: Counter[str]) -> None:
    done = report(totals)
    if done.shards_rebuilt:
        logs.event(
            "repaired",
            shards=done.shards_rebuilt,
            bytes=done.bytes_rebuilt,
            helper_bytes=done.helper_bytes,
            cross_rack_bytes=done.cross_rack_bytes,
            seconds=done.seconds,
        )
    if done.shards_moved:
        logs.event("moved", shards=done.shards_moved, bytes=done.bytes_moved, seconds=done.seconds)
