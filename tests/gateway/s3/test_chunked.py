import contextlib
import itertools

import pytest
from hypothesis import given
from hypothesis import strategies as st

from gateway.s3.chunked import ChunkDecoder
from gateway.s3.errors import Code, S3Error
from gateway.s3.sigv4 import Signer
from tests.gateway.s3.wire import Chain, framed

TRAILER = "x-amz-checksum-crc32:AAAAAA=="
chunk_lists = st.lists(st.binary(min_size=1, max_size=300) | st.just(b"\r\n0\r\n\r\n"), max_size=5)


def chain():
    return Chain("secret", "20260101T000000Z", "0" * 64)


def decode(body, cuts=(), *, signed=False):
    start = chain()
    decoder = ChunkDecoder(Signer(start.key, start.stamp, start.scope, start.previous) if signed else None)
    edges = [0, *sorted(cut % (len(body) + 1) for cut in cuts), len(body)]
    data = b"".join(run for a, b in itertools.pairwise(edges) for run in decoder.feed(body[a:b]))
    return data, decoder.finish()


@given(chunk_lists, st.lists(st.integers(0, 2000)), st.booleans(), st.booleans(), st.booleans())
def test_a_body_decodes_wherever_it_is_split(chunks, cuts, signed, trailed, like_minio):
    body = framed(chunks, chain() if signed else None, TRAILER if trailed else None, like_minio=like_minio)
    expected = b"".join(chunks), {"x-amz-checksum-crc32": "AAAAAA=="} if trailed else {}
    assert decode(body, cuts, signed=signed) == expected
    assert decode(body, range(len(body)), signed=signed) == expected


@given(chunk_lists, st.integers(0, 2000), st.integers(1, 255))
def test_no_changed_byte_of_a_signed_body_changes_what_is_accepted(chunks, position, flip):
    body = bytearray(framed(chunks, chain(), TRAILER))
    body[position % len(body)] ^= flip
    with contextlib.suppress(S3Error):
        accepted = decode(bytes(body), signed=True)
        assert accepted == (b"".join(chunks), {"x-amz-checksum-crc32": "AAAAAA=="})


@given(chunk_lists, st.booleans(), st.data())
def test_a_body_cut_before_its_final_chunk_is_refused(chunks, signed, data):
    body = framed(chunks, chain() if signed else None)
    with pytest.raises(S3Error) as caught:
        decode(body[: data.draw(st.integers(0, len(body) - 3))], signed=signed)
    assert caught.value.code is Code.IncompleteBody


@given(
    st.lists(st.sampled_from([b"0", b"3", b"f", b"\r\n", b"\n", b";", b":", b"-"]) | st.binary(max_size=4))
)
def test_noise_is_decoded_or_refused_as_the_clients_fault(pieces):
    try:
        data, _ = decode(b"".join(pieces))
    except S3Error as error:
        assert error.code.status == 400
    else:
        assert len(data) < len(b"".join(pieces))


def test_signed_chunks_cannot_be_reordered():
    body = framed([b"a" * 8, b"b" * 8], chain())
    size = body.index(b"a" * 8 + b"\r\n") + 10
    assert decode(body, signed=True)[0] == b"a" * 8 + b"b" * 8
    with pytest.raises(S3Error, match="signature"):
        decode(body[size : 2 * size] + body[:size] + body[2 * size :], signed=True)


def test_a_trailer_after_signed_chunks_must_be_signed():
    with pytest.raises(S3Error, match="trailer's signature"):
        decode(framed([b"a"], chain())[:-2] + TRAILER.encode() + b"\r\n\r\n", signed=True)


@pytest.mark.parametrize("endless", [b"1" * 300, b"0\r\n" + b"a" * 300, b"0\r\n" + b"\r\n" * 20])
def test_endless_framing_is_refused_before_it_ends(endless):
    with pytest.raises(S3Error):
        ChunkDecoder(None).feed(endless)
