"""Running a repair plan: fetch helper data, run the program, and hand each target its shard.

The receiving node runs this, so that no shard byte leaves the rack. The gateway can run it too.
"""

import asyncio
from collections.abc import Callable, Sequence
from typing import Protocol

from codec.program import Program
from storagenode import frames
from storagenode.errors import NodeError, ShardDamaged
from storagenode.header import ShardHeader
from storagenode.layout import Span
from storagenode.messages import (
    Contribution,
    Failure,
    Job,
    JobResult,
    Read,
    Reads,
    Rebuild,
    Source,
    Store,
    Symbols,
    Write,
)

HELPER_PATIENCE_SECONDS = 20


class Peer(Protocol):
    async def read(self, batch: Reads) -> list[Symbols]: ...

    async def store(self, batch: Store) -> list[Failure | None]: ...


Peers = Callable[[str], Peer]


async def rebuild(request: Rebuild, peers: Peers) -> list[JobResult]:
    """One request to each source and to each target, however many jobs there are."""
    headers = [[ShardHeader.unpack(packed) for packed in job.headers] for job in request.jobs]
    if not request.targets or any(len(each) != len(request.targets) for each in headers):
        raise ValueError("each job needs one header for each target")
    blobs = [each[0].blob for each in headers]
    fetched = await asyncio.gather(
        *(_fetch(peers, source, request.jobs, blobs) for source in request.sources)
    )

    def compute_all() -> list[tuple[tuple[Contribution, ...], list[Write]]]:
        program = Program.from_bytes(request.program)
        return [
            _compute(program, request.sources, job, headers[number], [each[number] for each in fetched])
            for number, job in enumerate(request.jobs)
        ]

    computed = await asyncio.to_thread(compute_all)
    ready = [writes for _, writes in computed if writes]
    delivered = await asyncio.gather(
        *(
            _deliver(peers, target, Store(tuple(writes[number] for writes in ready), fence=request.fence))
            for number, target in enumerate(request.targets)
        )
    )
    taken = zip(*delivered, strict=True)
    return [JobResult(sources, next(taken) if writes else ()) for sources, writes in computed]


async def _fetch(peers: Peers, source: Source, jobs: Sequence[Job], blobs: Sequence[bytes]) -> list[Symbols]:
    reads = tuple(
        Read(blob, source.index, job.first_stripe, job.stripes, source.symbols, source.combine)
        for job, blob in zip(jobs, blobs, strict=True)
    )
    try:
        async with asyncio.timeout(HELPER_PATIENCE_SECONDS):
            return await peers(source.node).read(Reads(reads, for_repair=True))
    except TimeoutError:
        failure = Failure("unreachable", f"no answer in {HELPER_PATIENCE_SECONDS} seconds")
    except NodeError as error:
        failure = Failure.of(error)
    return [Symbols(failure=failure)] * len(jobs)


def _compute(
    program: Program,
    sources: Sequence[Source],
    job: Job,
    headers: Sequence[ShardHeader],
    replies: Sequence[Symbols],
) -> tuple[tuple[Contribution, ...], list[Write]]:
    layout = headers[0].layout
    span = layout.span(job.first_stripe, job.stripes)
    contributions = tuple(
        Contribution(len(reply.frames), reply.disk_bytes, _fault_in(reply, source, headers[0], span))
        for source, reply in zip(sources, replies, strict=True)
    )
    if any(contribution.failure for contribution in contributions):
        return contributions, []

    shards = [frames.allocate(span, layout.shard_symbols) for _ in headers]
    inputs = [frames.symbols_of(reply.frames, span) for reply in replies]
    outputs = [frames.symbols_of(shard, span) for shard in shards]
    for stripe in range(span.count):
        program.run([each[stripe] for each in inputs], [each[stripe] for each in outputs])
    writes = []
    for header, packed, shard in zip(headers, job.headers, shards, strict=True):
        # Fresh checksums prove nothing about these bytes. The target's check of the digest does.
        frames.seal(shard, span, header.seeds(span))
        writes.append(Write(packed, job.attempt, span.first, span.count, shard, span.stop == layout.stripes))
    return contributions, writes


def _fault_in(reply: Symbols, source: Source, like: ShardHeader, span: Span) -> Failure | None:
    if reply.failure is not None:
        return reply.failure
    if source.combine is None:
        seeds = frames.seeds(like.blob, source.index, like.layout.shard_symbols, span, source.symbols)
    else:
        seeds = frames.helper_seeds(like.blob, source.index, span, Program.from_bytes(source.combine).outputs)
    try:
        frames.verify(reply.frames, span, seeds)
    except ShardDamaged as error:
        return Failure.of(error)
    return None


async def _deliver(peers: Peers, target: str, batch: Store) -> list[Contribution]:
    if not batch.writes:
        return []
    try:
        failures = await peers(target).store(batch)
    except NodeError as error:
        failures = [Failure.of(error)] * len(batch.writes)
    return [
        Contribution(len(write.frames), failure=failure)
        for write, failure in zip(batch.writes, failures, strict=True)
    ]
