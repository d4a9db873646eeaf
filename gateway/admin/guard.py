"""What every request to the admin port passes through: admission, protective headers and a log line."""

import logging
import secrets
import time

from starlette.datastructures import MutableHeaders
from starlette.requests import ClientDisconnect, Request
from starlette.responses import Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from gateway.admin.access import Access
from gateway.admin.errors import problem
from storagenode import logs

MAX_JSON_BYTES = 64 * 1024

_HEADERS = {
    "content-security-policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; "
        "base-uri 'none'; form-action 'none'; frame-ancestors 'none'; "
        "require-trusted-types-for 'script'; trusted-types 'none'"
    ),
    "cache-control": "no-store",
    "cross-origin-opener-policy": "same-origin",
    "cross-origin-resource-policy": "same-origin",
    "referrer-policy": "same-origin",
    "x-content-type-options": "nosniff",
}


class Guard:
    """Closed unless listed: a new route is behind the key pair without having to say so."""

    def __init__(self, app: ASGIApp, access: Access) -> None:
        self._app = app
        self._access = access

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            await self._app(scope, receive, send)
            return
        request_id = secrets.token_hex(8)
        logs.request_id.set(request_id)
        began, status = time.monotonic(), 0

        async def send_protected(message: Message) -> None:
            nonlocal status
            if message["type"] == "http.response.start":
                status = message["status"]
                headers = MutableHeaders(scope=message)
                for name, value in {**_HEADERS, "x-request-id": request_id}.items():
                    headers.setdefault(name, value)
            await send(message)

        try:
            await (self._refusal(Request(scope)) or self._app)(scope, receive, send_protected)
        except ClientDisconnect:
            pass
        except Exception:
            logs.failure("admin failure")
            if not status:
                reply = problem(500, f"the gateway failed; its log has the cause under request {request_id}")
                await reply(scope, receive, send_protected)
        _log(scope, status, time.monotonic() - began)

    def _refusal(self, request: Request) -> Response | None:
        path, headers = request.scope["path"], request.headers
        if path in ("/", "/healthz") or path.startswith("/static/"):
            return None
        if not self._admits(request):
            # No WWW-Authenticate: a browser that had learnt the key pair would send it for any page.
            return problem(401, "send the cluster's key pair as HTTP Basic, or sign in to the dashboard")
        if path.startswith("/api/"):
            if "transfer-encoding" in headers:
                return problem(411, "a request's body needs a Content-Length")
            if int(headers.get("content-length", 0)) > MAX_JSON_BYTES:
                return problem(413, f"a request's body may have {MAX_JSON_BYTES} bytes at most")
        return None

    def _admits(self, request: Request) -> bool:
        if request.scope["path"] == "/dashboard/download":
            claims = (request.query_params.get(name, "") for name in ("ticket", "bucket", "key"))
            return self._access.has_ticket(request.headers, *claims)
        return self._access.has_key_pair(request.headers) or self._access.session(request.headers) is not None


def _log(scope: Scope, status: int, seconds: float) -> None:
    """Probes, scrapes and the dashboard's polling would drown the rest. The query may hold a ticket."""
    routine = scope["method"] in ("GET", "HEAD") and status != 401
    logs.event(
        "admin",
        logging.DEBUG if routine else logging.INFO,
        method=scope["method"],
        path=scope["path"],
        status=status,
        ms=round(seconds * 1000, 1),
        client=scope["client"][0] if scope.get("client") else "",
    )
