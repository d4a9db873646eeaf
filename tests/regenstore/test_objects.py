import contextlib
import io
import json
import os
import pty
import random
import subprocess
from pathlib import Path

import pytest

import deploy.s3
from deploy.errors import Mismatch
from tests.clusters import COMMAND, regenstore

DATA = random.Random(0).randbytes(300_000)


def write_tree(root, files):
    for name, content in files.items():
        Path(root, name).parent.mkdir(parents=True, exist_ok=True)
        Path(root, name).write_bytes(content)


def read_tree(root):
    return {
        str(path.relative_to(root)): path.read_bytes() for path in Path(root).rglob("*") if path.is_file()
    }


def store(s3, bucket, *keys):
    for key in keys:
        s3.upload(bucket, key, io.BytesIO(key.encode()))


def keys(s3, bucket):
    return [entry.key for entry in s3.objects(bucket)]


def test_a_file_is_stored_listed_fetched_and_removed(cli, grid):
    Path("cat.jpg").write_bytes(DATA)
    cli("mb", "photos")
    assert cli("put", "cat.jpg", "photos/2020/", "--json").json == {
        "objects": 1,
        "bytes": len(DATA),
        "failed": [],
    }
    assert "photos" in cli("ls").out.split()
    assert cli("ls", "photos").out.split() == ["folder", "2020/"]
    assert cli("ls", "-r", "photos").out.split()[2:] == [str(len(DATA)), "2020/cat.jpg"]
    cli("get", "s3://photos/2020/cat.jpg", "copy")
    assert Path("copy").read_bytes() == DATA
    assert "is not empty" in cli("rm", "photos", expect=1).err
    cli("rm", "photos/2020/cat.jpg")
    cli("rm", "photos")
    assert "photos" not in [bucket["name"] for bucket in cli("ls", "--json").json["buckets"]]


def test_a_folder_of_awkward_names_comes_back_as_it_was(cli, bucket):
    names = ["empty", "a b+c%20d", "é/猫", "q?x=1&y#z", "deep/er/still", "-", "new\nline", "<&>", "~*'\\"]
    files = {name: name.encode() * index for index, name in enumerate(names)}
    write_tree("tree", files)
    cli("put", "tree", bucket)
    cli("get", f"{bucket}/tree", "copy")
    assert read_tree("copy") == files


def test_the_code_is_chosen_by_bucket_or_by_object(cli, s3):
    Path("page.html").write_bytes(DATA)
    cli("mb", "coded", "--code", "mbr-12")
    cli("put", "page.html", "coded")
    cli("put", "page.html", "coded/other", "--code", "rs-12")
    assert s3.head("coded", "page.html")["x-regenstore-code"] == "mbr-12"
    assert s3.head("coded", "page.html")["content-type"] == "text/html"
    assert s3.head("coded", "other")["x-regenstore-code"] == "rs-12"
    assert "keeps its code" in cli("mb", "coded", "--code", "rs-12", expect=1).err
    assert "msr-16" in cli("mb", "wide", "--code", "msr-16", expect=1).err


@pytest.mark.slow
def test_standard_input_and_output_carry_any_bytes(bucket):
    regenstore("put", "-", f"{bucket}/piped", input=DATA, text=False)
    fetched = regenstore("get", f"{bucket}/piped", "-", text=False)
    assert (fetched.stdout, fetched.stderr) == (DATA, b"")


@pytest.mark.slow
def test_a_terminal_gets_a_progress_bar(bucket, tmp_path):
    (tmp_path / "f").write_bytes(DATA)
    screen, terminal = pty.openpty()
    command = [*COMMAND, "put", tmp_path / "f", bucket]
    shown = b""
    with subprocess.Popen(command, stdout=terminal, stderr=terminal, env=os.environ | {"TERM": "xterm"}):
        os.close(terminal)
        with os.fdopen(screen, "rb", buffering=0) as reader, contextlib.suppress(OSError):
            while chunk := reader.read(4096):
                shown += chunk
    assert b"293.0/293.0 KiB" in shown and b"Stored 1 object" in shown


@pytest.mark.parametrize("extra_bytes", [0, 1])
def test_a_large_file_goes_in_parts(cli, s3, bucket, monkeypatch, extra_bytes):
    monkeypatch.setattr(deploy.s3, "PART_BYTES", 5 * 2**20)
    data = random.Random(1).randbytes(5 * 2**20 + extra_bytes)
    Path("large").write_bytes(data)
    cli("put", "large", bucket)
    cli("get", bucket)
    assert read_tree(bucket) == {"large": data}
    assert next(s3.objects(bucket)).etag.endswith(f"-{1 + extra_bytes}")


def test_an_interrupted_upload_keeps_the_old_object_and_is_aborted(grid, s3, bucket, monkeypatch):
    monkeypatch.setattr(deploy.s3, "PART_BYTES", 1000)
    store(s3, bucket, "key")

    class Interrupted(io.BytesIO):
        def read(self, size):
            if self.tell():
                raise KeyboardInterrupt
            return super().read(size)

    with pytest.raises(KeyboardInterrupt):
        s3.upload(bucket, "key", Interrupted(DATA))
    assert b"".join(s3.download(bucket, "key")) == b"key"
    assert grid.call(grid.store.uploads.list(bucket)).uploads == ()


def test_a_download_is_checked_against_the_checksum_of_the_upload(s3, bucket, monkeypatch):
    store(s3, bucket, "key")
    monkeypatch.setattr("httpx.Response.iter_raw", lambda _: iter([b"kez"]))
    with pytest.raises(Mismatch):
        list(s3.download(bucket, "key"))


def test_keys_cannot_drive_the_terminal(cli, s3, bucket):
    key = "\x1b]0;title\x07\x9b2J\r/../[bold]"
    store(s3, bucket, key)
    for result in (cli("ls", "-r", bucket), cli("ls", "-r", bucket, "--json"), cli("get", bucket, expect=1)):
        assert "title" in result.out + result.err
        assert (result.out + result.err).replace("\n", "").isprintable()
    assert cli("ls", "-r", bucket, "--json").json["objects"][0]["key"] == key


def test_get_writes_nothing_outside_its_target(cli, s3, bucket, tmp_path):
    write_tree(".", {"outside/kept": b"mine"})
    Path("target").mkdir()
    Path("target/door").symlink_to(tmp_path / "outside")
    Path("target/alias").symlink_to(tmp_path / "outside/kept")
    refused = ["../up", "a/../../up", f"{tmp_path}/absolute", "door/kept", "door/new/file"]
    store(s3, bucket, "fine", "alias", *refused)
    assert len(cli("get", bucket, "target", "--json", expect=1).json["failed"]) == len(refused)
    assert read_tree(".") == {"outside/kept": b"mine", "target/fine": b"fine", "target/alias": b"alias"}
    cli("get", f"{bucket}/../up", "named")
    assert Path("named").read_bytes() == b"../up"


def test_folder_markers_become_folders(cli, s3, bucket):
    for key in ("top/", "top/hollow/"):
        s3.upload(bucket, key, io.BytesIO())
    cli("get", f"{bucket}/top/")
    assert Path("top/hollow").is_dir()


def test_a_folder_is_removed_only_recursively_and_its_namesakes_stay(cli, s3, bucket):
    store(s3, bucket, "log/a", "log/b/c", "logs/a", "log.txt")
    assert "--recursive" in cli("rm", f"{bucket}/log", expect=2).err
    cli("rm", "-r", f"{bucket}/log")
    assert keys(s3, bucket) == ["log.txt", "logs/a"]


def test_a_listing_goes_on_past_one_page(s3, bucket, monkeypatch):
    store(s3, bucket, "a", "b/1", "b/2", "c d")
    call = s3._call
    monkeypatch.setattr(s3, "_call", lambda *words, query: call(*words, query=query | {"max-keys": "1"}))
    assert [getattr(entry, "key", entry) for entry in s3.entries(bucket, delimiter="/")] == ["a", "b/", "c d"]


@pytest.mark.parametrize(
    ("arguments", "exit_code", "cause"),
    [
        ("put absent {}", 2, "no file or folder 'absent'"),
        ("put f absent {}", 2, "no file or folder 'absent'"),
        ("put f d/f {}", 2, "would both be stored"),
        ("put f nowhere", 1, "no bucket 'nowhere'"),
        ("put - {}", 2, "needs a key"),
        ("put f {}/\udcff", 1, "valid UTF-8"),
        ("put f {} --code nonsense", 1, "nonsense"),
        ("put f {}/" + "k" * 1025, 1, "KeyTooLong"),
        ("get {}/absent", 1, "no object or folder"),
        ("get {}/key no/such/folder", 1, "no such file or directory"),
        ("get {} -", 2, "only one object"),
        ("ls nowhere", 1, "no bucket 'nowhere'"),
        ("rm {0}/key {0}/absent", 1, "no object or folder"),
        ("mb Not_Valid", 1, "InvalidBucketName"),
    ],
    ids=lambda value: ascii(value)[:30],
)
def test_a_mistake_is_named_and_changes_nothing(cli, s3, bucket, arguments, exit_code, cause):
    files = {"f": b"1", "d/f": b"2"}
    write_tree(".", files)
    store(s3, bucket, "key")
    assert cause in cli(*arguments.format(bucket).split(), expect=exit_code).err
    assert keys(s3, bucket) == ["key"]
    assert read_tree(".") == files


@pytest.mark.parametrize(
    ("command", "cause"), [("ls", "Signature"), ("get b/k", "Signature"), ("status", "key pair")]
)
def test_a_wrong_key_is_said_to_be_one(cli, grid, command, cause):
    fields = json.loads(Path(os.environ["REGENSTORE_DIR"], "cluster.json").read_text())
    Path("cluster.json").write_text(json.dumps(fields | {"secret_key": "not-the-secret"}))
    assert cause in cli(*command.split(), "--dir", ".", expect=1).err
