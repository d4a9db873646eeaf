import re
import socket
import subprocess
import sys
from pathlib import Path

import pytest
import typer.main

from deploy import settings
from regenstore import main
from tests.clusters import regenstore

REFERENCE = Path(__file__).parents[2] / "docs/reference.md"


def commands(command=None, words=()):
    command = command or typer.main.get_command(main.app)
    yield words, command
    for name, inner in getattr(command, "commands", {}).items():
        yield from commands(inner, (*words, name))


def loaded_by(statement):
    script = f"import sys; {statement}; print(*sys.modules)"
    output = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout
    return {name.partition(".")[0] for name in output.split()}


@pytest.mark.parametrize("words", [words for words, _ in commands()], ids=" ".join)
def test_each_command_shows_an_example_in_its_help(cli, words):
    example = re.search(r"Examples?:\n(.*)", cli(*words, "--help").out, re.DOTALL)
    assert example and " ".join(["regenstore", *words]) in example[1]


def test_usage_marks_optional_and_repeated_arguments_once(cli):
    assert cli("demo", "--help").out.splitlines()[0] == "Usage: regenstore demo [OPTIONS] [FILE]..."


def test_the_reference_names_every_command_option_and_setting():
    text = REFERENCE.read_text()
    for words, command in commands():
        assert f"`{' '.join(words)}" in text
        if words[:1] != ("codes",):
            options = [name for each in command.params for name in each.opts if name.startswith("--")]
            assert [name for name in options if name not in text] == []
    assert [name for name in settings.NAMES if f"`{name.removeprefix(settings.PREFIX)}`" not in text] == []


def test_help_loads_no_heavy_library():
    heavy = {"numpy", "httpx", "pydantic", "rich", "sqlalchemy", "docker", "galois", "fastapi"}
    assert loaded_by("import regenstore.main") & heavy == set()


def test_a_node_loads_nothing_that_only_gateways_and_commands_need():
    loaded = loaded_by("import regenstore.main, deploy.settings, storagenode.server")
    assert loaded & {"httpx", "rich", "sqlalchemy", "docker", "galois", "fastapi"} == set()


def test_the_shell_completes_commands():
    typed = {"_REGENSTORE_COMPLETE": "complete_bash", "COMP_WORDS": "regenstore node re", "COMP_CWORD": "2"}
    assert regenstore(environment=typed).stdout.split() == ["replace"]


def test_the_directory_may_come_before_the_command(tmp_path):
    (tmp_path / "cluster.json").write_text("{")
    assert f"{tmp_path}/cluster.json is damaged" in regenstore("--dir", tmp_path, "ls", expect=1).stderr


@pytest.mark.parametrize("command", ["status", "down", "ls", "repair", "recover", "node kill a1"])
def test_without_a_cluster_a_command_says_how_to_get_one(cli, command, monkeypatch, tmp_path):
    with socket.socket() as no_engine:
        no_engine.bind(("127.0.0.1", 0))
        monkeypatch.setenv("DOCKER_HOST", f"tcp://127.0.0.1:{no_engine.getsockname()[1]}")
        assert "run `regenstore up`" in cli(*command.split(), expect=1).err
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("up --code msr:n=12,nl=5,r=4,k=6", "nl"),
        ("up --code nonsense", "nonsense"),
        ("up --code rs:n=6,k=4,q=13", "GF(2^8)"),
        ("up --racks 2 --nodes-per-rack 5", "too small"),
        ("up --racks 1000", "at most"),
        ("up --racks 0", "--racks"),
        ("up --port 65535", "admin API needs a port"),
        ("demo absent.bin", "absent.bin is not a file"),
        ("repair --rate fast", "not a rate"),
        ("put a.txt /tmp", "names no bucket"),
        ("serve node", "set REGENSTORE_DATA_DIR"),
        ("serve node --data-dir d", "set REGENSTORE_CLUSTER_SECRET"),
    ],
)
def test_wrong_usage_names_its_cause_and_leaves_nothing(cli, tmp_path, arguments, cause):
    assert cause in cli(*arguments.split(), expect=2).err
    assert list(tmp_path.iterdir()) == []
