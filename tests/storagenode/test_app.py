import dataclasses

import httpx
import pytest
from msgspec.structs import replace

from codec.program import Program
from storagenode.client import Network
from storagenode.errors import NodeError, WrongDisk
from storagenode.messages import Held, Job, Read, Reads, Rebuild, Record, Remove, Source, Store
from tests.storagenode.shards import BLOB, CODE, LARGE, OWNER, SECRET, SMALL, shard_of

EVERY_SYMBOL = tuple(range(CODE.alpha))


async def read_first_stripe(node, symbols=EVERY_SYMBOL):
    return (await node.client.read(Reads((Read(BLOB, 0, 0, 1, symbols),))))[0]


@pytest.mark.parametrize("size", [SMALL, LARGE])
async def test_a_node_returns_the_symbols_that_are_named_and_reads_no_others(node, size):
    header, writes = shard_of(size)
    assert not any(await node.client.store(Store(writes)))
    step = header.layout.span(0, 1).frame_size
    reply = await read_first_stripe(node, (1, 4))
    assert bytes(reply.frames) == b"".join(writes[0].frames[n * step : (n + 1) * step] for n in (1, 4))
    assert reply.disk_bytes == 2 * step


async def test_one_request_may_name_small_large_and_absent_shards(node):
    shards = [shard_of(size, index) for index, size in enumerate((SMALL, LARGE))]
    for _, writes in shards:
        assert not any(await node.client.store(Store(writes)))
    *replies, absent = await node.client.read(Reads(tuple(Read(BLOB, i, 0, 1, (0,)) for i in range(3))))
    firsts = [bytes(writes[0].frames[: header.layout.span(0, 1).frame_size]) for header, writes in shards]
    assert ([bytes(reply.frames) for reply in replies], absent.failure.kind) == (firsts, "absent")


@pytest.mark.parametrize("size", [SMALL, LARGE])
async def test_a_shard_that_misses_its_digest_is_not_published(node, size):
    header, writes = shard_of(size)
    lying = dataclasses.replace(header, digest=bytes(16)).pack()
    *_, failure = await node.client.store(Store(tuple(replace(write, header=lying) for write in writes)))
    assert failure.kind == "mismatch"
    assert (await node.client.inventory(0)).shards == ()


async def test_a_shard_is_not_readable_until_its_last_span_has_come(node):
    _, (first, last) = shard_of(LARGE)
    await node.client.store(Store((first,)))
    assert (await read_first_stripe(node)).failure.kind == "absent"
    await node.client.store(Store((last,)))
    assert (await read_first_stripe(node)).failure is None


async def test_the_highest_version_of_a_record_stands_in_any_order(node):
    for record in (Record(b"k", 1, b"old"), Record(b"k", 3), Record(b"k", 2, b"late")):
        await node.client.store(Store(records=(record,)))
    assert await node.client.records(b"") == [Record(b"k", 3)]
    assert (await node.client.status()).high_water == 3


async def test_a_removal_from_before_the_latest_repair_is_refused(node):
    await node.client.store(Store(shard_of(SMALL)[1], fence=8))
    with pytest.raises(NodeError, match="fence 7 is behind 8"):
        await node.client.remove(Remove((Held(BLOB, 0),), fence=7))
    assert (await node.client.inventory(0)).shards == (Held(BLOB, 0),)


async def test_only_holders_of_the_secret_are_served_and_only_from_the_disk_that_they_name(node):
    strangers = Network("another-clusters-secret", None)
    try:
        with pytest.raises(WrongDisk, match="another cluster secret"):
            await strangers.client(node.url, OWNER.disk).status()
    finally:
        await strangers.close()
    with pytest.raises(WrongDisk, match="another disk"):
        await node.network.client(node.url, bytes(16)).records(b"")
    with pytest.raises(WrongDisk, match="already belongs to node a1"):
        await node.client.claim(replace(OWNER, node="a2"))


async def test_a_node_fetches_only_from_members_of_its_cluster(node):
    header, _ = shard_of(SMALL)
    job, copy = Job((header.pack(),), 1, 0, 1), Program.identity(CODE.alpha).to_bytes()
    (result,) = await node.client.rebuild(
        Rebuild((Source(node.url, 0, EVERY_SYMBOL),), copy, ("a1",), (job,), 1)
    )
    assert "not a member of this cluster" in result.sources[0].failure.detail


@pytest.mark.parametrize("body", [b"", b"\xc1", b"\x81\xa5items\x91\x80", b"\x91" * 5000])
async def test_a_malformed_message_is_a_400(node, body):
    headers = {"authorization": f"Bearer {SECRET}", "x-disk": OWNER.disk.hex()}
    async with httpx.AsyncClient(trust_env=False) as http:
        assert (await http.post(f"{node.url}/v1/read", content=body, headers=headers)).status_code == 400
