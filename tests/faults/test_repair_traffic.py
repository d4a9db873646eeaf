"""What a repair moves, by the kernel's count of each socket's bytes and by the nodes' reads from disk."""

import contextlib
import os
import socket
import struct
import sys
from collections import Counter
from pathlib import Path

import pytest

from storagenode.errors import NodeUnreachable
from tests.faults.rig import BUCKET, FOUR_NODES, SMALL

SIZE = 6 * 2**20

_TCP_INFO = struct.Struct("120xQQ")  # tcpi_bytes_acked and tcpi_bytes_received


class Wire:
    """Bytes through each node's port, since this was made. A node's own fetches use other ports."""

    def __init__(self, rig):
        self._nodes = {int(rig.url(node).rpartition(":")[2]): node for node in rig.nodes}
        self._before = self._connections()

    def served(self):
        total = Counter()
        for (node, _), size in (self._connections() - self._before).items():
            total[node] += size
        return total

    def _connections(self):
        found = Counter()
        for path in list(Path("/proc/self/fd").iterdir()):
            with contextlib.suppress(OSError):
                if str(path.readlink()).startswith("socket:"):
                    with socket.fromfd(int(path.name), socket.AF_INET, socket.SOCK_STREAM) as end:
                        info = end.getsockopt(socket.IPPROTO_TCP, socket.TCP_INFO, _TCP_INFO.size)
                        if node := self._nodes.get(end.getsockname()[1]):
                            found[node, end.getpeername()] = sum(_TCP_INFO.unpack(info))
        return found


def in_rack(served, rack):
    return sum(size for node, size in served.items() if node.startswith(rack))


@pytest.fixture
def preads(monkeypatch):
    sizes, real = [], os.pread

    def pread(*arguments):
        sizes.append(len(content := real(*arguments)))
        return content

    monkeypatch.setattr(os, "pread", pread)
    return sizes


on_linux = pytest.mark.skipif(sys.platform != "linux", reason="reads Linux's TCP_INFO")


@on_linux
async def test_repairing_a_node_moves_what_its_code_promises_and_nothing_between_racks(start, preads):
    rig = await start()
    # Shards sent, shards read from disk, helpers, and whether they are all rack-mates.
    for code, sent, read, helpers, local in (
        ("msr-12", 2.5, 2.5, 5, True),
        ("mbr-12", 1, 4, 4, True),
        ("lrc-12", 4, 4, 4, True),
        ("rs-12", 8, 8, 8, False),
        ("clay-12", 2.75, 2.75, 11, False),
    ):
        await rig.write("object", SIZE, code=code)
        await rig.replace_node("a1")
        await rig.operations.reclaim()
        wire = Wire(rig)
        preads.clear()
        report = await rig.operations.repair()
        served, from_disk, shard = wire.served(), sum(preads), report.bytes_rebuilt
        print(f"{code}: {served.total() / shard:.3f} shards on the wire, {from_disk / shard:.3f} from disk")

        assert (report.shards_rebuilt, report.max_helpers) == (1, helpers)
        assert report.helper_bytes == sent * shard <= served.total() <= 1.05 * sent * shard
        assert report.helper_disk_bytes == read * shard <= from_disk <= 1.05 * read * shard
        assert served["a1"] < 32 * 2**10  # So the shard did not come from the gateway.
        if local:
            assert report.cross_rack_bytes == 0
            assert in_rack(served, "b") < 32 * 2**10  # Less than one symbol: the gateway's probes.
        else:
            assert 0 < report.cross_rack_bytes <= in_rack(served, "b")
    await rig.check_whole()


@on_linux
async def test_two_losses_in_one_group_share_one_fetch(start):
    rig = await start()
    await rig.write("object", SIZE)
    await rig.replace_node("a1", "a2")
    wire = Wire(rig)
    report = await rig.operations.repair()
    shard = report.bytes_rebuilt // 2
    assert (report.shards_rebuilt, report.helper_bytes, report.cross_rack_bytes) == (2, 4 * shard, 0)
    assert 5 * shard <= wire.served().total() <= 1.05 * 5 * shard  # Four in, and one on to the other.
    await rig.check_whole()


async def test_a_node_of_many_small_objects_is_repaired_in_batches(start):
    rig = await start(**FOUR_NODES)
    for number in range(96):
        await rig.write(str(number), SMALL)
    await rig.replace_node("a1")
    assert (await rig.operations.repair()).shards_rebuilt == 96
    requests = sum(node.helper_requests for node in (await rig.operations.status()).nodes)
    assert 0 < requests <= 2 * 4  # Two helpers for each of the four placements.


async def test_a_setting_sends_the_same_plan_through_the_gateway(start):
    rig = await start(repair_via_gateway=True)
    await rig.write("object")
    await rig.replace_node("a1")
    report = await rig.operations.repair()
    assert report.helper_bytes == 2.5 * report.bytes_rebuilt > 0
    assert report.cross_rack_bytes == 3.5 * report.bytes_rebuilt
    await rig.check_whole()


async def test_a_node_that_cannot_reach_its_helpers_is_served_through_the_gateway(start, monkeypatch):
    rig = await start(**FOUR_NODES)
    for number in range(4):
        await rig.write(str(number))
    await rig.replace_node("a1")

    def cut_off(name):
        raise NodeUnreachable(f"no route to {name}")

    monkeypatch.setattr(rig.nodes["a1"], "_peer", cut_off)
    report = await rig.operations.repair()
    assert (report.shards_rebuilt, report.unrepairable) == (4, [])
    assert report.cross_rack_bytes == 3 * report.bytes_rebuilt
    await rig.check_whole()


async def test_one_lost_connection_does_not_send_a_repair_out_of_the_rack(start):
    rig = await start(**FOUR_NODES)
    await rig.write("object")
    await rig.replace_node("a1")

    def once(name):
        del rig.nodes["a1"]._peer
        raise NodeUnreachable(f"{name} has just restarted")

    rig.nodes["a1"]._peer = once
    report = await rig.operations.repair()
    assert (report.shards_rebuilt, report.cross_rack_bytes) == (1, 0)
    assert await rig.get(BUCKET, "object") == rig.objects["object"]
