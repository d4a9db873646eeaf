"""OpenStack Swift as a peer: one proxy, 12 object servers and erasure coding 8+4 on ISA-L.

It syncs as it does by default, and is spared authentication, request logs and every background daemon.
"""

import configparser
import contextlib
import getpass
import hashlib
import shutil
import subprocess
import venv
from collections.abc import Iterator, Mapping
from pathlib import Path

from benchmarks.client import Bucket
from benchmarks.fleet import Fleet, new_fleet
from benchmarks.results import BenchmarkError, seconds
from deploy.ports import LOOPBACK, free_port

NAME = "Swift 8+4"

_HERE = Path(__file__).parent
_ENVIRONMENT = _HERE.parents[1] / ".venv" / "swift"
_PYTHON = _ENVIRONMENT / "bin" / "python"
_DISKS = tuple(f"disk{number}" for number in range(12))
_FILTERS = ("catch_errors", "gatekeeper", "memcache", "listing_formats", "copy", "dlo")
"""Those that the proxy insists on, and its cache of accounts and containers."""
_PARTITION_POWER = 6
_SHORTEST_SECONDS = 0.01
"""What a refill is taken to have lasted if it was lost in the noise."""
_POLICY = {
    "name": "coded",
    "default": "true",
    "policy_type": "erasure_coding",
    "ec_type": "isa_l_rs_vand",
    "ec_num_data_fragments": 8,
    "ec_num_parity_fragments": 4,
}

Sections = Mapping[str, Mapping[str, object]]


def install() -> None:
    """Into an environment of its own, unless it is there already."""
    if not shutil.which("memcached"):
        raise BenchmarkError("Swift needs memcached (on Debian: apt-get install memcached)")
    wanted, installed = _HERE / "requirements.txt", _ENVIRONMENT / "requirements.txt"
    if not installed.exists() or installed.read_text() != wanted.read_text():
        venv.create(_ENVIRONMENT, clear=True, symlinks=True, with_pip=True)
        pip = [str(_PYTHON), "-m", "pip", "install", "--quiet", "--disable-pip-version-check"]
        if subprocess.run([*pip, "--requirement", str(wanted)]).returncode:
            raise BenchmarkError(f"pip could not install Swift into {_ENVIRONMENT}")
        shutil.copy(wanted, installed)


class Swift:
    def __init__(self, fleet: Fleet) -> None:
        self._fleet = fleet
        self._ports = {name: free_port() for name in (*_DISKS, "account", "container", "proxy", "memcached")}
        self.bucket = Bucket(self._ports["proxy"], "/v1/AUTH_bench/bench")

    def start(self) -> None:
        hashing = {"swift_hash_path_suffix": "regenstore"}
        self._configure("swift", {"swift-hash": hashing, "storage-policy:0": _POLICY})
        for kind, servers in {"account": ["account"], "container": ["container"], "object": _DISKS}.items():
            self._build_ring(kind, list(servers))
            for name in servers:
                self._device(name).mkdir(parents=True)
                self._serve(name, kind)
        cache = self._ports["memcached"]
        self._fleet.start("memcached", ["memcached", "-u", getpass.getuser(), "-l", LOOPBACK, "-p", cache])
        self._serve("proxy", "proxy", _FILTERS)
        self._fleet.wait_for_ports(*self._ports.values())
        with self.bucket.client() as client:
            client.create_bucket()

    def refill(self) -> tuple[int, float]:
        """Empty a disk. The bytes rebuilt, and the seconds by which that pass was longer than an idle one."""
        lost = self._device(_DISKS[0])
        before = _fragments(lost)
        idle = seconds(self._reconstruct)
        shutil.rmtree(lost)
        lost.mkdir()
        busy = seconds(self._reconstruct)
        if _fragments(lost) != before:
            raise BenchmarkError("Swift did not rebuild all that its disk had held")
        return sum(size for size, _ in before.values()), max(busy - idle, _SHORTEST_SECONDS)

    def settle(self) -> None:
        """The first pass after a write hashes the disks, which is no part of a refill."""
        self._reconstruct()

    def _reconstruct(self) -> None:
        """Fragments are pushed by their neighbours, so each of the other servers makes a pass."""
        passes = {f"reconstructor-{name}": f"{name}.conf" for name in _DISKS[1:]}
        for name, configuration in passes.items():
            self._run(name, "swift-object-reconstructor", configuration, "--once")
        self._fleet.finish(*passes)

    def _build_ring(self, kind: str, servers: list[str]) -> None:
        devices = [
            word
            for zone, name in enumerate(servers)
            for word in (f"r1z{zone}-{LOOPBACK}:{self._ports[name]}/{self._device(name).name}", 1)
        ]
        for step in ("create", _PARTITION_POWER, len(servers), 0), ("add", *devices), ("rebalance",):
            self._run("ring", "swift-ring-builder", f"{kind}.builder", *step)
            self._fleet.finish("ring")

    def _serve(self, name: str, kind: str, filters: tuple[str, ...] = ()) -> None:
        shared = {
            "bind_ip": LOOPBACK,
            "bind_port": self._ports[name],
            "user": getpass.getuser(),
            "workers": 0,
            "swift_dir": self._fleet.directory,
            "devices": self._device(name).parent,
            "recon_cache_path": self._device(name).parents[1],
            "mount_check": False,
            "fallocate_reserve": 0,
            "log_level": "WARNING",
            "log_requests": False,
            "account_autocreate": True,
            "memcache_servers": f"{LOOPBACK}:{self._ports['memcached']}",
        }
        sections: Sections = {
            "DEFAULT": shared,
            "pipeline:main": {"pipeline": " ".join([*filters, f"{kind}-server"])},
            f"app:{kind}-server": {"use": f"egg:swift#{kind}"},
            **{f"filter:{each}": {"use": f"egg:swift#{each}"} for each in filters},
            "object-reconstructor": {},
        }
        self._run(name, f"swift-{kind}-server", self._configure(name, sections))

    def _configure(self, name: str, sections: Sections) -> Path:
        parser, path = configparser.RawConfigParser(), self._fleet.directory / f"{name}.conf"
        parser.read_dict(sections)
        with path.open("w") as file:
            parser.write(file)
        return path

    def _run(self, name: str, *command: object) -> None:
        self._fleet.start(name, [_PYTHON, "-P", "-W", "ignore", _HERE / "launch.py", *command])

    def _device(self, server: str) -> Path:
        return self._fleet.directory / server / "devices" / server


@contextlib.contextmanager
def running_swift() -> Iterator[Swift]:
    install()
    with new_fleet() as fleet:
        swift = Swift(fleet)
        swift.start()
        yield swift


def _fragments(device: Path) -> dict[Path, tuple[int, bytes]]:
    contents = ((path, path.read_bytes()) for path in device.rglob("*.data"))
    return {path: (len(content), hashlib.sha256(content).digest()) for path, content in contents}
