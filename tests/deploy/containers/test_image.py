import shutil
from types import SimpleNamespace

import pytest
from docker.errors import APIError, ImageNotFound

from deploy import base_image, engine, image
from deploy.errors import DeployError
from tests.deploy.containers.scenes import health_check, on_containers


@pytest.fixture
def checkout(tmp_path):
    shutil.copy(image.ROOT / ".dockerignore", tmp_path)
    for name in ("pyproject.toml", "deploy/Dockerfile", "gateway/store.py"):
        write(tmp_path / name)
    return tmp_path


def write(path, text="first"):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text)


def digest_of(root):
    return image.digest(image.read_sources(root))


@pytest.mark.parametrize(
    "name", ["gateway/store.py", "codec/kernel.c", "constraints.txt", "deploy/Dockerfile"]
)
def test_a_change_to_a_source_makes_the_image_stale(checkout, name):
    before = digest_of(checkout)
    write(checkout / name, "second")
    assert digest_of(checkout) != before


@pytest.mark.parametrize(
    "name",
    [
        "regenstore-data/cluster.json",
        ".env",
        "gateway/__pycache__/store.pyc",
        "codec/kernel.so",
        "docs/start.md",
        "deploy/kubernetes/secret.yaml",
    ],
)
def test_keys_data_and_build_products_never_reach_the_image(checkout, name):
    before = image.read_sources(checkout)
    write(checkout / name)
    assert image.read_sources(checkout) == before


def test_containers_from_other_sources_get_a_warning(checkout, monkeypatch, capsys):
    monkeypatch.setattr(image, "ROOT", checkout)

    def warning(built_from):
        container = engine.Container(
            "id", "name", "running", "", "image", {image.SOURCES_LABEL: built_from}, {}
        )
        image.warn_if_stale(container, "do this")
        return capsys.readouterr().err

    assert warning(digest_of(checkout)) == ""
    assert "other sources. To renew them: do this." in warning("older")


class Images:
    """An engine's images, with a registry that works or does not."""

    def __init__(self, present, registry_works):
        self.present, self.registry_works, self.pulled = present, registry_works, []

    def get(self, tag):
        if tag not in self.present:
            raise ImageNotFound(tag)
        return tag

    def pull(self, tag):
        self.pulled.append(tag)
        if not self.registry_works:
            raise APIError("500", explanation="no such host")


@pytest.mark.parametrize(
    ("present", "registry_works", "uses_default", "pulls"),
    [
        ([], True, True, True),
        ([], False, False, True),
        ([image.DEFAULT_BASE, base_image.BASE], False, True, False),
        ([base_image.BASE], True, False, False),
    ],
)
def test_the_default_base_is_tried_unless_a_base_is_at_hand(present, registry_works, uses_default, pulls):
    images = Images(present, registry_works)
    assert image.has_default_base(SimpleNamespace(images=images)) == uses_default
    assert images.pulled == [image.DEFAULT_BASE] * pulls


def test_the_dockerfile_names_the_base_that_is_pulled():
    assert f"ARG BASE={image.DEFAULT_BASE}\n" in (image.ROOT / "deploy/Dockerfile").read_text()


def test_a_base_is_made_from_the_hosts_own_release_alone():
    listing = """\
Debian|http://mirror.example/debian/|bookworm|main
Debian|http://mirror.example/debian/|bookworm|main
Debian|http://mirror.example/debian/|bookworm|contrib
Debian|http://mirror.example/security/|bookworm-security|main
Debian Backports|http://mirror.example/debian/|bookworm-backports|main
Vendor|http://vendor.example/|bookworm|main
"""
    assert base_image.debian_sources(listing, "bookworm") == [
        "deb http://mirror.example/debian/ bookworm main",
        "deb http://mirror.example/security/ bookworm-security main",
    ]
    with pytest.raises(DeployError, match="no Debian source for 'noble'"):
        base_image.debian_sources(listing, "noble")


def test_wheels_that_the_user_supplied_are_left_alone(tmp_path):
    write(tmp_path / "wheels/mine.whl")
    base_image.gather_wheels(None, tmp_path)
    assert [path.name for path in (tmp_path / "wheels").iterdir()] == ["mine.whl"]


def inside(client, program):
    options = {"entrypoint": "python3", "network_mode": "none", "remove": True}
    return client.containers.run(image.TAG, ["-c", program], **options).decode().split()


@on_containers
def test_the_image_is_unprivileged_and_has_the_kernel_and_postgres_but_no_galois(client):
    user, kernel, *found = inside(
        client,
        "import os, importlib.util, codec.kernel, psycopg, gateway.server\n"
        "print(os.getuid(), codec.kernel.active())\n"
        "print(*filter(importlib.util.find_spec, ['galois', 'numba', 'llvmlite']))",
    )
    assert (user, found) == ("10001", [])
    assert kernel != "numpy"


@on_containers
def test_the_health_check_fails_where_no_server_runs(client):
    command = health_check(client)
    assert inside(client, f"import subprocess; print(subprocess.call({command!r}))") == ["1"]
