"""A gateway as a process: the store, its workers, and its two ports."""

import contextlib
import os
from collections.abc import AsyncIterator
from dataclasses import dataclass

from codec import kernel
from gateway.admin.app import admin_app
from gateway.core import Core
from gateway.errors import StoreError
from gateway.operations import Operations
from gateway.publisher import Publisher
from gateway.s3.app import S3App
from gateway.s3.protocol import GuardedProtocol
from gateway.settings import GatewaySettings, KeyPair
from gateway.store import Store
from storagenode import durable, identity, logs
from storagenode.serving import listen, run_until_signalled, serving


@dataclass(frozen=True)
class Gateway:
    core: Core
    store: Store
    operations: Operations


@dataclass(frozen=True)
class Ports:
    s3: int
    admin: int
    keys: KeyPair


def serve(settings: GatewaySettings) -> None:
    run_until_signalled(settings, lambda: serving_gateway(settings))


@contextlib.asynccontextmanager
async def open_gateway(settings: GatewaySettings, *, workers: bool = True) -> AsyncIterator[Gateway]:
    """Without ports. Without workers too, nothing happens that the caller does not ask for."""
    kernel.self_check()
    async with contextlib.AsyncExitStack() as stack:
        if settings.catalog_url is None:
            advice = "a SQLite catalog serves one gateway; for more, move it with `regenstore catalog move`"
            stack.callback(os.close, identity.lock(settings.data_dir, advice))
        else:
            durable.make_directory(settings.data_dir)
        core = await stack.enter_async_context(contextlib.aclosing(Core(settings)))
        publisher = Publisher(core)
        operations = Operations(core, publisher)
        await core.look_after_catalog()
        if workers:
            operations.start_workers()
        yield Gateway(core, Store(core, publisher), operations)
        with contextlib.suppress(StoreError):
            await publisher.note_deliveries()


@contextlib.asynccontextmanager
async def serving_gateway(
    settings: GatewaySettings, *, workers: bool = True
) -> AsyncIterator[tuple[Gateway, Ports]]:
    async with contextlib.AsyncExitStack() as stack:
        s3, admin = (
            stack.enter_context(listen(settings.host, p)) for p in (settings.port, settings.admin_port)
        )
        gateway = await stack.enter_async_context(open_gateway(settings, workers=workers))
        ports = Ports(s3.getsockname()[1], admin.getsockname()[1], settings.key_pair())
        for app, listener, protocol in (
            (admin_app(gateway.store, gateway.operations, settings, ports.keys), admin, "h11"),
            (S3App(gateway.store, settings, ports.keys), s3, GuardedProtocol),
        ):
            await stack.enter_async_context(
                serving(
                    app, listener, tls_cert=settings.tls_cert, tls_key=settings.tls_key, protocol=protocol
                )
            )
        logs.event(
            "listening", host=settings.host, port=ports.s3, admin_port=ports.admin, kernel=kernel.active()
        )
        yield gateway, ports
