"""What `codes plan` found, in words."""

import textwrap
from collections.abc import Iterator

from codec.planner import Choice, Cluster, Hardware, Limits, Option, Relaxation
from codec.planner.candidates import MOST_SHARDS
from codec.planner.choice import is_classic
from codec.planner.costs import FAMILY_NAMES
from codec.planner.durability import MODEL
from regenstore.codes_views import COST_HEADINGS, COST_LEGEND, cost_cells
from regenstore.terminal import count, table

_WIDTH = 110


def demands(cluster: Cluster, limits: Limits) -> str:
    parts = [f"any {count(limits.survive, 'node')}{' or a rack' * limits.survive_rack} may be lost"]
    if limits.max_overhead is not None:
        parts.append(f"at most {limits.max_overhead:g}x storage")
    if limits.max_repair is not None:
        parts.append(f"at most {limits.max_repair:g} shards sent in a repair")
    if limits.max_helpers is not None:
        parts.append(f"at most {count(limits.max_helpers, 'helper')}")
    return f"{count(cluster.racks, 'rack')} of {cluster.nodes_per_rack}; {', '.join(parts)}"


def advice(choice: Choice, cluster: Cluster, limits: Limits) -> list[str]:
    """Sentences: the recommendation and how it compares, or else what to relax."""
    best, rival = choice.recommended, choice.rival
    if best is None:
        ways = ", or ".join(map(_relaxation, choice.relax))
        return [
            f"no code fits ({demands(cluster, limits)}).",
            f"To get one, {ways}." if ways else "A code needs at least 2 nodes.",
        ]
    said = [
        f"Recommended: {best.name}, which {_merits(best)}. "
        f"Of the codes that fit and store at most {choice.overhead_budget:.2f}x, none rebuilds sooner."
    ]
    if is_classic(best):
        other = f"the best local code, {rival.name}, {_merits(rival)}" if rival else "no local code fits"
        said.append(f"{FAMILY_NAMES[best.family]} is the better choice here: {other}.")
    elif rival:
        said.append(f"The best of Reed-Solomon and Clay, {rival.name}, {_merits(rival)}.")
    else:
        said.append("No Reed-Solomon or Clay code fits.")
    leanest = choice.codes[0]
    if leanest.overhead < best.overhead:
        family = FAMILY_NAMES[leanest.family]
        said.append(
            f"If storage matters most, {family} is the better choice: {leanest.name} {_merits(leanest)}."
        )
    if best.n == cluster.nodes:
        said.append(
            "The recommended code uses every node, so a repair waits until the lost node is replaced."
        )
    return said


def plan_lines(choice: Choice, cluster: Cluster, limits: Limits, hardware: Hardware) -> Iterator[str]:
    yield f"{demands(cluster, limits)}."
    yield ""
    rows = [
        [
            "*" if code == choice.recommended else "-" if code.beaten_by else "",
            code.name,
            *cost_cells(code),
            _hours(code.repair_hours),
            f"{code.annual_loss:.0e}" if code.annual_loss else "<1e-300",
        ]
        for code in choice.codes
    ]
    yield from table([["", "CODE", *COST_HEADINGS, "REBUILD", "LOSS/YEAR"], *rows], "<<" + ">" * 9)
    yield ""
    dashed = any(code.beaten_by for code in choice.codes)
    marks = "A star marks the one to take." + dashed * " A dash marks a beaten one, shown to compare."
    paragraphs = [
        f"Of {count(choice.weighed, 'code')} of up to {min(cluster.nodes, MOST_SHARDS)} shards, these meet "
        "the limits, and no other that does is as cheap in storage and in every cost of a repair. "
        f"{marks} {COST_LEGEND} REBUILD is the time for a full node.",
        "LOSS/YEAR is an estimate of the chance of losing a given object, with "
        f"{hardware.failure_rate * 100:g}% of nodes failing a year, {hardware.node_bytes / 1e12:g} TB on "
        f"each, {hardware.node_link_bits / 1e9:g} Gbit/s into a node, {hardware.rack_link_bits / 1e9:g} "
        f"Gbit/s into a rack and a delay of {hardware.delay_hours:g} h. {MODEL}",
    ]
    for paragraph in paragraphs:
        yield from (*_wrapped(paragraph), "")
    for sentence in advice(choice, cluster, limits):
        yield from _wrapped(sentence)


def _wrapped(text: str) -> list[str]:
    return textwrap.wrap(text, _WIDTH, break_on_hyphens=False)


def _merits(code: Option) -> str:
    return f"stores {code.overhead:.2f}x and rebuilds a node in {_hours(code.repair_hours)}"


def _hours(hours: float) -> str:
    return f"{hours:,.1f} h"


def _relaxation(relaxation: Relaxation) -> str:
    steps = [
        "drop --survive-rack"
        if name == "survive_rack"
        else f"{'lower' if name == 'survive' else 'raise'} --{name.replace('_', '-')} to {value:g}"
        for name, value in relaxation.limits.items()
    ]
    return f"{' and '.join(steps)} (for {relaxation.code})"
