"""The main job on twelve real node processes: store, lose a node, regenerate it, and survive a crash."""

import base64
import json
import random
import shutil
import socket
import subprocess
from urllib.parse import urlsplit

import pytest
from botocore.exceptions import ClientError

import codec
from gateway.blobs import layout_of
from tests.clusters import eventually, processes_in, running_cluster

pytestmark = pytest.mark.slow

DATA = random.Random(0).randbytes(20_000_003)
STRIPE_BYTES = layout_of(codec.from_spec("msr-12"), len(DATA)).stripe_size


@pytest.fixture(scope="module")
def shared():
    settings = {"auto_repair": False, "log_level": "debug", "log_format": "json"}
    with running_cluster(settings=settings) as cluster:
        cluster.s3.create_bucket(Bucket="bucket")
        yield cluster


@pytest.fixture
def cluster(shared):
    yield shared
    for entry in shared.s3.list_objects_v2(Bucket="bucket").get("Contents", []):
        shared.s3.delete_object(Bucket="bucket", Key=entry["Key"])


def fetch(cluster, key, bucket="bucket"):
    return cluster.s3.get_object(Bucket=bucket, Key=key)["Body"].read()


def events(cluster, member_id, **fields):
    *whole_lines, _ = cluster.log(member_id).split("\n")
    return [event for event in map(json.loads, whole_lines) if fields.items() <= event.items()]


def basic(file):
    return base64.b64encode(f"{file.access_key}:{file.secret_key}".encode()).decode()


@pytest.mark.parametrize(
    ("preset", "helpers", "share_sent", "share_read", "local"),
    [
        ("msr-12", 5, 2.5 / 6, 2.5 / 6, True),
        ("mbr-12", 4, 4 / 13, 16 / 13, True),
        ("lrc-12", 4, 4 / 6, 4 / 6, True),
        ("rs-12", 8, 1, 1, False),
        ("clay-12", 11, 2.75 / 8, 2.75 / 8, False),
    ],
)
def test_repair_moves_what_the_code_promises(
    cluster, tmp_path, preset, helpers, share_sent, share_read, local
):
    (tmp_path / "key").write_bytes(DATA)
    cluster.run("put", tmp_path / "key", "bucket", "--code", preset)
    cluster.admin.repair()
    cluster.kill("b2")
    assert fetch(cluster, "key") == DATA
    cluster.replace("b2")

    before = cluster.nodes()
    report = cluster.admin.repair()
    after = cluster.nodes()

    def counted(field):
        return {node: getattr(after[node], field) - getattr(before[node], field) for node in after}

    sent, read = counted("helper_bytes"), counted("helper_disk_bytes")
    contacted = {node for node, requests in counted("helper_requests").items() if requests}
    assert sum(sent.values()) == pytest.approx(share_sent * len(DATA), rel=0.02)
    assert sum(read.values()) == pytest.approx(share_read * len(DATA), rel=0.02)
    assert (report.helper_bytes, report.helper_disk_bytes) == (sum(sent.values()), sum(read.values()))
    assert len(contacted) == report.max_helpers == helpers
    assert (contacted <= set(cluster.node_ids("b"))) == (report.cross_rack_bytes == 0) == local
    if share_sent == share_read:
        assert read == sent
    assert cluster.admin.status().state == "healthy"
    assert fetch(cluster, "key") == DATA


@pytest.mark.parametrize("size", [0, 1, STRIPE_BYTES - 1, STRIPE_BYTES, STRIPE_BYTES + 1])
def test_boto3_and_curl_fetch_what_the_other_stored(cluster, tmp_path, size):
    if not shutil.which("curl"):
        pytest.skip("needs curl")

    def curl(key, *options):
        file = cluster.file
        command = ["curl", "-fsS", "--noproxy", "*", "-u", f"{file.access_key}:{file.secret_key}", *options]
        return subprocess.run(
            [*command, f"{file.endpoint}/bucket/{key}"], capture_output=True, check=True
        ).stdout

    (tmp_path / "file").write_bytes(DATA[:size])
    curl("from-curl", "-T", tmp_path / "file")
    cluster.s3.put_object(Bucket="bucket", Key="from-boto3", Body=DATA[:size])
    assert fetch(cluster, "from-curl") == curl("from-boto3") == DATA[:size]


def test_an_upload_cut_short_is_logged_and_keeps_the_old_object(cluster):
    cluster.s3.put_object(Bucket="bucket", Key="cut", Body=b"old")
    address = urlsplit(cluster.file.endpoint)
    head = (
        f"PUT /bucket/cut HTTP/1.1\r\nhost: {address.netloc}\r\n"
        f"authorization: Basic {basic(cluster.file)}\r\ncontent-length: {len(DATA)}\r\n\r\n"
    )
    with socket.create_connection((address.hostname, address.port)) as connection:
        connection.sendall(head.encode() + DATA[:-1])
    (line,) = eventually(lambda: events(cluster, "gateway", key="cut", error="IncompleteBody"))
    assert "cut short" in line["reason"]
    assert fetch(cluster, "cut") == b"old"


def test_a_request_is_followed_to_every_node_by_its_id_and_no_log_holds_a_secret(cluster):
    key = "line\nbreak\x1b[2J"
    reply = cluster.s3.put_object(Bucket="bucket", Key=key, Body=DATA[: 2 * STRIPE_BYTES])
    request = reply["ResponseMetadata"]["RequestId"]
    (line,) = eventually(lambda: events(cluster, "gateway", event="s3", request=request))
    assert (line["operation"], line["key"], line["status"]) == ("PutObject", key, 200)
    eventually(lambda: all(events(cluster, node, request=request) for node in cluster.node_ids()))

    file = cluster.file
    logged = "".join(cluster.log(member.id) for member in file.members)
    for unwanted in (file.secret_key, file.cluster_secret, basic(file), "Signature=", "\x1b"):
        assert unwanted not in logged


@pytest.mark.parametrize("ending", ["down", "kill -9"])
def test_data_survives_the_end_of_every_process(cluster, ending):
    objects = {"empty": b"", "small": DATA[:100], "large": DATA[: 3 * STRIPE_BYTES + 1], "deleted": b"x"}
    for key, data in objects.items():
        cluster.s3.put_object(Bucket="bucket", Key=key, Body=data)
    cluster.s3.delete_object(Bucket="bucket", Key="deleted")
    del objects["deleted"]

    if ending == "down":
        cluster.down()
    else:
        # Not through the cluster, so that cluster.json is left with stale pids, as after a crash.
        for member in reversed(cluster.file.members):
            cluster.cluster.backend.kill(cluster.file, member)
    assert processes_in(cluster.directory) == set()
    assert cluster.up() == []

    assert {key: fetch(cluster, key) for key in objects} == objects
    with pytest.raises(ClientError, match="NoSuchKey"):
        fetch(cluster, "deleted")
