"""Do one thing to many objects, a few at a time. One that fails is named, and the rest go on."""

import threading
from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from dataclasses import dataclass, field

from deploy.errors import DeployError, Unreachable
from regenstore import terminal

_WORKERS = 8


@dataclass(frozen=True)
class Job:
    name: str
    size: int | None
    run: Callable[[Callable[[int], None]], int]
    """Takes a function to tell of its progress, and returns how many bytes it moved."""


@dataclass
class Outcome:
    objects: int = 0
    bytes: int = 0
    failed: list[str] = field(default_factory=list)
    """A line for each failure, with the object's name and the cause."""

    def record(self, job: Job, result: Callable[[], int]) -> None:
        try:
            self.bytes += result()
            self.objects += 1
        except Unreachable as error:
            raise Unreachable(f"{job.name}: {error}") from error
        except DeployError as error:
            self.failed.append(f"{job.name}: {error}")
        except BrokenPipeError:
            raise
        except OSError as error:
            self.failed.append(f"{job.name}: {terminal.os_problem(error)}")


def run(label: str, jobs: Sequence[Job]) -> Outcome:
    """Only a gateway that is gone, or Ctrl-C, ends the batch early."""
    outcome = Outcome()
    with terminal.progress(label, sum(job.size or 0 for job in jobs) or None) as bar:
        if len(jobs) == 1:
            # In this thread, where Ctrl-C can interrupt a read of standard input.
            outcome.record(jobs[0], lambda: jobs[0].run(bar.advance))
        else:
            _run_together(jobs, bar, outcome)
    return outcome


def _run_together(jobs: Sequence[Job], bar: terminal.Bar, outcome: Outcome) -> None:
    abandoned = threading.Event()
    pending: dict[Future[int], Job] = {}

    def advance(amount: int) -> None:
        if abandoned.is_set():
            raise DeployError("abandoned")
        bar.advance(amount)

    def settle(until: int) -> None:
        while len(pending) > until:
            for future in wait(pending, return_when=FIRST_COMPLETED).done:
                outcome.record(pending.pop(future), future.result)

    with ThreadPoolExecutor(_WORKERS) as pool:
        try:
            for job in jobs:
                settle(until=_WORKERS - 1)
                pending[pool.submit(job.run, advance)] = job
            settle(until=0)
        finally:
            abandoned.set()
