"""Real clients against a cluster of real processes, healthy and with a node dead."""

import itertools
import os
import random
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

_numbers = itertools.count()


@pytest.fixture(autouse=True)
def no_account_of_the_users(monkeypatch, tmp_path):
    """A client must find no credentials, endpoint or proxy but those that the test gives it."""
    for name in list(os.environ):
        if name.upper().startswith(("AWS_", "RCLONE_", "RESTIC_", "XDG_")) or name.lower().endswith("_proxy"):
            monkeypatch.delenv(name)
    monkeypatch.setenv("AWS_EC2_METADATA_DISABLED", "true")
    monkeypatch.setenv("HOME", str(tmp_path))


@pytest.fixture
def bucket(cluster):
    name = f"bucket-{next(_numbers)}"
    cluster.s3.create_bucket(Bucket=name)
    return name


@pytest.fixture
def rounds(cluster):
    """Yields (folder to write, folders to read), first healthy and then with a node killed.

    So the second round writes without the node, and also reads what was written with it.
    """
    victim = cluster.node_ids()[0]

    def both():
        yield "healthy", ["healthy"]
        cluster.kill(victim)
        yield "degraded", ["healthy", "degraded"]

    yield both()
    cluster.start(victim)


@pytest.fixture
def tree(tmp_path):
    """A folder of files, one of which every client here uploads in parts."""
    rng = random.Random(0)
    sizes = {"empty": 0, "a b+c%20&é.txt": 10, "deep/er/file=1": 70_000, "large.bin": 11 * 2**20}
    for name, size in sizes.items():
        path = tmp_path / "tree" / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(rng.randbytes(size))
    return tmp_path / "tree"


@pytest.fixture
def tool(tmp_path):
    """Given a program and its standing arguments, returns a function that runs it and returns its output."""

    def find(name, *standing, **environment):
        program = shutil.which(name, path=f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")
        if program is None:
            pytest.skip(f"{name} is not installed")

        def run(*arguments):
            result = subprocess.run(
                [program, *standing, *map(str, arguments)],
                env=os.environ | environment,
                cwd=tmp_path,
                stdin=subprocess.DEVNULL,
                capture_output=True,
                timeout=240,
            )
            assert result.returncode == 0, (result.stdout[-2000:], result.stderr[-2000:])
            return result.stdout

        return run

    return find
