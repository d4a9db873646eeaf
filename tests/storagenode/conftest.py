import contextlib
import socket
from types import SimpleNamespace

import pytest

from storagenode.client import Network
from storagenode.server import running_node
from storagenode.settings import NodeSettings
from tests.storagenode.shards import OWNER, SECRET


@pytest.fixture
async def node(tmp_path):
    """A formatted node on a real socket, and a client of it."""
    with socket.socket() as holder:
        holder.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        holder.bind(("127.0.0.1", 0))
        port = holder.getsockname()[1]
        settings = NodeSettings(data_dir=tmp_path, port=port, cluster_secret=SECRET, node_reserve=0)
        async with running_node(settings), contextlib.AsyncExitStack() as stack:
            network, url = Network(SECRET, None), f"http://127.0.0.1:{port}"
            stack.push_async_callback(network.close)
            client = network.client(url, OWNER.disk)
            await client.claim(OWNER)
            yield SimpleNamespace(client=client, network=network, url=url, directory=tmp_path)
