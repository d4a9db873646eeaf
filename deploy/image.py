"""Builds the container image from this checkout: `python -m deploy.image`.

The image is labelled with a digest of its sources, so it is built again exactly when they have changed.
"""

import argparse
import collections
import contextlib
import fcntl
import functools
import hashlib
import io
import sys
import tarfile
import time
from collections.abc import Mapping
from pathlib import Path

from docker import DockerClient
from docker.errors import APIError, ImageNotFound
from docker.models.images import Image
from docker.utils.build import exclude_paths

from deploy import base_image, engine
from deploy.errors import DeployError

TAG = "regenstore:local"
DEFAULT_BASE = "python:3.11-slim-bookworm"
SOURCES_LABEL = "regenstore.sources"
ROOT = Path(__file__).resolve().parent.parent

_DOCKERFILE = "deploy/Dockerfile"
_BUILD_PATIENCE_SECONDS = 1800


def ensure(*, local_base: bool = False) -> str:
    """The id of an image that is up to date. With `local_base`, no registry is asked for its base."""
    with engine.connect(_BUILD_PATIENCE_SECONDS) as client:
        if not _is_checkout():
            if (found := _find(client, TAG)) is None:
                raise DeployError(f"there is no image {TAG}: run `make image` in a checkout of regenstore")
            return str(found.id)
        with (ROOT / ".dockerignore").open() as lock:
            # A second command waits here, and then finds the image built.
            fcntl.flock(lock, fcntl.LOCK_EX)
            return _renew(client, local_base=local_base)


def warn_if_stale(container: engine.Container, remedy: str) -> None:
    """An image that Compose built itself has no digest, and cannot be judged."""
    built_from = container.labels.get(SOURCES_LABEL)
    if built_from and _is_checkout():
        _warn_once(built_from, remedy)


def has_default_base(client: DockerClient) -> bool:
    """Pull it if need be. Where a base was built before, the registry is not waited for again."""
    if _find(client, DEFAULT_BASE):
        return True
    if _find(client, base_image.BASE):
        return False
    _say(f"Pulling {DEFAULT_BASE}.")
    try:
        client.images.pull(DEFAULT_BASE)
    except APIError as error:
        _say(f"The pull failed: {engine.one_line(error.explanation or error)}")
        return False
    return True


def read_sources(root: Path) -> dict[str, bytes]:
    """The files that .dockerignore lets into a build, but for the wheels."""
    lines = (line.strip() for line in (root / ".dockerignore").read_text().splitlines())
    patterns = [line for line in lines if line and not line.startswith("#")]
    names = exclude_paths(str(root), [*patterns, base_image.WHEELS], _DOCKERFILE)
    return {name: (root / name).read_bytes() for name in sorted(names) if (root / name).is_file()}


def digest(sources: Mapping[str, bytes]) -> str:
    total = hashlib.sha256()
    for name, content in sources.items():
        total.update(f"{name!a} {len(content)}\n".encode() + content)
    return total.hexdigest()


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m deploy.image", description=f"Build the image {TAG}.")
    parser.add_argument(
        "--local-base",
        action="store_true",
        help="ask no registry: make the base from this host's Debian sources",
    )
    try:
        ensure(local_base=parser.parse_args().local_base)
    except (DeployError, OSError) as error:
        _say(f"Error: {error}")
        return 1
    except KeyboardInterrupt:
        return 130
    print(f"{TAG} is up to date.")
    return 0


def _renew(client: DockerClient, *, local_base: bool) -> str:
    old = _find(client, TAG)
    sources = read_sources(ROOT)
    if old is not None and old.labels.get(SOURCES_LABEL) == digest(sources):
        return str(old.id)
    began = time.monotonic()
    _say(f"Building the image {TAG}" + (" again, as its sources have changed." if old else "."))
    new = _build(client, sources, offline=local_base or not has_default_base(client))
    if old is not None and old.id != new and SOURCES_LABEL in old.labels and old.tags == [TAG]:
        with contextlib.suppress(APIError):  # A container still uses it.
            client.images.remove(str(old.id))
    _say(f"Built {TAG} in {time.monotonic() - began:.0f} s.")
    return new


def _build(client: DockerClient, sources: Mapping[str, bytes], *, offline: bool) -> str:
    if offline:
        for tag in (base_image.BASE, base_image.BUILDER):
            if _find(client, tag) is None:
                _say(f"Making {tag} from this host's Debian sources. This is done once, and takes minutes.")
                base_image.build(client, tag)
        base_image.gather_wheels(client, ROOT)
    wheels = {f"{base_image.WHEELS}/{path.name}": path for path in (ROOT / base_image.WHEELS).glob("*.whl")}
    events = client.api.build(
        fileobj=_context({**sources, **{name: path.read_bytes() for name, path in wheels.items()}}),
        custom_context=True,
        dockerfile=_DOCKERFILE,
        tag=TAG,
        labels={SOURCES_LABEL: digest(sources)},
        buildargs={"BASE": base_image.BASE, "BUILDER": base_image.BUILDER} if offline else {},
        network_mode="none" if offline else None,
        rm=True,
        forcerm=True,
        decode=True,
    )
    output: collections.deque[str] = collections.deque(maxlen=30)
    built = ""
    for event in events:
        output.extend(line for line in event.get("stream", "").splitlines() if line.strip())
        built = event.get("aux", {}).get("ID", built)
        if "error" in event:
            _say("\n".join(output))
            advice = "" if offline else " (with no network, run `python -m deploy.image --local-base`)"
            reason = engine.one_line(event["error"])[-200:]
            raise DeployError(f"the image could not be built: {reason}{advice}")
    return built


def _context(files: Mapping[str, bytes]) -> io.BytesIO:
    """Made of the very bytes that were digested. Modes are fixed, whatever the checkout's umask."""
    buffer = io.BytesIO()
    with tarfile.open(fileobj=buffer, mode="w") as archive:
        for name, content in files.items():
            entry = tarfile.TarInfo(name)
            entry.size, entry.mode = len(content), 0o644
            archive.addfile(entry, io.BytesIO(content))
    buffer.seek(0)
    return buffer


def _find(client: DockerClient, tag: str) -> Image | None:
    try:
        return client.images.get(tag)
    except ImageNotFound:
        return None


def _is_checkout() -> bool:
    return (ROOT / ".dockerignore").is_file() and (ROOT / "pyproject.toml").is_file()


@functools.cache
def _warn_once(built_from: str, remedy: str) -> None:
    if built_from != digest(read_sources(ROOT)):
        _say(f"Warning: the containers were built from other sources. To renew them: {remedy}.")


def _say(line: str) -> None:
    print(line, file=sys.stderr, flush=True)


if __name__ == "__main__":
    sys.exit(main())
