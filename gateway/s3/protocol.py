"""What the S3 port needs of a connection, and ASGI cannot ask for.

- A request's head is bounded in size and in time, and HTTP's own errors are answered in S3's XML.
- `receive` raises TimeoutError when an uploader stalls. A downloader that stalls is dropped.
- `send` raises an OSError once the client has left.
- A reply that the app leaves unfinished breaks the connection.
- A reply sent before the request's end closes the connection, but not so soon that a reset would hide it.
"""

import asyncio
import secrets
import time
from typing import Any

import httptools
from uvicorn.protocols.http.httptools_impl import STATUS_LINE, HttpToolsProtocol, RequestResponseCycle

from gateway.s3 import documents, limits
from gateway.s3.errors import Code, S3Error
from gateway.s3.exchange import Exchange
from storagenode import logs

_DEFAULT_STALL_SECONDS = 60.0
_LINGER_SECONDS = 10.0
_FRAMING_BYTES = limits.URL_BYTES + 2 * limits.HEADER_BYTES
_PIPELINED_REQUESTS = 64


class GuardedProtocol(HttpToolsProtocol):
    """Takes its patience from the app's `stall_seconds`."""

    def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
        super().connection_made(transport)
        self._stall_seconds: float = getattr(self.config.app, "stall_seconds", _DEFAULT_STALL_SECONDS)
        self._incoming: Exchange | None = None
        """The request whose body is being parsed."""
        self._running: Exchange | None = None
        """The request that the app was last given. It lags behind if the client pipelines."""
        self._queued: dict[RequestResponseCycle, Exchange] = {}
        self._head_since: float | None = time.monotonic()
        self._framing_bytes = 0
        self._lingering_since: float | None = None
        self._unsent_bytes = 0
        self._sent_at = time.monotonic()
        self._watch()

    def connection_lost(self, exc: Exception | None) -> None:
        self._timer.cancel()
        self._abandon_running()
        self._unset_keepalive_if_required()
        super().connection_lost(exc)

    def resume_writing(self) -> None:
        self._sent_at = time.monotonic()
        super().resume_writing()

    def data_received(self, data: bytes) -> None:
        if self._lingering_since is not None:
            return
        self._unset_keepalive_if_required()
        if self._incoming is None and self._head_since is None:
            self._head_since = time.monotonic()
        # The parser gathers a header without limit. This count is reset whenever it yields something.
        self._framing_bytes += len(data)
        try:
            self._feed(data)
            if self._framing_bytes > _FRAMING_BYTES:
                raise _head_too_large()
        except S3Error as error:
            self._refuse(error)
        except httptools.HttpParserError as error:
            cause = error.__context__
            invalid = S3Error(Code.BadRequest, f"The request is not valid HTTP: {cause or error}.")
            self._refuse(cause if isinstance(cause, S3Error) else invalid)

    def _feed(self, data: bytes) -> None:
        while True:
            try:
                self.parser.feed_data(data)
                return
            except httptools.HttpParserUpgrade as upgrade:
                # The parser skips the body of a request that offers an upgrade, as Java's and curl's do for
                # HTTP/2. We decline by parsing it again without the offer.
                lines = [b"%s %s HTTP/1.1" % (self.parser.get_method(), self.url)]
                lines += [b"%s: %s" % header for header in self.headers if header[0] != b"upgrade"]
                data = b"\r\n".join([*lines, b"", data[upgrade.args[0] :]])
                self.parser = httptools.HttpRequestParser(self)

    def on_headers_complete(self) -> None:
        header_bytes = sum([len(name) + len(value) for name, value in self.headers])
        if header_bytes > limits.HEADER_BYTES or len(self.url) > limits.URL_BYTES:
            raise _head_too_large()
        if self.parser.get_method() == b"CONNECT":
            raise S3Error(Code.MethodNotAllowed, "S3 has no method CONNECT.")
        if len(self.pipeline) >= _PIPELINED_REQUESTS:
            raise S3Error(Code.SlowDown, f"More than {_PIPELINED_REQUESTS} requests are pipelined.")
        if self.parser.should_upgrade():
            return
        super().on_headers_complete()
        self._incoming = self._exchange_of(self.cycle)
        self._head_since, self._framing_bytes = None, 0
        self.headers = []  # HTTP trailers land here, and must not pass for the request's headers.

    def on_body(self, body: bytes) -> None:
        self._framing_bytes = 0
        if self._incoming is not None and not self._incoming.replied_early:
            self._incoming.add(body)

    def on_message_complete(self) -> None:
        if self._incoming is not None:
            self._incoming, self._framing_bytes = None, 0
            super().on_message_complete()

    def on_response_complete(self) -> None:
        if self._running is not None and self._running.replied_early:
            self._linger()
        else:
            super().on_response_complete()

    def _exchange_of(self, cycle: RequestResponseCycle) -> Exchange:
        if self._running is not None and self._running.cycle is cycle:
            return self._running
        return self._queued.setdefault(cycle, Exchange(cycle))

    def _start_asgi_task(self, cycle: RequestResponseCycle, app: Any) -> None:
        exchange = self._running = self._queued.pop(cycle, None) or Exchange(cycle)

        async def guarded(scope: Any, _receive: Any, _send: Any) -> None:
            await app(scope, exchange.receive, exchange.send)
            if not cycle.response_complete and not cycle.disconnected:
                cycle.disconnected = True
                self.transport.abort()

        super()._start_asgi_task(cycle, guarded)

    def _watch(self) -> None:
        """One timer for the connection's life, since one for each read and write would cost far more."""
        self._timer: asyncio.TimerHandle = self.loop.call_later(min(self._stall_seconds / 4, 5), self._check)

    def _check(self) -> None:
        self._watch()
        now, running = time.monotonic(), self._running
        overdue = now - self._stall_seconds

        unsent = self.transport.get_write_buffer_size()
        if unsent != self._unsent_bytes or not (unsent or self.flow.write_paused):
            self._unsent_bytes, self._sent_at = unsent, now
        if self._sent_at < overdue:
            self.transport.abort()
        elif self._lingering_since is not None:
            if self._lingering_since < max(overdue, now - _LINGER_SECONDS):
                self.transport.abort()
        elif running is not None and not running.cycle.response_complete:
            if running.waiting_since is not None and running.waiting_since < overdue:
                running.stall()
        elif self._head_since is not None and self._head_since < overdue:
            if self._framing_bytes:
                self._refuse(S3Error(Code.RequestTimeout, "The request's headers did not arrive in time."))
            else:
                self.transport.close()

    def _refuse(self, error: S3Error) -> None:
        """Answer for a request that the app will never see, or never see the end of."""
        request_id = secrets.token_hex(8)
        client = self.client[0] if self.client else ""
        logs.event("s3 refused", error=error.code.name, reason=str(error), client=client, request=request_id)
        running = self._running
        if running is not None and not running.cycle.response_complete:
            self._abandon_running()
            if running is not self._incoming or running.cycle.response_started:
                self.transport.abort()  # The error would be taken for the answer to an earlier request.
                return
        if self.transport.is_closing():
            return
        body = documents.DECLARATION + documents.render_error(error, request_id)
        head = (
            f"content-type: application/xml\r\ncontent-length: {len(body)}\r\n"
            f"x-amz-request-id: {request_id}\r\nconnection: close\r\n\r\n"
        )
        self.transport.write(STATUS_LINE[error.code.status] + head.encode() + body)
        self._linger()

    def _abandon_running(self) -> None:
        if self._running is not None and not self._running.cycle.response_complete:
            self._running.cycle.disconnected = True
            self._running.cycle.message_event.set()

    def _linger(self) -> None:
        """Discard what still comes, for a while: many clients read nothing until they have sent it all."""
        self._lingering_since = time.monotonic()
        if not self.transport.is_closing():
            self.flow.resume_reading()
            if self.transport.can_write_eof():
                self.transport.write_eof()

    def shutdown(self) -> None:
        if self._lingering_since is None:
            super().shutdown()
        else:
            self.transport.close()


def _head_too_large() -> S3Error:
    return S3Error(
        Code.RequestHeaderSectionTooLarge,
        f"A request may have {limits.HEADER_BYTES} bytes of headers and a URL of {limits.URL_BYTES}.",
    )
