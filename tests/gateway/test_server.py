import shutil
import socket

import pytest
import trustme

from gateway.errors import Unavailable
from gateway.server import open_gateway, serving_gateway
from storagenode.errors import StartupError
from tests.grid import running_grid

SMALL = {"racks": {"a": 3}, "code": "rs:n=3,k=1", "workers": False}


async def test_a_second_gateway_on_a_sqlite_catalog_is_refused(tmp_path):
    async with running_grid(tmp_path, **SMALL) as grid:
        with pytest.raises(StartupError, match="a SQLite catalog serves one gateway"):
            async with open_gateway(grid.settings):
                pass
        async with open_gateway(grid.settings_for("other")) as other:
            assert other.operations.health().state == "catalog-lost"
            with pytest.raises(Unavailable):
                await other.store.create_bucket("b")


async def test_an_old_copy_of_the_catalog_is_not_served_and_deletes_nothing(tmp_path):
    async with running_grid(tmp_path, **SMALL) as grid:
        await grid.store.create_bucket("b")
        await grid.stop_gateway()
        shutil.copytree(tmp_path / "gateway", tmp_path / "backup")
        await grid.start_gateway()
        await grid.put("b", "k", b"since the backup")
        await grid.stop_gateway()
        shutil.rmtree(tmp_path / "gateway")
        (tmp_path / "backup").rename(tmp_path / "gateway")

        await grid.start_gateway()
        with pytest.raises(Unavailable, match="older than what the nodes have seen"):
            await grid.operations.reclaim()
        await grid.operations.recover()
        assert await grid.get("b", "k") == b"since the backup"


async def test_a_busy_port_is_named(tmp_path):
    async with running_grid(tmp_path, **SMALL) as grid:
        with socket.create_server(("127.0.0.1", 0)) as taken:
            port = taken.getsockname()[1]
            with pytest.raises(StartupError, match=f"port {port}: address already in use"):
                async with serving_gateway(grid.settings_for("other", port=port)):
                    pass


async def test_nodes_serve_and_repair_over_tls_and_an_unknown_authority_is_refused(tmp_path):
    authority = trustme.CA()
    ca, stranger, cert = (tmp_path / name for name in ("ca.pem", "stranger.pem", "node.pem"))
    authority.cert_pem.write_to_path(ca)
    trustme.CA().cert_pem.write_to_path(stranger)
    authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(cert)
    tls = {"node_tls_cert": cert, "node_tls_key": cert, "node_tls_ca": ca}
    async with running_grid(tmp_path, **SMALL, node_settings=tls, node_tls_ca=ca) as grid:
        await grid.store.create_bucket("b")
        await grid.put("b", "k", b"secret" * 50_000)
        await grid.replace_node("a1")
        report = await grid.operations.repair()
        assert (report.shards_rebuilt, report.cross_rack_bytes) == (1, 0)
        assert await grid.get("b", "k") == b"secret" * 50_000

        await grid.stop_gateway()
        await grid.start_gateway(node_tls_ca=stranger)
        nodes = (await grid.operations.status()).nodes
        assert all(node.state == "down" and "certificate verify failed" in node.detail for node in nodes)
