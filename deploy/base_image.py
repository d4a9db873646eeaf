"""What a build needs where no registry is in reach: bases from the host's Debian sources, and wheels."""

import hashlib
import platform
import shutil
import subprocess
import sys
import tempfile
import tomllib
from collections.abc import Sequence
from pathlib import Path

from docker import DockerClient

from deploy.errors import DeployError

BASE = "regenstore-base:run"
BUILDER = "regenstore-base:build"
WHEELS = "wheels"

_STAMP = "gathered-for"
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
    columns = "$(ORIGIN)|$(REPO_URI)|$(RELEASE)|$(COMPONENT)"
    listing = _run(["apt-get", "indextargets", "--format", columns], "apt could not list its sources")
    with tempfile.TemporaryDirectory(prefix="regenstore-base-") as folder:
        archive = str(Path(folder, "root.tar"))
        command = ["mmdebstrap", *_MMDEBSTRAP_OPTIONS[tag], suite, archive, *debian_sources(listing, suite)]
        _run(command, "mmdebstrap could not build a base image")
        repository, _, name = tag.partition(":")
        client.api.import_image_from_file(archive, repository, name, changes=_ENVIRONMENT)


def gather_wheels(client: DockerClient, root: Path) -> None:
    """Fill wheels/ with the host's pip. Wheels that somebody else put there are left as they are."""
    folder = root / WHEELS
    stamp = folder / _STAMP
    if not stamp.exists() and any(folder.glob("*.whl")):
        return
    pyproject = tomllib.loads((root / "pyproject.toml").read_text())
    declared = (
        pyproject["project"]["dependencies"] + pyproject["project"]["optional-dependencies"]["postgres"]
    )
    served = [requirement for requirement in declared if not requirement.startswith("galois")]
    for_building = pyproject["build-system"]["requires"]
    constraints = root / "constraints.txt"
    inputs = (served, for_building, constraints.read_text(), client.images.get(BASE).id)
    purpose = hashlib.sha256(repr(inputs).encode()).hexdigest()
    if stamp.exists() and stamp.read_text() == purpose:
        return
    ask_version = ["python3", "-c", "import platform; print(platform.python_version())"]
    version = client.containers.run(BASE, ask_version, network_mode="none", remove=True).decode().strip()
    download = [sys.executable, "-m", "pip", "download", "--only-binary=:all:", "--python-version", version]
    folder.mkdir(exist_ok=True)
    stamp.write_text("")
    for path in folder.glob("*.whl"):
        path.unlink()
    for requirements in (["-c", str(constraints), *served], for_building):
        _run([*download, "--dest", str(folder), *requirements], "pip could not gather the image's wheels")
    stamp.write_text(purpose)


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


def _run(command: Sequence[str], failure: str) -> str:
    done = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, text=True, errors="replace")
    if done.returncode != 0:
        lines = done.stderr.splitlines() or [f"exit code {done.returncode}"]
        reason = next((line for line in lines if line.startswith(("E:", "ERROR:"))), lines[-1])
        raise DeployError(f"{failure}: {reason}")
    return done.stdout
