"""Running apps on uvicorn, for nodes and gateways alike."""

import asyncio
import contextlib
import ctypes
import gc
import signal
import socket
from collections.abc import AsyncIterator, Callable, Iterator
from contextlib import AbstractAsyncContextManager
from pathlib import Path
from typing import Any

import uvicorn
import uvloop

from storagenode import logs
from storagenode.errors import StartupError
from storagenode.settings import ServerSettings

KEEP_ALIVE_SECONDS = 75
SHUTDOWN_PATIENCE_SECONDS = 5


def run_until_signalled(
    settings: ServerSettings, service: Callable[[], AbstractAsyncContextManager[Any]]
) -> None:
    """Be a server process: keep `service` open until SIGTERM or SIGINT."""

    async def main() -> None:
        stop = asyncio.Event()
        for number in (signal.SIGTERM, signal.SIGINT):
            asyncio.get_running_loop().add_signal_handler(number, stop.set)
        async with service():
            _collect_less_often()
            await stop.wait()
        logs.event("stopped")

    logs.configure(settings.log_level, settings.log_format)
    _reuse_large_buffers()
    uvloop.run(main())


def listen(host: str, port: int) -> socket.socket:
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        return socket.create_server((host, port), family=family, backlog=2048)
    except OSError as error:
        reason = (error.strerror or str(error)).partition(" (while")[0].lower()
        raise StartupError(f"cannot listen on {host} port {port}: {reason}") from error


@contextlib.asynccontextmanager
async def serving(
    app: Any,
    listener: socket.socket,
    *,
    tls_cert: Path | None = None,
    tls_key: Path | None = None,
    protocol: Any = "httptools",
) -> AsyncIterator[None]:
    """Serve `app` until the block ends, then let requests in hand finish."""
    if (tls_cert is None) != (tls_key is None):
        raise StartupError("TLS needs both a certificate and its key")
    config = uvicorn.Config(
        app,
        http=protocol,
        ws="none",
        lifespan="off",
        interface="asgi3",
        log_config=None,
        access_log=False,
        proxy_headers=False,
        server_header=False,
        timeout_keep_alive=KEEP_ALIVE_SECONDS,
        timeout_graceful_shutdown=SHUTDOWN_PATIENCE_SECONDS,
        ssl_certfile=tls_cert,
        ssl_keyfile=tls_key,
    )
    try:
        config.load()
    except OSError as error:
        raise StartupError(
            f"cannot use the certificate {tls_cert} with the key {tls_key}: {error}"
        ) from error
    server = _Server(config)
    running = asyncio.create_task(server.serve([listener]))
    try:
        yield
    finally:
        server.should_exit = True
        await running


class _Server(uvicorn.Server):
    @contextlib.contextmanager
    def capture_signals(self) -> Iterator[None]:
        """A process may hold several servers, so signals are not left to one of them."""
        yield


def _collect_less_often() -> None:
    """The collector need not walk the modules again, nor run while a few requests are in hand."""
    gc.collect()
    gc.freeze()
    gc.set_threshold(20_000)


def _reuse_large_buffers() -> None:
    """By default glibc maps each large buffer afresh, and every page of it then faults in."""
    trim_threshold, mmap_threshold, arena_max = -1, -3, -8
    with contextlib.suppress(AttributeError):  # Not glibc.
        mallopt = ctypes.CDLL(None).mallopt
        mallopt(mmap_threshold, 32 * 2**20)
        mallopt(trim_threshold, 64 * 2**20)
        mallopt(arena_max, 1)
