"""Named processes that work in one temporary directory. Both go when the block ends."""

import contextlib
import ctypes
import os
import signal
import socket
import subprocess
import tempfile
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path

from benchmarks.results import BenchmarkError
from deploy.ports import LOOPBACK

_PATIENCE_SECONDS = 180
_libc, _PR_SET_PDEATHSIG = ctypes.CDLL(None), 1


class Fleet:
    def __init__(self, directory: Path) -> None:
        self.directory = directory
        self.processes: dict[str, subprocess.Popen[bytes]] = {}

    def start(self, name: str, command: Sequence[object], variables: Mapping[str, str] = {}) -> None:
        inherited = {key: value for key, value in os.environ.items() if not key.startswith("REGENSTORE_")}
        with self._log(name).open("ab") as log:
            self.processes[name] = subprocess.Popen(
                [str(word) for word in command],
                env={**inherited, **variables},
                cwd=self.directory,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                preexec_fn=lambda: _libc.prctl(_PR_SET_PDEATHSIG, signal.SIGKILL),  # None outlives us.
            )

    def finish(self, *names: str) -> None:
        """Wait for commands that end by themselves."""
        for name in names:
            if self.processes[name].wait():
                raise self._failure(name)
            del self.processes[name]

    def stop(self, *names: str, kill: bool = False) -> None:
        for name in names:
            (self.processes[name].kill if kill else self.processes[name].terminate)()
        for name in names:
            self.processes.pop(name).wait()

    def wait_until(self, condition: Callable[[], object], what: str, every: float = 0.05) -> None:
        deadline = time.monotonic() + _PATIENCE_SECONDS
        while not condition():
            for name, process in self.processes.items():
                if process.poll() is not None:
                    raise self._failure(name)
            if time.monotonic() > deadline:
                raise BenchmarkError(f"waited {_PATIENCE_SECONDS} seconds in vain until {what}")
            time.sleep(every)

    def wait_for_ports(self, *ports: int) -> None:
        self.wait_until(lambda: all(map(_answers, ports)), f"ports {ports} answer")

    def peak_mib(self, name: str) -> float:
        """The most memory that it has had resident, by the kernel's count."""
        status = Path(f"/proc/{self.processes[name].pid}/status").read_text()
        return int(status.partition("VmHWM:")[2].split()[0]) / 1024

    def _log(self, name: str) -> Path:
        return self.directory / f"{name}.log"

    def _failure(self, name: str) -> BenchmarkError:
        return BenchmarkError(f"{name} failed:\n{self._log(name).read_text(errors='replace')[-2000:]}")


@contextlib.contextmanager
def new_fleet() -> Iterator[Fleet]:
    with tempfile.TemporaryDirectory(prefix="regenstore-bench-") as directory:
        fleet = Fleet(Path(directory))
        try:
            yield fleet
        finally:
            fleet.stop(*fleet.processes, kill=True)


def _answers(port: int) -> bool:
    with socket.socket() as probe:
        return probe.connect_ex((LOOPBACK, port)) == 0
