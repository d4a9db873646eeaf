"""Having the nodes run a leg on some blobs, and counting what that moves."""

import contextlib
import secrets
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

from gateway.blobs import header_of, layout_of
from gateway.catalog.blobs import Located
from gateway.core import Core
from gateway.repair.pacing import Interrupted, Pacer
from gateway.repair.planner import MOVE, Leg
from gateway.repair.routes import Routes
from gateway.session import Term
from storagenode.client import NodeClient
from storagenode.errors import NodeError, NodeUnreachable
from storagenode.layout import Span
from storagenode.messages import Contribution, Failure, Held, Job, JobResult, Rebuild, Remove
from storagenode.rebuild import rebuild

GATEWAY = "gateway"

Piece = tuple[Located, Span]


@dataclass
class Faults:
    """What went wrong with one blob, by shard index. If a source failed, no target got its shard."""

    sources: dict[int, Failure] = field(default_factory=dict)
    targets: dict[int, Failure] = field(default_factory=dict)

    def __bool__(self) -> bool:
        return bool(self.sources or self.targets)

    def has(self, kind: str) -> bool:
        return any(failure.kind == kind for failure in (*self.sources.values(), *self.targets.values()))

    def spoils(self, index: int) -> bool:
        return bool(self.sources) or index in self.targets


class Courier:
    def __init__(self, core: Core, pacer: Pacer, term: Term, routes: Routes) -> None:
        self._core, self._pacer, self._term = core, pacer, term
        self.routes = routes
        self.totals: Counter[str] = Counter()
        """Not yet added to the catalog's."""

    async def carry(self, leg: Leg, blobs: Sequence[Located]) -> list[Faults]:
        """Make the leg's shards of each blob."""
        faults = {each.blob.id: Faults() for each in blobs}
        activity, written = self._core.activity, 0
        try:
            with self.attempt(leg, blobs) as attempt:
                for pieces in self._requests(leg, blobs):
                    for (each, _), fault in zip(pieces, await self.send(leg, pieces, attempt), strict=True):
                        known = faults[each.blob.id]
                        known.sources |= fault.sources
                        known.targets = fault.targets | known.targets  # The first is the cause.
                    if all(fault.spoils(i) for fault in faults.values() for i, _ in leg.targets):
                        break
                    written += (size := _written_bytes(leg, pieces) * (leg.way != MOVE))
                    activity.unfinished_bytes += size
                attempt.spoilt = any(faults.values())
        finally:
            activity.unfinished_bytes -= written
        return list(faults.values())

    @contextlib.contextmanager
    def attempt(self, leg: Leg, blobs: Sequence[Located]) -> Iterator["Attempt"]:
        """What a spoilt attempt has staged is removed. Should that fail, a sweep finds it."""
        attempt = Attempt()
        try:
            yield attempt
        finally:
            if attempt.spoilt:
                self._core.tasks.start(self._discard(leg, blobs, attempt.number))

    async def send(self, leg: Leg, pieces: Sequence[Piece], attempt: "Attempt") -> list[Faults]:
        """One request. A shard's spans must go in order, and under one attempt."""
        await self._pacer.pay(_written_bytes(leg, pieces))
        members, slots = self._core.members, pieces[0][0].placement.slots
        needed = [*(slots[source.index] for source in leg.sources), *(slot for _, slot in leg.targets)]
        if not all((link := members.link(slot)) and link.up for slot in needed):
            raise Interrupted
        jobs = tuple(_job(leg, each, span, attempt.number) for each, span in pieces)
        targets = tuple(slot.node for _, slot in leg.targets)
        request = Rebuild(leg.sources, leg.program, targets, jobs, self._term.fence)
        via_gateway = self.routes.via_gateway(leg)
        try:
            if via_gateway:
                async with self._core.memory.work.borrow(3 * sum(_fetched_bytes(leg, s) for _, s in pieces)):
                    results = await rebuild(request, self._client)
            else:
                results = await self._client(leg.worker).rebuild(request)
        except NodeError as error:
            return [Faults(targets={i: Failure.of(error) for i, _ in leg.targets}) for _ in pieces]
        self._count(leg, GATEWAY if via_gateway else leg.worker, results)
        return [
            Faults(
                _failures([source.index for source in leg.sources], result.sources),
                _failures([index for index, _ in leg.targets], result.targets),
            )
            for result in results
        ]

    def _requests(self, leg: Leg, blobs: Sequence[Located]) -> Iterator[list[Piece]]:
        pieces: list[Piece] = []
        size = 0
        for each in blobs:
            layout = layout_of(each.placement.code, each.blob.size, each.blob.symbol_size)
            first = 0
            while first < layout.stripes:
                most = self._pacer.request_bytes  # Asked each time, so that a new limit applies at once.
                span = next(layout.spans(max(most // (leg.fetched_symbols * layout.symbol_size), 1), first))
                if pieces and size + _fetched_bytes(leg, span) > 1.25 * most:
                    yield pieces
                    pieces, size = [], 0
                pieces.append((each, span))
                size, first = size + _fetched_bytes(leg, span), span.stop
        yield pieces

    def _count(self, leg: Leg, worker: str, results: Sequence[JobResult]) -> None:
        core = self._core
        racks = {node.id: node.rack for node in core.members.view.nodes.values()}
        flows: Counter[tuple[str, str]] = Counter()
        written = 0
        for result in results:
            for source, sent in zip(leg.sources, result.sources, strict=True):
                flows[source.node, worker] += sent.wire_bytes
            for (_, slot), taken in zip(leg.targets, result.targets, strict=False):
                written += taken.wire_bytes
                flows[worker, slot.node] += taken.wire_bytes * (slot.node != worker)
        core.activity.note(flows, written)
        if leg.way == MOVE:
            return
        self.totals["helper_disk_bytes"] += sum(sent.disk_bytes for r in results for sent in r.sources)
        for (source_node, target_node), size in flows.items():
            crosses = racks.get(source_node) != racks.get(target_node)  # The gateway is in no rack.
            self.totals["cross_rack_bytes"] += size * crosses
            if target_node == worker != source_node:
                self.totals["helper_bytes"] += size
                scope = "cross_rack" if crosses else "in_rack"
                core.metrics.repair_bytes.labels(leg.way, racks.get(source_node, ""), scope).inc(size)

    def _client(self, node: str) -> NodeClient:
        if (link := self._core.members.links.get(node)) is None:
            raise NodeUnreachable("it has left the cluster")
        return link.client

    async def _discard(self, leg: Leg, blobs: Sequence[Located], attempt: int) -> None:
        for index, slot in leg.targets:
            with contextlib.suppress(NodeError):
                staged = tuple(Held(each.blob.id, index, attempt) for each in blobs)
                await self._client(slot.node).remove(Remove(staged))


@dataclass
class Attempt:
    number: int = field(default_factory=lambda: 1 + secrets.randbits(48))
    spoilt: bool = True


def _job(leg: Leg, each: Located, span: Span, attempt: int) -> Job:
    headers = tuple(header_of(each.placement.code, each.blob, index).pack() for index, _ in leg.targets)
    return Job(headers, attempt, span.first, span.count)


def _fetched_bytes(leg: Leg, span: Span) -> int:
    return span.count * leg.fetched_symbols * span.frame_size


def _written_bytes(leg: Leg, pieces: Sequence[Piece]) -> int:
    return len(leg.targets) * sum(s.count * each.placement.code.alpha * s.frame_size for each, s in pieces)


def _failures(indexes: Sequence[int], contributions: Sequence[Contribution]) -> dict[int, Failure]:
    return {i: each.failure for i, each in zip(indexes, contributions, strict=False) if each.failure}
