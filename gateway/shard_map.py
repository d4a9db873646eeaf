"""Where the shards of one object are."""

from collections.abc import Iterator

from gateway import codes
from gateway.blobs import shard_size
from gateway.catalog import blobs, records
from gateway.core import Core
from gateway.placement.model import Placement
from gateway.placement.view import View
from gateway.reports import (
    BlobReport,
    ShardReport,
)


async def shard_map(core: Core, bucket: str, key: str) -> list[BlobReport]:
    stored, _ = await core.read(records.current, bucket, key)
    located = await core.read(blobs.find_all, [blob.id for blob in stored.blobs])
    reports = []
    for part in stored.parts:
        if part.blob and (each := located.get(part.blob.id)):
            code = await codes.from_definition(part.blob.definition)
            found = _shard_reports(core.members.view, each.placement, shard_size(code, part.blob))
            reports.append(BlobReport(part.number, part.blob.id.hex(), part.size, code.name, list(found)))
    return reports


def _shard_reports(view: View, placement: Placement, size: int) -> Iterator[ShardReport]:
    with_data = {shard for shard, _ in placement.code.data_symbols}
    for group, indexes in enumerate(placement.code.groups):
        for index in indexes:
            slot = placement.slots[index]
            holder = view.holder(slot) if slot.sound else None
            yield ShardReport(
                index,
                group,
                holds_data=index in with_data,
                node=slot.node or None,
                rack=view.rack(slot),
                state="missing" if holder is None else "ok" if holder.up else "unreachable",
                bytes=size,
            )
