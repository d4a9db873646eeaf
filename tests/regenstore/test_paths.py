import os
from pathlib import Path

import pytest

from deploy.errors import DeployError
from regenstore.paths import Location, files_to_put, path_inside, replacing


@pytest.mark.parametrize(
    ("source", "target", "key"),
    [
        ("d/f", "b", "f"),
        ("d/f", "s3://b/x/", "x/f"),
        ("d/f", "b/x", "x"),
        ("d", "b", "d/f"),
        ("d/", "b/x/", "x/d/f"),
        ("d", "b/x", "x/f"),
        (".", "b", "d/f"),
    ],
)
def test_a_target_is_the_new_name_unless_it_is_a_folder(tmp_path, monkeypatch, source, target, key):
    monkeypatch.chdir(tmp_path)
    Path("d").mkdir()
    Path("d/f").touch()
    assert list(files_to_put(Path(source), Location.parse(target))) == [(Path("d/f"), Location("b", key))]


def test_pipes_and_links_to_folders_are_left_out_of_a_folder(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    (tmp_path / "loop").symlink_to(tmp_path)
    assert [to for _, to in files_to_put(tmp_path, Location("b"))] == [None, None]


@pytest.mark.parametrize("name", ["../x", "a/../../x", "/x", "a//b", "./a", "..", "", "a\0b"])
def test_a_key_that_is_no_plain_path_gets_none(tmp_path, name):
    with pytest.raises(DeployError, match="not a plain path"):
        path_inside(tmp_path, name)


def test_a_failed_write_leaves_the_old_file_and_nothing_else(tmp_path):
    (tmp_path / "f").write_bytes(b"old")
    with pytest.raises(KeyboardInterrupt), replacing(tmp_path / "f") as file:
        file.write(b"half")
        raise KeyboardInterrupt
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [b"old"]


def test_a_private_file_stays_private_when_it_is_replaced(tmp_path):
    (tmp_path / "f").touch(mode=0o600)
    with replacing(tmp_path / "f") as file:
        file.write(b"new")
    assert (tmp_path / "f").stat().st_mode & 0o777 == 0o600
