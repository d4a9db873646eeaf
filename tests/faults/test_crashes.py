"""The power fails in the whole cluster, before each sync and after each answer."""

import contextlib
import json
import os
import pickle
import re
import shutil
import socket
import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import settings

from gateway.catalog import blobs
from gateway.errors import StoreError
from gateway.upkeep import scrub
from tests.faults import powercut
from tests.faults.powercut import Timeline
from tests.faults.rig import BUCKET, Rig
from tests.faults.stories import CLUSTER, REPLACED, STORIES

pytestmark = [pytest.mark.slow, pytest.mark.skipif(sys.platform != "linux", reason="needs LD_PRELOAD")]

STRIDE = 8 if settings().derandomize else 1
"""Only `--hypothesis-profile long` tries the kinder crashes, and the healing after each, at every step."""


@pytest.fixture(scope="module")
def ports():
    with contextlib.ExitStack() as stack:
        holders = {f"a{number}": stack.enter_context(socket.socket()) for number in range(1, 4)}
        for holder in holders.values():
            holder.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
            holder.bind(("127.0.0.1", 0))
        yield {node: holder.getsockname()[1] for node, holder in holders.items()}


@pytest.fixture(scope="module")
def timelines(tmp_path_factory, ports):
    root = tmp_path_factory.mktemp("recorded")
    subprocess.run(
        [sys.executable, "-m", "tests.faults.stories", root, json.dumps(ports)],
        env=os.environ | {"LD_PRELOAD": str(powercut.build_shim(root))},
        cwd=Path(__file__).parents[2],
        check=True,
    )
    return pickle.loads((root / "timelines").read_bytes())


@pytest.fixture
def reboot(tmp_path, ports):
    @contextlib.asynccontextmanager
    async def booted(image):
        (directory := tmp_path / "cluster").mkdir()
        powercut.restore(image, directory)
        try:
            async with contextlib.aclosing(Rig(directory, **CLUSTER)) as rig:
                rig._port = lambda name: ports.get(name, 0)
                for node in rig.racks:
                    await rig.start_node(node)
                await rig.start_gateway()
                yield rig
        finally:
            shutil.rmtree(directory)

    return booted


async def check_with_catalog(reboot, image, promised, *, healing=True):
    async with reboot(image) as rig:
        assert rig.core.health.state == "serving"
        await check_promise(rig, promised)
        for upload in (await rig.store.uploads.list(BUCKET)).uploads:  # Its parts were acknowledged.
            await rig.complete(upload, promised[-1][upload.key])
        if healing:
            await heal(rig)


async def check_after_recover(reboot, image, promised):
    async with reboot({path: each for path, each in image.items() if not path.startswith("gateway")}) as rig:
        assert (await rig.operations.recover()).rebuilt
        await check_promise(rig, promised)


async def check_promise(rig, promised):
    """And every shard that the catalog counts on is there."""
    live = await rig.core.read(blobs.page, b"", 100)  # Before any read, which also reports damage.
    rig.objects = await rig.held()
    kept = rig.objects in promised
    assert kept, f"the bucket holds { ({key: len(content) for key, content in rig.objects.items()}) }"
    await scrub.verify(rig.core, [(each, index) for each in live for index in range(3)])
    assert await rig.core.read(blobs.page, b"", 100) == live


async def heal(rig):
    if rig.core.members.links[REPLACED].state == "blank":
        await rig.operations.replace(REPLACED)
    await rig.operations.repair()
    await rig.check_whole()


def crashes(timeline, kind, stride=1):
    """Disks that are as they were a moment ago are tried again only if more has been promised since."""
    last = None
    for moment in timeline.moments[::-stride][::-1]:
        if (image := kind(timeline, moment)) != last or moment.label.startswith("after"):
            yield moment, (last := image)


@pytest.mark.parametrize("story", STORIES)
async def test_a_crash_at_any_step_loses_nothing_acknowledged_and_shows_nothing_refused(
    timelines, reboot, story
):
    timeline, tried = timelines[story], 0
    assert len(timeline.moments) >= 4  # At least a commit, two copies of its record, and the answer.
    for kind, stride in (
        (Timeline.all_unsynced_lost, 1),
        (Timeline.names_kept_bytes_lost, STRIDE),
        (Timeline.nothing_lost, STRIDE),
    ):
        for moment, image in crashes(timeline, kind, stride):
            try:
                await check_with_catalog(reboot, image, moment.promised, healing=tried % STRIDE == 0)
                await check_after_recover(reboot, image, moment.promised)
            except Exception as error:
                error.add_note(f"crashed {moment.label} (sync {moment.syncs}), with {kind.__name__}")
                raise
            tried += 1
    print(f"{tried} crashes")


@pytest.mark.parametrize(
    ("story", "left_out", "check"),
    [
        ("write", r"a./staging/.+", check_with_catalog),
        ("write", r"a./shards/..", check_with_catalog),
        ("write", r"a./shards", check_with_catalog),
        ("write", r"a./index.db-wal", check_with_catalog),
        ("delete", r"a./index.db-wal", check_after_recover),
        ("complete", r"a./index.db-wal", check_after_recover),
        ("write", r"gateway/catalog.db-wal", check_with_catalog),
        ("repair", r"a1/staging/.+", check_with_catalog),
        ("repair", r"a1/shards/..", check_with_catalog),
        ("repair", r"a1/.identity.json.+", check_with_catalog),
    ],
)
async def test_the_crashes_reveal_a_sync_that_is_left_out(timelines, reboot, story, left_out, check):
    timeline = timelines[story]
    # Those of the setting-up stay, except that the blob written there may have made a directory.
    first = 0 if left_out == "a./shards" else timeline.moments[0].syncs
    ignored = {id(sync) for sync in timeline.syncs[first:] if re.fullmatch(left_out, sync.path)}
    moment = timeline.moments[-1]
    image = timeline.all_unsynced_lost(moment, honoured=lambda sync: id(sync) not in ignored)
    assert ignored
    with pytest.raises((AssertionError, StoreError)):
        await check(reboot, image, moment.promised)
