import hashlib
import random
import zlib

import pytest
from hypothesis import given
from hypothesis import strategies as st

from gateway.s3 import checksums
from gateway.s3.errors import S3Error
from gateway.s3.hashing import Digests


def checksum(algorithm, data):
    hasher = checksums.new_hasher(algorithm)
    hasher.update(memoryview(data))
    return checksums.encode(hasher.digest())


@pytest.mark.parametrize(
    ("algorithm", "check"), [("CRC32", "cbf43926"), ("CRC32C", "e3069283"), ("CRC64NVME", "ae8b14860a799888")]
)
def test_each_crc_has_its_published_check_value(algorithm, check):
    assert checksums.decode(algorithm, checksum(algorithm, b"123456789")).hex() == check


@given(st.sampled_from(["CRC32", "CRC32C", "CRC64NVME"]), st.lists(st.binary(), min_size=1))
def test_the_crcs_of_parts_combine_into_that_of_the_whole(algorithm, parts):
    sums = [(checksum(algorithm, part), len(part)) for part in parts]
    combined = checksums.combine(checksums.announce(algorithm, "FULL_OBJECT"), sums)
    assert combined.value == checksum(algorithm, b"".join(parts))


def test_a_composite_is_the_checksum_of_checksums_and_counts_its_parts():
    parts = [(value, 5 * 2**20) for value in ("JRTCyQ==", "QoZTGg==", "YAgjqw==")]
    assert checksums.combine(checksums.announce("CRC32", None), parts).value == "Z+ry2Q==-3"


@pytest.mark.parametrize(("algorithm", "kind"), [("CRC64NVME", "COMPOSITE"), ("SHA256", "FULL_OBJECT")])
def test_a_type_that_the_algorithm_cannot_have_is_refused(algorithm, kind):
    with pytest.raises(S3Error, match=algorithm):
        checksums.announce(algorithm, kind)


async def test_digests_keep_the_order_of_pieces_large_and_small():
    rng = random.Random(1)
    pieces = [rng.randbytes(rng.choice([1, 100, 70_000, 900_000])) for _ in range(60)]
    digests = Digests(["MD5", "SHA256", "CRC32", None])
    for piece in pieces:
        await digests.update(piece)
    whole = b"".join(pieces)
    assert await digests.finish() == {
        "MD5": hashlib.md5(whole).digest(),
        "SHA256": hashlib.sha256(whole).digest(),
        "CRC32": zlib.crc32(whole).to_bytes(4),
    }
