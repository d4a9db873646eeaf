"""The aws-chunked framing of a body, with or without signatures and trailers.

SIZE[;chunk-signature=HEX] CRLF  DATA CRLF       any number of times
0[;chunk-signature=HEX] CRLF
NAME:VALUE CRLF                                  trailers, the last of which may sign the others
CRLF
"""

import re
from enum import Enum, auto
from hashlib import sha256

from gateway.s3.credentials import same
from gateway.s3.errors import Code, S3Error
from gateway.s3.sigv4 import EMPTY_HASH, Signer

_LINE_BYTES = 256
_TRAILER_LINES = 8
_CHUNK_HEADER = re.compile(rb"([0-9A-Fa-f]{1,16})(?:;chunk-signature=([0-9a-f]{64}))?\r\n")
_TRAILER = re.compile(rb"([A-Za-z0-9-]+):[ \t]*([!-~]*)[ \t]*\r?\n")
_TRAILER_SIGNATURE = "x-amz-trailer-signature"


class _Expecting(Enum):
    HEADER = auto()
    DATA = auto()
    END_OF_DATA = auto()
    TRAILER = auto()


class ChunkDecoder:
    """Takes the body in pieces split anywhere, and holds at most one line of it.

    Data is handed on before its chunk's signature is checked, so none of it counts until `finish` returns.
    """

    def __init__(self, signer: Signer | None) -> None:
        self.signed = signer is not None
        self._signer = signer
        self._expecting = _Expecting.HEADER
        self._line = b""
        self._left = 0
        self._hash = sha256()
        self._claimed = ""
        self._previous = signer.seed if signer else ""
        self._trailers: dict[str, str] = {}
        self._trailer_lines = 0

    def feed(self, piece: bytes) -> list[memoryview]:
        """The data in `piece`, as views of it."""
        view, at, data = memoryview(piece), 0, []
        while at < len(piece):
            if self._expecting is _Expecting.DATA:
                run = view[at : at + self._left]
                data.append(run)
                at += len(run)
                self._left -= len(run)
                if self._signer:
                    self._hash.update(run)
                if not self._left:
                    self._expecting = _Expecting.END_OF_DATA
                continue
            end = piece.find(b"\n", at, at + _LINE_BYTES) + 1 or len(piece)
            if len(self._line) + end - at > _LINE_BYTES:
                raise _malformed(f"a line of framing is longer than {_LINE_BYTES} bytes")
            self._line += piece[at:end]
            at = end
            if self._line.endswith(b"\n"):
                line, self._line = self._line, b""
                self._take_line(line)
        return data

    def finish(self) -> dict[str, str]:
        """Check that the body ended where it should, and return its trailers."""
        if self._expecting is not _Expecting.TRAILER or self._line:
            raise S3Error(Code.IncompleteBody, "The body ended before its aws-chunked framing did.")
        trailers = dict(self._trailers)
        claimed = trailers.pop(_TRAILER_SIGNATURE, None)
        if self._signer and (trailers or claimed is not None):
            text = "".join(f"{name}:{value}\n" for name, value in trailers.items())
            expected = self._signer.sign("-TRAILER", self._previous, sha256(text.encode()).hexdigest())
            if not same(expected, claimed or ""):
                raise S3Error(Code.SignatureDoesNotMatch, "The trailer's signature does not match.")
        return trailers

    def _take_line(self, line: bytes) -> None:
        if self._expecting is _Expecting.HEADER:
            self._begin_chunk(line)
        elif self._expecting is _Expecting.TRAILER:
            self._take_trailer(line)
        elif line == b"\r\n":
            self._verify_chunk()
            self._expecting = _Expecting.HEADER
        else:
            raise _malformed("a chunk is not as long as its header says")

    def _begin_chunk(self, line: bytes) -> None:
        match = _CHUNK_HEADER.fullmatch(line)
        if match is None:
            raise _malformed("a chunk must begin with its size in hexadecimal")
        self._left, self._claimed = int(match[1], 16), (match[2] or b"").decode()
        self._expecting = _Expecting.DATA if self._left else _Expecting.TRAILER
        if not self._left:
            self._verify_chunk()

    def _verify_chunk(self) -> None:
        if self._signer is None:
            return
        expected = self._signer.sign("-PAYLOAD", self._previous, EMPTY_HASH, self._hash.hexdigest())
        if not same(expected, self._claimed):
            raise S3Error(Code.SignatureDoesNotMatch, "A chunk's signature does not match.")
        self._previous, self._hash = expected, sha256()

    def _take_trailer(self, line: bytes) -> None:
        self._trailer_lines += 1
        if self._trailer_lines > _TRAILER_LINES:
            raise S3Error(Code.MalformedTrailerError, f"More than {_TRAILER_LINES} lines follow the data.")
        if line in (b"\r\n", b"\n"):  # minio-go leaves a blank line before the signature.
            return
        match = _TRAILER.fullmatch(line)
        if match is None or (name := match[1].decode().lower()) in self._trailers:
            raise S3Error(Code.MalformedTrailerError, "Each trailer must be NAME:VALUE, and come once.")
        self._trailers[name] = match[2].decode()


def _malformed(reason: str) -> S3Error:
    return S3Error(Code.InvalidRequest, f"The body is not valid aws-chunked: {reason}.")
