"""Base images made from the host's own Debian package sources, for machines that reach no image registry."""

import platform
import shutil
import subprocess
import tempfile
from collections.abc import Sequence
from pathlib import Path

from docker import DockerClient

from deploy.errors import DeployError

BASE = "regenstore-base:run"
BUILDER = "regenstore-base:build"

_MMDEBSTRAP_OPTIONS = {
    BASE: (
        "--variant=essential",
        "--include=python3,libstdc++6,ca-certificates,passwd",
        "--dpkgopt=path-exclude=/usr/share/doc/*",
        "--dpkgopt=path-include=/usr/share/doc/*/copyright",
        "--dpkgopt=path-exclude=/usr/share/info/*",
        "--dpkgopt=path-exclude=/usr/share/locale/*",
        "--dpkgopt=path-exclude=/usr/share/man/*",
        "--dpkgopt=path-exclude=/usr/lib/*/gconv/*",
        # A private mirror's address may hold a password, and the image has no apt to use it.
        '--customize-hook=rm -rf "$1"/etc/apt/sources.list*',
    ),
    # Nothing of the builder is shipped, so its packages are only unpacked, which saves minutes.
    BUILDER: (
        "--variant=extract",
        "--include=base-files,dash,coreutils,grep,python3-pip,libpython3-dev,gcc,libc6-dev",
    ),
}
_ENVIRONMENT = ["ENV PATH=/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin", "ENV LANG=C.UTF-8"]


def build(client: DockerClient, tag: str) -> None:
    """Make BASE or BUILDER from the Debian release that the host runs."""
    if shutil.which("mmdebstrap") is None:
        raise DeployError(
            "no base image can be pulled, and none can be built without mmdebstrap: "
            "on Debian, install that package; elsewhere, give Docker a registry to pull from"
        )
    suite = platform.freedesktop_os_release().get("VERSION_CODENAME", "")
    listing = _run(["apt-get", "indextargets", "--format", "$(ORIGIN)|$(REPO_URI)|$(RELEASE)|$(COMPONENT)"])
    with tempfile.TemporaryDirectory(prefix="regenstore-base-") as folder:
        archive = str(Path(folder, "root.tar"))
        _run(["mmdebstrap", *_MMDEBSTRAP_OPTIONS[tag], suite, archive, *debian_sources(listing, suite)])
        repository, _, name = tag.partition(":")
        client.api.import_image_from_file(archive, repository, name, changes=_ENVIRONMENT)


def debian_sources(listing: str, suite: str) -> list[str]:
    """sources.list lines for `suite` and its updates, from apt's ORIGIN|URI|RELEASE|COMPONENT lines."""
    wanted = {suite, f"{suite}-updates", f"{suite}-security"}
    rows = (line.split("|") for line in listing.splitlines())
    sources = {
        f"deb {uri} {release} main"
        for origin, uri, release, component in rows
        if origin == "Debian" and release in wanted and component == "main"
    }
    if not sources:
        raise DeployError(
            f"no base image can be pulled, and apt lists no Debian source for {suite!r} to build one from: "
            "on Debian, run apt-get update"
        )
    return sorted(sources)


def _run(command: Sequence[str]) -> str:
    done = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, text=True, errors="replace")
    if done.returncode != 0:
        lines = done.stderr.splitlines() or [f"exit code {done.returncode}"]
        reason = next((line for line in lines if line.startswith("E:")), lines[-1])
        raise DeployError(f"{command[0]} could not build a base image: {reason}")
    return done.stdout
