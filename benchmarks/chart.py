"""One picture of a run: our speed over the peers', and the repair times across a slow link."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from benchmarks import swift
from benchmarks.link import REPAIR_TIME
from benchmarks.results import Row

_MET, _MISSED, _PLAIN = "#2b7bba", "#d9822b", "#8a949e"


def draw(parts: Mapping[str, Sequence[Row]], path: Path) -> bool:
    """False if these parts have nothing for it."""
    rows = [row for part in parts.values() for row in part]
    panels = [
        (_ratios, "Codec: times the speed of ISA-L or PyECLib", parts.get("codec", ())),
        (_ratios, f"Store: times the speed of {swift.NAME}", [r for r in rows if r.against == swift.NAME]),
        (_times, "Repair across a slow link: seconds", [r for r in rows if r.case.endswith(REPAIR_TIME)]),
    ]
    if not (panels := [panel for panel in panels if panel[2]]):
        return False
    heights = [len(shown) + 1 for _, _, shown in panels]
    figure = Figure(figsize=(8, 0.27 * sum(heights) + 0.5 * len(panels)), layout="constrained")
    grid = figure.subplots(len(panels), squeeze=False, height_ratios=heights)
    for (plot, title, shown), (axes,) in zip(panels, grid, strict=True):
        axes.set_title(title, loc="left", fontsize=11)
        axes.spines[["top", "right"]].set_visible(False)
        axes.invert_yaxis()
        plot(axes, shown)
    with matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": "regenstore"}):
        figure.savefig(path, metadata={"Date": None, "Creator": None})
    return True


def _ratios(axes: Axes, rows: Sequence[Row]) -> None:
    """A latency is turned over, so that longer is always better."""
    targets = [row.least or 1 / (row.most or 1) for row in rows]
    speeds = [target * (row.margin or 1) for target, row in zip(targets, rows, strict=True)]
    names = [row.case for row in rows]
    axes.barh(names, speeds, color=[_MISSED if row.missed else _MET for row in rows])
    axes.scatter(targets, names, marker="|", s=220, color="black", label="target")
    for name, speed, target in zip(names, speeds, targets, strict=True):
        label = f"{speed:.3g}×"
        axes.annotate(label, (max(speed, target), name), (5, 0), textcoords="offset points", va="center")
    axes.margins(x=0.12)
    axes.legend(loc="best", frameon=False, markerscale=0.7)


def _times(axes: Axes, rows: Sequence[Row]) -> None:
    names = [row.case.removesuffix(REPAIR_TIME) for row in rows]
    bars = axes.barh(names, [row.ours.median for row in rows], color=_PLAIN)
    axes.bar_label(bars, fmt="%.2f", padding=5)
    axes.margins(x=0.12)
