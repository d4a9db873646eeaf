"""One request in hand: what an operation reads from, and replies to."""

import asyncio
from collections.abc import Awaitable, Callable, Mapping
from dataclasses import dataclass
from typing import Any
from xml.etree.ElementTree import Element

from gateway.s3 import checksums, documents, limits
from gateway.s3.body import Body, Receive
from gateway.s3.errors import Code, S3Error
from gateway.s3.request import Request
from gateway.s3.sigv4 import Signer
from gateway.store import Store

Send = Callable[[dict[str, Any]], Awaitable[None]]

_XML = {"content-type": "application/xml"}


class ClientLeft(Exception):
    """The connection closed before the reply was sent."""


class Reply:
    def __init__(self, send: Send, request_id: str) -> None:
        self._send = send
        self._request_id = request_id
        self._holding = False
        self.status: int | None = None
        self.sent_bytes = 0

    async def start(self, status: int, headers: Mapping[str, str]) -> None:
        lines = [(name.encode(), value.encode()) for name, value in headers.items()]
        lines.append((b"x-amz-request-id", self._request_id.encode()))
        await self._deliver({"type": "http.response.start", "status": status, "headers": lines})
        self.status = status

    async def write(self, data: checksums.Buffer, *, last: bool) -> None:
        await self._deliver({"type": "http.response.body", "body": data, "more_body": not last})
        self.sent_bytes += len(data)

    async def empty(self, status: int = 200, headers: Mapping[str, str] | None = None) -> None:
        length = {} if status in (204, 304) else {"content-length": "0"}
        await self.start(status, {**length, **(headers or {})})
        await self.write(b"", last=True)

    async def xml(
        self, root: str, content: documents.Fields | str, headers: Mapping[str, str] | None = None
    ) -> None:
        await self._document(200, documents.render(root, content), headers or {})

    async def hold(self) -> None:
        """Keep the client from timing out, as S3 does: a 200, then white space until the result or error."""
        if not self._holding:
            self._holding = True
            await self.start(200, _XML)
            await self.write(documents.DECLARATION, last=False)
        await self.write(b" ", last=False)

    async def fail(self, error: S3Error) -> None:
        """Once an object's bytes have begun, the reply is left unfinished, which breaks the connection."""
        if self.status is None or self._holding:
            document = documents.render_error(error, self._request_id)
            await self._document(error.code.status, document, error.headers)

    async def _document(self, status: int, document: bytes, headers: Mapping[str, str]) -> None:
        if not self._holding:
            document = documents.DECLARATION + document
            await self.start(status, {**_XML, "content-length": str(len(document)), **headers})
        await self.write(document, last=True)

    async def _deliver(self, message: dict[str, Any]) -> None:
        try:
            await self._send(message)
        except OSError as error:
            raise ClientLeft from error


@dataclass(frozen=True, slots=True)
class Call:
    store: Store
    request: Request
    reply: Reply
    receive: Receive
    signer: Signer | None

    def payload(self, keep: str | None = None) -> Body:
        """The bytes of an object or a part."""
        headers = self.request.headers
        if "content-length" not in headers and "transfer-encoding" not in headers:
            raise S3Error(Code.MissingContentLength, "An upload needs Content-Length or chunked encoding.")
        return Body(headers, self.receive, self.signer, keep=keep)

    async def document(
        self, root: str, most: int = limits.XML_BYTES, headers: Mapping[str, str] | None = None
    ) -> Element:
        """The body as XML, once it is verified against `headers`, by default the request's own."""
        headers = self.request.headers if headers is None else headers
        body = Body(headers, self.receive, self.signer, most=most, too_large=Code.MaxMessageLengthExceeded)
        data = bytearray()
        async for piece in body:
            data += piece
        if len(data) > limits.XML_BYTES:
            return await asyncio.to_thread(documents.parse, bytes(data), root)
        return documents.parse(bytes(data), root)
