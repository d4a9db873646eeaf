"""Where new blobs go: a short table of placements, which blobs take in turn.

Choosing afresh for each blob would give almost each a placement of its own.
"""

from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from typing import TypeVar

from codec import Code
from gateway.errors import UnusableCode
from gateway.placement.model import Placement
from gateway.placement.view import NodeView, View

_ENTRIES_PER_NODE = 24

T = TypeVar("T")
Cost = Callable[[NodeView], tuple[bool, float, int]]


def table(view: View, code: Code) -> tuple[Placement, ...]:
    """Each node appears in proportion to its free space, as far as racks allow.

    A node that cannot take shards now appears only where its rack has no other, and repair fills it later.
    """
    nodes = [node for node in view.nodes.values() if not node.draining]
    if len(nodes) < code.n:
        raise UnusableCode(
            f"{code.name} needs {code.n} nodes, and the cluster has {len(nodes)}: "
            "add nodes, or choose a shorter code"
        )
    entries = _entries(nodes, code)
    able = [node for node in nodes if node.takes_shards]
    if code.n <= len(able) < len(nodes):
        taken = {frozenset(i for i, node in enumerate(each) if node.takes_shards) for each in entries}
        if any(code.tolerance(shards) < 1 for shards in taken):
            entries = _entries(able, code)  # Better to split a group than to refuse writes.
    return tuple(Placement(tuple(node.slot(True) for node in each), code.definition) for each in entries)


def keeps_groups_whole(nodes: Sequence[NodeView], code: Code) -> bool:
    racks = Counter(node.rack for node in nodes)
    fitting = sum(size // len(code.groups[0]) for size in racks.values())
    return len(code.groups) == 1 or fitting >= len(code.groups)


def _entries(nodes: Sequence[NodeView], code: Code) -> list[list[NodeView]]:
    load: Counter[str] = Counter()
    entries = []
    for draw in range(-(-_ENTRIES_PER_NODE * len(nodes) // code.n)):

        def cost(node: NodeView, draw: int = draw) -> tuple[bool, float, int]:
            return not node.takes_shards, (load[node.id] + 0.5) / max(node.weight, 1), node.lot(draw)

        groups = [_spread(nodes, code.n, cost)] if len(code.groups) == 1 else _by_rack(nodes, code, cost)
        groups.sort(key=lambda group: min(node.id for node in group))
        # Groups and positions rotate, so that every node holds data shards as often as any other.
        placed: dict[int, NodeView] = {}
        for indexes, group in zip(code.groups, _rotated(groups, draw), strict=True):
            group.sort(key=lambda node: node.id)
            placed.update(zip(indexes, _rotated(group, draw // len(groups)), strict=True))
        load.update(node.id for node in placed.values())
        entries.append([placed[index] for index in range(code.n)])
    return entries


def _spread(nodes: Sequence[NodeView], count: int, cost: Cost) -> list[NodeView]:
    """A code with one group gains nothing from sharing a rack, so it takes from each in turn."""
    ranked = [
        (not node.takes_shards, turn, cost(node), node)
        for rack in _racks(nodes, cost)
        for turn, node in enumerate(rack)
    ]
    return [node for *_, node in sorted(ranked, key=lambda each: each[:3])[:count]]


def _by_rack(nodes: Sequence[NodeView], code: Code, cost: Cost) -> list[list[NodeView]]:
    size = len(code.groups[0])
    racks = _racks(nodes, cost)
    used: Counter[str] = Counter()

    def rack_cost(rack: list[NodeView]) -> tuple[int, int, int, float]:
        costs = [cost(node) for node in rack[:size]]
        return -len(costs), sum(c[0] for c in costs), used[rack[0].rack], sum(c[1] for c in costs)

    groups = []
    for _ in code.groups:
        group: list[NodeView] = []
        while len(group) < size:  # More than one round only if no rack has room for a whole group.
            rack = min(filter(None, racks), key=rack_cost)
            used[rack[0].rack] += 1
            wanted = size - len(group)
            group += rack[:wanted]
            del rack[:wanted]
        groups.append(group)
    return groups


def _racks(nodes: Sequence[NodeView], cost: Cost) -> list[list[NodeView]]:
    racks = defaultdict(list)
    for node in sorted(nodes, key=cost):
        racks[node.rack].append(node)
    return list(racks.values())


def _rotated(items: list[T], by: int) -> list[T]:
    by %= len(items)
    return items[by:] + items[:by]
