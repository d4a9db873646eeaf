"""The back end that runs each member as a process on this machine.

In the cluster's directory: gateway/ and nodes/ID/ for data, and logs/ID.log.
"""

import contextlib
import os
import shutil
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from urllib.parse import urlsplit

import psutil

from deploy import ports, settings
from deploy.backend import Traffic
from deploy.cluster_file import GATEWAY, ClusterFile, Member
from deploy.errors import DeployError

_STOP_SECONDS = 20
_FIRST_NODE_PORT = 101
"""After the gateway's."""
_LARGEST_LOG_BYTES = 16 * 2**20
_GATE = ["/bin/sh", "-c", 'read -r word && exec "$@" < /dev/null', "regenstore"]
_BOOT_ID = Path("/proc/sys/kernel/random/boot_id")


class ProcessBackend:
    def __init__(self, directory: Path) -> None:
        self._directory = directory

    def plan(self, cluster: ClusterFile) -> ClusterFile:
        return replace(cluster, gateway=Member(data_dir=str(self._data_dir(GATEWAY))))

    def plan_node(self, cluster: ClusterFile, node_id: str, rack: str) -> Member:
        urls = [cluster.endpoint, cluster.admin_endpoint, *(node.url for node in cluster.nodes)]
        port = ports.free_port(
            start=_port(cluster.endpoint) + _FIRST_NODE_PORT, besides={_port(url) for url in urls}
        )
        return Member(node_id, rack, f"http://{ports.LOOPBACK}:{port}", data_dir=str(self._data_dir(node_id)))

    def start(self, cluster: ClusterFile, members: Sequence[Member]) -> Iterator[Member]:
        for member in members:
            _require_ports(cluster, member)
        # The gateway takes the longest to start.
        for member in sorted(members, key=lambda each: each.id != GATEWAY):
            with self._spawned(cluster, member) as pid:
                yield replace(member, data_dir=str(self._data_dir(member.id)), pid=pid, started=_birth(pid))

    def running(self, cluster: ClusterFile) -> set[str]:
        return {member.id for member in cluster.members if self._process(member)}

    def stop(self, cluster: ClusterFile, members: Sequence[Member]) -> None:
        # The gateway goes first, so that the requests it has begun can still reach the nodes.
        self._end([member for member in members if member.id == GATEWAY], signal.SIGTERM)
        self._end([member for member in members if member.id != GATEWAY], signal.SIGTERM)

    def kill(self, cluster: ClusterFile, member: Member) -> None:
        self._end([member], signal.SIGKILL)

    def wipe(self, cluster: ClusterFile, member: Member) -> None:
        """Empty the directory. It may be a mount point or a link to a disk, and then it stays."""
        data_dir = self._data_dir(member.id)
        for path in list(data_dir.iterdir()) if data_dir.is_dir() else []:
            if path.is_dir() and not path.is_symlink():
                shutil.rmtree(path)
            else:
                path.unlink()
        with contextlib.suppress(OSError):
            data_dir.rmdir()

    def freeze(self, cluster: ClusterFile, member: Member) -> None:
        _send(self._process(member), signal.SIGSTOP)

    def thaw(self, cluster: ClusterFile, member: Member) -> None:
        _send(self._process(member), signal.SIGCONT)

    def last_words(self, cluster: ClusterFile, member: Member) -> str:
        path = self._log(member.id)
        with contextlib.suppress(FileNotFoundError), path.open("rb") as log:
            log.seek(max(0, path.stat().st_size - 2000))
            if lines := log.read().decode(errors="replace").strip().splitlines():
                return lines[-1]
        return f"nothing in {path}"

    def traffic(self, cluster: ClusterFile) -> Mapping[str, Traffic]:
        return {}

    def destroy(self, cluster: ClusterFile) -> None:
        self._end(cluster.members, signal.SIGKILL)
        for member in cluster.members:
            self.wipe(cluster, member)

    def _data_dir(self, member_id: str) -> Path:
        """Never taken from cluster.json, so that a copy of the directory leaves the original alone."""
        return self._directory / (GATEWAY if member_id == GATEWAY else f"nodes/{member_id}")

    def _log(self, member_id: str) -> Path:
        return self._directory / "logs" / f"{member_id}.log"

    @contextlib.contextmanager
    def _spawned(self, cluster: ClusterFile, member: Member) -> Iterator[int]:
        """Yield the pid of a process that becomes the server only once the block has succeeded.

        If this command is interrupted or killed before it has recorded the pid, the process just ends.
        """
        role = "gateway" if member.id == GATEWAY else "node"
        host, listening = _address(cluster, member)
        flags = {"--data-dir": self._data_dir(member.id), "--host": host, **listening}
        command = [sys.executable, "-P", "-m", "regenstore", "serve", role]
        inherited = {
            name: value for name, value in os.environ.items() if not name.upper().startswith(settings.PREFIX)
        }
        log_path = self._log(member.id)
        log_path.parent.mkdir(exist_ok=True)
        if log_path.exists() and log_path.stat().st_size > _LARGEST_LOG_BYTES:
            log_path.replace(log_path.with_suffix(".log.1"))
        with log_path.open("ab") as log:
            process = subprocess.Popen(
                [*_GATE, *command, *(str(word) for flag in flags.items() for word in flag)],
                env=inherited | settings.for_member(cluster, member) | {"OPENBLAS_NUM_THREADS": "1"},
                cwd=self._directory,
                stdin=subprocess.PIPE,
                stdout=log,
                stderr=log,
                bufsize=0,
                start_new_session=True,
            )
        threading.Thread(target=process.wait, name=f"reap {member.id}", daemon=True).start()
        assert process.stdin is not None
        with process.stdin as gate:
            yield process.pid
            with contextlib.suppress(BrokenPipeError):
                gate.write(b"go\n")

    def _process(self, member: Member) -> psutil.Process | None:
        """The member's process, unless it ended, its pid was reused, or it serves another directory."""
        if member.pid is None or member.started is None:
            return None
        try:
            process = psutil.Process(member.pid)
            if _birth(member.pid) == member.started and Path(process.cwd()) == self._directory:
                return process
        except psutil.NoSuchProcess:
            pass
        except psutil.AccessDenied:
            if _alive(process):
                raise DeployError(f"{member.id} runs as another user (pid {member.pid})") from None
        return None

    def _end(self, members: Sequence[Member], request: signal.Signals) -> None:
        alive = [process for member in members if (process := self._process(member))]
        for each_signal in (request, signal.SIGKILL):
            for process in alive:
                _send(process, each_signal)
                _send(process, signal.SIGCONT)
            deadline = time.monotonic() + _STOP_SECONDS
            while (alive := [each for each in alive if _alive(each)]) and time.monotonic() < deadline:
                time.sleep(0.02)
        if alive:
            raise DeployError(f"process {alive[0].pid} does not end, even when killed: check its disk")


def _birth(pid: int) -> str | None:
    """Tells a process from all others that have had its pid. On Linux, setting the clock leaves it alone."""
    try:
        created = psutil.Process(pid).create_time()
    except psutil.NoSuchProcess:
        return None
    if _BOOT_ID.exists():
        return f"{_BOOT_ID.read_text().strip()}+{created - psutil.boot_time():.2f}"
    return f"{created:.2f}"


def _alive(process: psutil.Process) -> bool:
    """A zombie holds its ports and locks until its last thread is gone."""
    try:
        return process.is_running() and (
            process.status() != psutil.STATUS_ZOMBIE or process.num_threads() > 1
        )
    except psutil.NoSuchProcess:
        return False


def _send(process: psutil.Process | None, request: signal.Signals) -> None:
    if process is not None:
        with contextlib.suppress(psutil.NoSuchProcess):
            process.send_signal(request)


def _port(url: str | None) -> int:
    return urlsplit(url or "").port or 0


def _address(cluster: ClusterFile, member: Member) -> tuple[str, dict[str, int]]:
    """The host that a member listens on, and its ports by flag."""
    if member.id != GATEWAY:
        return urlsplit(member.url or "").hostname or ports.LOOPBACK, {"--port": _port(member.url)}
    host = cluster.settings.get("REGENSTORE_HOST", ports.LOOPBACK)
    return host, {"--port": _port(cluster.endpoint), "--admin-port": _port(cluster.admin_endpoint)}


def _require_ports(cluster: ClusterFile, member: Member) -> None:
    host, listening = _address(cluster, member)
    for port in listening.values():
        if problem := ports.why_unusable(host, port):
            if member.id == GATEWAY:
                raise DeployError(f"{problem}: choose another with --port, or let --port 0 choose")
            raise DeployError(f"{problem}: free it, or change the url of node {member.id} in cluster.json")
