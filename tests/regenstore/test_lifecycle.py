"""`up` and `down` as users run them, on the smallest cluster that stores anything."""

import json
import os
import shutil
import signal
import socket
import subprocess

import psutil
import pytest

from deploy import cluster_file, watchdog
from tests.clusters import COMMAND, eventually, processes_in, regenstore

pytestmark = pytest.mark.slow

SMALL = ["--code", "rs:n=2,k=1", "--port", "0"]


@pytest.fixture
def directory():
    with watchdog.throw_away_directory() as path:
        yield path


@pytest.fixture
def foreground(directory):
    command = [*COMMAND, "up", *SMALL, "--dir", directory]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True) as process:
        yield process
        process.kill()


def wait_until_serving(process):
    assert any("Ctrl-C" in line for line in process.stdout)


def test_up_prints_lines_that_work_and_down_leaves_no_process(cli, directory):
    if not shutil.which("curl"):
        pytest.skip("needs curl")
    printed = regenstore("up", *SMALL, "--detach", "--dir", directory).stdout
    fields = json.loads((directory / "cluster.json").read_text())
    assert (directory / "cluster.json").stat().st_mode & 0o777 == 0o600
    assert processes_in(directory) == {member["pid"] for member in [fields["gateway"], *fields["nodes"]]}

    lines = printed.partition("paste:\n")[2].partition("\n\n")[0]
    path = os.pathsep.join([os.path.split(COMMAND[0])[0], os.environ["PATH"]])
    environment = {"PATH": path, "HOME": str(directory), "AWS_EC2_METADATA_DISABLED": "true"}
    pasted = subprocess.run(["sh", "-ec", lines], env=environment, capture_output=True, text=True, check=True)
    assert pasted.stdout.split()[-2:] == ["3", "hi.txt"]

    cli("up", "--detach", "--dir", directory)
    assert json.loads((directory / "cluster.json").read_text()) == fields
    assert "does not reshape" in cli("up", "--racks", "3", "--dir", directory, expect=2).err
    assert "too small" in cli("up", "--code", "msr-12", "--dir", directory, expect=2).err
    assert json.loads((directory / "cluster.json").read_text()) == fields

    psutil.Process(fields["nodes"][0]["pid"]).suspend()
    cli("down", "--dir", directory)
    assert processes_in(directory) == set()
    cli("down", "--dir", directory)
    assert "`regenstore up`" in cli("status", "--dir", directory, expect=1).err
    logs = "".join(path.read_text() for path in directory.glob("logs/*"))
    assert "listening" in logs and fields["secret_key"] not in logs and fields["cluster_secret"] not in logs


def test_no_process_outlives_ctrl_c(foreground, directory):
    wait_until_serving(foreground)
    assert len(processes_in(directory)) == 3
    foreground.send_signal(signal.SIGINT)
    assert foreground.wait() == 0
    assert processes_in(directory) == set()


def test_no_process_outlives_a_signal_in_the_middle_of_starting(foreground, directory):
    eventually(lambda: processes_in(directory))
    foreground.terminate()
    foreground.wait()
    assert "Traceback" not in foreground.stdout.read()
    eventually(lambda: not processes_in(directory))


def test_no_process_outlives_kill_9_of_up(foreground, directory):
    eventually(lambda: len(processes_in(directory)) == 3)
    foreground.kill()
    eventually(lambda: not processes_in(directory))
    eventually(lambda: cluster_file.load(directory).owner is None)


def test_down_from_another_terminal_ends_up(cli, foreground, directory):
    wait_until_serving(foreground)
    cli("down", "--dir", directory)
    assert foreground.wait() == 0


def test_a_busy_port_is_named_and_nothing_is_left(cli, tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as busy:
        port = busy.getsockname()[1]
        assert f"port {port} is already in use" in cli("up", "--detach", "--port", port, expect=1).err
    assert list(tmp_path.iterdir()) == []


def test_a_node_that_cannot_start_fails_a_new_cluster_with_its_own_words(cli, directory):
    (directory / "nodes").mkdir()
    (directory / "nodes/a2").symlink_to(directory / "unmounted/disk")
    assert "node a2 stopped: cannot use" in cli("up", *SMALL, "--detach", "--dir", directory, expect=1).err
    assert processes_in(directory) == set()
