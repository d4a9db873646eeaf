import struct

import pytest
from xxhash import xxh3_64_digest

from storagenode.errors import NewerFormat, ShardDamaged
from storagenode.header import ShardHeader
from storagenode.messages import Check, Checks, Read, Reads, Store
from tests.storagenode.shards import BLOB, LARGE, SMALL, shard_of

HEADER = shard_of(SMALL)[0]
FIELDS = {
    "magic": (0, 4),
    "format": (4, 2),
    "length": (6, 2),
    "blob": (8, 16),
    "index": (24, 2),
    "size": (26, 8),
    "symbol size": (34, 4),
    "K": (38, 4),
    "alpha": (42, 4),
    "digest": (46, 16),
    "definition": (62, len(HEADER.definition)),
}


def resealed(packed, start, value):
    body = packed[:start] + value + packed[start + len(value) : -8]
    return body + xxh3_64_digest(body)


def test_every_flipped_bit_and_every_truncation_is_damage():
    packed = HEADER.pack()
    assert ShardHeader.unpack(packed + b"frames") == HEADER
    flipped = ((int.from_bytes(packed) ^ 1 << bit).to_bytes(len(packed)) for bit in range(8 * len(packed)))
    for damaged in (*flipped, *(packed[:length] for length in range(len(packed)))):
        with pytest.raises(ShardDamaged):
            ShardHeader.unpack(damaged)


def test_a_newer_format_is_refused_by_name():
    with pytest.raises(NewerFormat, match="format 2, and this release reads up to 1"):
        ShardHeader.unpack(resealed(HEADER.pack(), 4, struct.pack(">H", 2)))


async def test_any_wrong_field_under_a_right_checksum_fails_that_shard_alone(node):
    header, writes = shard_of(LARGE)
    _, neighbour = shard_of(SMALL, index=1)
    await node.client.store(Store(writes + neighbour))
    (path,) = node.directory.glob("shards/*/*")
    frames = path.read_bytes()[header.length :]
    reads = Reads((Read(BLOB, 0, 0, 1, (0, 7)), Read(BLOB, 1, 0, 1, (0,))))
    for field, (start, length) in FIELDS.items():
        for value in (b"\xff" * length, (7).to_bytes(length), (2**15 + 1).to_bytes(length)):
            path.write_bytes(resealed(header.pack(), start, value) + frames)
            (failure,) = await node.client.check(Checks((Check(header.pack(), 0, 1),)))
            assert failure is not None, (field, value)
            assert (await node.client.read(reads))[1].failure is None, (field, value)
