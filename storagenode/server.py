"""A storage node as a process."""

import contextlib
from collections.abc import AsyncIterator

from codec import kernel
from storagenode import logs
from storagenode.app import NodeApp, NodeProtocol
from storagenode.node import Node
from storagenode.serving import listen, run_until_signalled, serving
from storagenode.settings import NodeSettings


def serve(settings: NodeSettings) -> None:
    run_until_signalled(settings, lambda: running_node(settings))


@contextlib.asynccontextmanager
async def running_node(settings: NodeSettings) -> AsyncIterator[Node]:
    kernel.self_check()
    with listen(settings.host, settings.port) as listener:
        async with contextlib.aclosing(Node(settings)) as node:
            app = NodeApp(node, settings.secret())
            cert, key = settings.node_tls_cert, settings.node_tls_key
            async with serving(app, listener, tls_cert=cert, tls_key=key, protocol=NodeProtocol):
                logs.event("listening", host=settings.host, port=listener.getsockname()[1])
                yield node
