"""A request's body: unframed, bounded, and checked against all that the client claimed about it."""

import asyncio
import re
from collections.abc import AsyncIterator, Awaitable, Callable, Iterator, Mapping
from typing import Any, cast

from gateway.model import Checksum, Receipt
from gateway.s3 import checksums, hashing, limits
from gateway.s3.checksums import Buffer
from gateway.s3.chunked import ChunkDecoder
from gateway.s3.errors import Code, S3Error, shown, unsupported
from gateway.s3.request import number
from gateway.s3.sigv4 import UNSIGNED, Signer

Receive = Callable[[], Awaitable[Mapping[str, Any]]]

_UNSIGNED_CHUNKS = "STREAMING-UNSIGNED-PAYLOAD-TRAILER"
_SIGNED_CHUNKS = ("STREAMING-AWS4-HMAC-SHA256-PAYLOAD", "STREAMING-AWS4-HMAC-SHA256-PAYLOAD-TRAILER")
_SHA256 = re.compile(r"[0-9a-fA-F]{64}")
_SHORT_BYTES = 4096


class Body:
    """A `gateway.model.Payload`. Bad headers fail its construction; bad bytes fail its iteration.

    `keep` names the checksum for the receipt, if that is not to be the one that the client sent.
    """

    def __init__(
        self,
        headers: Mapping[str, str],
        receive: Receive,
        signer: Signer | None,
        *,
        keep: str | None = None,
        most: int = limits.PUT_BYTES,
        too_large: Code = Code.EntityTooLarge,
    ) -> None:
        self._receive = receive
        self._most = most
        self._too_large = too_large
        self._digests: dict[str, bytes] | None = None

        mode = headers.get("x-amz-content-sha256", UNSIGNED)
        self._decoder = _decoder_for(mode, signer)
        self._sha256 = None if self._decoder or mode == UNSIGNED else bytes.fromhex(mode)
        self.size = number(headers, "x-amz-decoded-content-length" if self._decoder else "content-length")
        if not self._decoder and ("x-amz-decoded-content-length" in headers or "x-amz-trailer" in headers):
            raise S3Error(
                Code.InvalidRequest, "An aws-chunked body needs a STREAMING- value in x-amz-content-sha256."
            )
        self._check_size(self.size or 0)

        self._claims: list[tuple[str, bytes]] = []
        if "content-md5" in headers:
            self._claim(Checksum("MD5", headers["content-md5"]))
        self._trailer = headers.get("x-amz-trailer", "").lower()
        self._algorithm = self._claimed_algorithm(headers)
        self._keep = keep or self._algorithm

    def __aiter__(self) -> AsyncIterator[bytes]:
        return cast(AsyncIterator[bytes], self._stream())

    def receipt(self) -> Receipt:
        return hashing.receipt_from(self._verified(), self._keep)

    def sent_checksum(self) -> Checksum | None:
        return hashing.receipt_from(self._verified(), self._algorithm).checksum

    def _verified(self) -> dict[str, bytes]:
        if self._digests is None:
            raise RuntimeError("the body was not read to its end, so nothing about it is verified")
        return self._digests

    def _claimed_algorithm(self, headers: Mapping[str, str]) -> str | None:
        claimed = checksums.claimed_in(headers)
        if claimed and self._trailer:
            raise S3Error(Code.InvalidRequest, "A checksum comes as a header or as a trailer, not as both.")
        if claimed:
            self._claim(claimed)
            return claimed.algorithm
        if self._trailer:
            return checksums.algorithm_named(self._trailer.removeprefix(checksums.HEADER_PREFIX))
        return checksums.algorithm_in(headers, "x-amz-sdk-checksum-algorithm")

    def _claim(self, checksum: Checksum) -> None:
        self._claims.append((checksum.algorithm, checksums.decode(checksum.algorithm, checksum.value)))

    async def _stream(self) -> AsyncIterator[Buffer]:
        digests = hashing.Digests(["MD5", self._algorithm, self._keep, "SHA256" if self._sha256 else None])
        received, more, short = 0, True, bytearray()
        while more:
            piece, more = await self._next_piece(received)
            runs = await self._unframe(piece)
            received += sum(map(len, runs))
            self._check_size(received)
            if self.size is not None and received > self.size:
                raise S3Error(Code.IncompleteBody, f"The body has more than its {self.size} bytes.")
            for data in _joined(runs, short, last=not more):
                await digests.update(data)
                yield data
        if self._decoder:
            self._take_trailers(self._decoder.finish())
        if self.size not in (None, received):
            raise S3Error(Code.IncompleteBody, f"The body ended after {received} of its {self.size} bytes.")
        self._verify(await digests.finish())

    async def _next_piece(self, received: int) -> tuple[bytes, bool]:
        try:
            message = await self._receive()
        except TimeoutError:
            raise S3Error(Code.RequestTimeout, f"The upload stalled after {received} bytes.") from None
        if message["type"] != "http.request":
            raise S3Error(Code.IncompleteBody, f"The upload was cut short after {received} bytes.")
        return message.get("body", b""), message.get("more_body", False)

    async def _unframe(self, piece: bytes) -> list[Buffer]:
        if self._decoder is None:
            return [piece] if piece else []
        if self._decoder.signed and len(piece) >= hashing.INLINE_BYTES:
            loop = asyncio.get_running_loop()
            return [*await loop.run_in_executor(hashing.THREADS, self._decoder.feed, piece)]
        return [*self._decoder.feed(piece)]

    def _check_size(self, size: int) -> None:
        if size > self._most:
            raise S3Error(self._too_large, f"The body is over this request's limit of {self._most} bytes.")

    def _take_trailers(self, trailers: dict[str, str]) -> None:
        if list(trailers) != ([self._trailer] if self._trailer else []):
            raise S3Error(Code.MalformedTrailerError, "The trailers are not those that x-amz-trailer names.")
        if self._trailer and self._algorithm:
            self._claim(Checksum(self._algorithm, trailers[self._trailer]))

    def _verify(self, digests: dict[str, bytes]) -> None:
        if self._sha256 and self._sha256 != digests["SHA256"]:
            raise S3Error(Code.XAmzContentSHA256Mismatch, "The body does not match x-amz-content-sha256.")
        for algorithm, claimed in self._claims:
            if claimed != digests[algorithm]:
                actual, sent = checksums.encode(digests[algorithm]), checksums.encode(claimed)
                raise S3Error(Code.BadDigest, f"The body's {algorithm} is {actual}, not {sent}.")
        self._digests = digests


def _joined(runs: list[Buffer], short: bytearray, *, last: bool) -> Iterator[Buffer]:
    """A run of a few bytes takes hundreds to hold, so such runs gather in `short`, from call to call."""
    for run in runs:
        long = len(run) >= _SHORT_BYTES
        if not long:
            short += run
        if short and (long or len(short) >= _SHORT_BYTES):
            yield bytes(short)
            short.clear()
        if long:
            yield run
    if last and short:
        yield bytes(short)


def _decoder_for(mode: str, signer: Signer | None) -> ChunkDecoder | None:
    if mode == UNSIGNED or _SHA256.fullmatch(mode):
        return None
    if mode == _UNSIGNED_CHUNKS:
        return ChunkDecoder(None)
    if mode in _SIGNED_CHUNKS:
        if signer is None:
            raise S3Error(Code.InvalidRequest, "Signed chunks need a SigV4 Authorization header.")
        return ChunkDecoder(signer)
    if mode.startswith("STREAMING-"):
        raise unsupported(f"the payload mode {shown(mode)}")
    raise S3Error(Code.InvalidArgument, f"x-amz-content-sha256 must be a SHA-256 in hex, or {UNSIGNED}.")
