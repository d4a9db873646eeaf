import hashlib
import zlib

import pytest
from hypothesis import given
from hypothesis import strategies as st

import codec
from codec import kernel

# Stored data depends on these. Each is a definition, and the start of the SHA-256 of the shards of DATA.
GOLDEN = {
    "msr-12": (
        "0103000100001d0100000c060405060005107eadd3e1f10e303e3fd8e70202640e889f",
        "18dee75842ec8bc92ef48c7b",
    ),
    "mbr-12": (
        "0102000100001d0100000c0603040d0006107eadd3e1f10e303e3fd8e7710c68bb",
        "c1fe84a1a1670e2b4c933599",
    ),
    "lrc-12": (
        "0101000100001d0100000c060404060005107eadd3e1f10e303e3fd8e72dbd1afa",
        "db2ae29668e9a1d84944b5f8",
    ),
    "rs-12": (
        "0101000100001d0100000c0c0808080005000102030405060708090a0b47640751",
        "552e5ac1f3a6125c47323001",
    ),
    "clay-12": (
        "0103000100001d0100000c0c080b080005000102030405060708090a0b023ab47041",
        "59c4114cd6f5659276bde7cb",
    ),
    "msr-16": (
        "0103000100001d010000100806070a0005000a4349949ed7dd202a6369b4bef7fd0202c9beac81",
        "6dcc36d6989a9ba742afa9ba",
    ),
    "msr-18": (
        "0103000100001d01000012060405080009107eadd3e1f10e303e3fd8e72377859bb8f22493dad68bf7fb",
        "11572d4d880376ead8b4e406",
    ),
    "mbr:n=8,nl=4,r=2,d=3,K=6": (
        "0102000100001d010000080402030600040001d6d74e4f98993c0d5154",
        "b572aad6332ef8851156233f",
    ),
    "msr:n=18,nl=9,r=6,k=11": (
        "0103000100001d010000120906080b000506161c2f39607cc8ce086c778591f2f6fdfe0202848065b8",
        "3cbfa090ae97a73a9884585a",
    ),
}
DATA = hashlib.shake_128(b"golden").digest(10_000)


def edited(name, changes):
    """A definition with some bytes changed, and a checksum to match."""
    body = bytearray(codec.from_spec(name).definition[:-4])
    for at, value in changes.items():
        body[at] = value
    return bytes(body) + zlib.crc32(body).to_bytes(4, "little")


@pytest.mark.parametrize("name", codec.PRESETS)
def test_a_preset_keeps_its_definition(name):
    code = codec.from_spec(name)
    assert code.definition.hex() == GOLDEN[name][0]
    assert codec.from_definition(bytearray(code.definition)) == code


@pytest.mark.parametrize("name", GOLDEN)
def test_a_stored_definition_gives_the_same_shards_on_every_kernel(name):
    definition, digest = GOLDEN[name]
    code = codec.from_definition(bytes.fromhex(definition))
    assert code.name == name
    for each in kernel.available():
        with kernel.using(each):
            assert hashlib.sha256(b"".join(code.encode(DATA))).hexdigest().startswith(digest)


def test_the_stored_coefficients_are_used_and_not_the_presets():
    other = codec.from_definition(edited("msr-12", {-1: 7}))
    shards = other.encode(DATA)
    assert other != codec.from_spec("msr-12")
    assert shards != codec.from_spec("msr-12").encode(DATA)
    assert other.decode({i: shards[i] for i in range(4, 12)}, len(DATA)) == DATA


def test_wide_elements_are_kept_whole():
    code = codec.from_spec("tb:n=8,nl=4,r=2,k=3,q=65537")
    assert max(codec.from_definition(code.definition).points) == 65536


def test_any_flipped_bit_or_cut_is_refused():
    whole = codec.from_spec("msr-18").definition
    flipped = [(int.from_bytes(whole) ^ 1 << bit).to_bytes(len(whole)) for bit in range(8 * len(whole))]
    for damaged in [*flipped, *(whole[:end] for end in range(len(whole))), whole + b"\0"]:
        with pytest.raises(codec.InvalidCode, match="damaged"):
            codec.from_definition(damaged)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({0: 2}, "of version 2, and this release reads version 1"),
        ({1: 9}, "no construction number 9"),
        ({6: 0x1B}, "not a primitive polynomial"),
        ({11: 5}, "nl must divide n"),
        ({13: 4}, "shape"),
        ({16: 6}, "cannot have distance 6"),
        ({17: 0}, "no polynomial is constant"),
        ({-1: 1}, "cannot be undone"),
    ],
)
def test_nonsense_under_a_good_checksum_is_refused(changes, cause):
    with pytest.raises(codec.InvalidCode, match=cause):
        codec.from_definition(edited("msr-12", changes))


@given(st.sampled_from(["msr-12", "mbr-12", "rs-12"]), st.integers(0, 28), st.integers(0, 255))
def test_an_edited_definition_is_refused_or_read_exactly(name, at, value):
    definition = edited(name, {at: value})
    try:
        code = codec.from_definition(definition)
    except codec.InvalidCode:
        return
    assert code.definition == definition
    assert code.count_undecodable(code.d_min - 1) == 0
