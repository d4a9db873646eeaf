"""Codes and their proofs, as lines for people."""

import math
from collections.abc import Iterator, Sequence

from codec import Code
from codec.planner import Summary
from codec.planner.costs import FAMILY_NAMES
from codec.planner.survival import Survival, hopeless_losses
from codec.spec import Spec
from regenstore.terminal import count, table

COST_HEADINGS = ["STORAGE", "SURVIVES", "A RACK", "HELPERS", "NETWORK", "DISK", "CROSS-RACK"]
COST_LEGEND = "NETWORK, DISK and CROSS-RACK are the shards sent, read and sent between racks to rebuild one."


def cost_cells(code: Summary) -> list[str]:
    repair = code.repair
    return [
        f"{code.overhead:.2f}x",
        str(code.survives),
        "yes" if code.survives_rack else "no",
        str(repair.helpers),
        *(f"{amount:.2f}" for amount in (repair.network, repair.disk, repair.cross_rack)),
    ]


def preset_lines(codes: Sequence[Summary]) -> Iterator[str]:
    rows = [
        [c.name, f"{c.racks} x {c.n // c.racks}", *cost_cells(c), str(c.alpha), f"{c.d_min}/{c.d_min_bound}"]
        for c in codes
    ]
    yield from table([["PRESET", "NODES", *COST_HEADINGS, "ALPHA", "D_MIN/BOUND"], *rows], "<<" + ">" * 9)
    yield ""
    yield "NODES is racks x nodes in each. A code SURVIVES the loss of any so many nodes."
    yield COST_LEGEND
    yield "`regenstore codes show SPEC` explains a code, and `regenstore codes plan` helps to choose one."


def code_lines(code: Summary, spec: Spec) -> Iterator[str]:
    repair, racks = code.repair, count(code.racks, "rack")
    share = math.floor(1000 * repair.network * code.alpha / code.K + 0.5) / 1000
    yield f"{code.name}: {FAMILY_NAMES[code.family]}"
    yield ""
    rows = [
        ["Spec", code.spec],
        [
            "Shards",
            f"{code.n}, in " + (f"{code.groups} groups of {spec.nl}" if code.groups > 1 else "one group"),
        ],
        [
            "Stripe",
            f"K = {count(code.K, 'data symbol')}; alpha = {count(code.alpha, 'symbol')} in each shard",
        ],
        ["Storage", f"{code.overhead:.2f}x"],
        ["Survives", f"the loss of any {count(code.survives, 'node')}"],
        ["Loss of a rack", f"{'survived' if code.survives_rack else 'not survived'}, on {racks}"],
        ["Distance", _distance(code, spec)],
        ["", ""],
        ["To rebuild a shard", ""],
        ["  Helpers", str(repair.helpers)],
        ["  Network", f"{_shards(repair.network)}, {share:.1%} of the object"],
        ["  Disk reads", _shards(repair.disk)],
        ["  Across racks", f"{_shards(repair.cross_rack)}, on {racks}"],
    ]
    if code.groups > 1:
        rows.append(
            ["  Inside its group", f"while the group lacks at most {count(code.group_survives, 'shard')}"]
        )
    yield from table(rows, "<<")
    if spec.q != 256:
        yield ""
        yield f"This code is over GF({spec.q}), for study. Only codes over GF(2^8) store bytes."


def survival_lines(code: Code, levels: Sequence[Survival], distance: int | None) -> Iterator[str]:
    rows = [[str(s.losses), f"{s.patterns:,}", f"{s.undecodable:,}", _share(s)] for s in levels]
    yield from table([["LOSSES", "PATTERNS", "UNDECODABLE", "SURVIVED"], *rows], ">>>>")
    yield ""
    last = levels[-1].losses
    survived = f"{code.name} survives the loss of any {count(distance - 1 if distance else last, 'node')}"
    if distance:
        bound = code.parameters.distance_bound
        yield f"{survived}: its distance is {distance}. It claims {code.d_min}, and the bound is {bound}."
    elif last >= code.d_min - 1:
        yield f"{survived}, as it claims."
    else:
        yield f"{survived}. It claims {code.d_min - 1}, which this check did not reach."
    if last < hopeless_losses(code):
        yield f"Patterns of more than {last} were not checked."


def _distance(code: Summary, spec: Spec) -> str:
    basis = "by theorem" if code.d_min == spec.proved_distance else "checked on every pattern"
    if code.d_min == code.d_min_bound:
        return f"{code.d_min}, which meets the bound of {code.d_min_bound} ({basis})"
    return f"at least {code.d_min} ({basis}); the bound is {code.d_min_bound}"


def _shards(amount: float) -> str:
    return f"{round(amount, 2):g} shard{'s' * (amount != 1)}"


def _share(level: Survival) -> str:
    """Rounded down, and to as many places as it takes: only a share that is whole reads 100%."""
    if level.undecodable in (0, level.patterns):
        return f"{level.share_survived:.0%}"
    places = max(2, math.ceil(math.log10(level.patterns / level.undecodable)) - 1)
    scaled = (level.patterns - level.undecodable) * 10 ** (places + 2) // level.patterns
    return f"{scaled / 10**places:.{places}f}%"
