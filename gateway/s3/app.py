"""The S3 API as a plain ASGI app. A framework's router would decode, merge or redirect some keys."""

import contextlib
import logging
import secrets
import time
from collections.abc import Mapping
from typing import Any

from gateway.s3.auth import authenticate
from gateway.s3.body import Receive
from gateway.s3.call import Call, ClientLeft, Reply, Send
from gateway.s3.errors import Code, translate
from gateway.s3.features import check_features
from gateway.s3.request import Request
from gateway.s3.routes import route
from gateway.settings import GatewaySettings, KeyPair
from gateway.store import Store
from storagenode import logs

_UNKNOWN = "Unknown"
_CLIENT_LEFT = 499
"""No reply has this status. It marks, as in nginx, a request whose client did not wait for the end."""


class S3App:
    """Serve it with `gateway.s3.protocol.GuardedProtocol`, which reads `stall_seconds` from it."""

    def __init__(self, store: Store, settings: GatewaySettings, keys: KeyPair) -> None:
        self.stall_seconds = settings.stall_seconds
        self._store = store
        self._settings = settings
        self._keys = keys

    async def __call__(self, scope: Mapping[str, Any], receive: Receive, send: Send) -> None:
        began = time.perf_counter()
        request_id = secrets.token_hex(8)
        logs.request_id.set(request_id)
        reply = Reply(send, request_id)
        name, status = _UNKNOWN, _CLIENT_LEFT
        # The query and the headers are never logged: either may hold a signature.
        fields: dict[str, object] = {"method": scope["method"]}
        headers: Mapping[str, str] = {}
        try:
            request = Request.parse(scope, self._settings.domain)
            headers = request.headers
            fields.update(bucket=request.bucket, key=request.key)
            signer = authenticate(request, self._keys, basic=self._settings.basic_auth, now=time.time())
            operation = route(request)
            name = operation.name
            check_features(request)
            await operation.run(Call(self._store, request, reply, receive, signer))
            status = reply.status or status
        except ClientLeft:
            pass
        except Exception as cause:
            error = translate(cause, headers)
            status = error.code.status
            fields.update(error=error.code.name, reason=str(error))
            if error.code is Code.InternalError:
                logs.failure("s3 failure", operation=name)
            with contextlib.suppress(ClientLeft):
                await reply.fail(error)
        finally:
            seconds = time.perf_counter() - began
            self._store.metrics.observe_request(name, status, seconds)
            logs.event(
                "s3",
                logging.WARNING if status >= 500 and status != 501 else logging.INFO,
                exc_info=False,
                operation=name,
                status=status,
                **fields,
                sent=reply.sent_bytes,
                ms=round(seconds * 1000, 1),
                client=(scope.get("client") or ("",))[0],
            )
