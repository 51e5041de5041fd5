"""Slows a process down from outside, by stopping and continuing it many times a second."""

import multiprocessing
import os
import signal
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

RUN_SECONDS = 0.002


def _cycle(pid: int, pause_seconds: float, parent: int) -> None:
    # Without priority, a busy machine wakes this late, and the process runs for longer.
    with suppress(PermissionError):
        os.sched_setscheduler(0, os.SCHED_FIFO, os.sched_param(1))
    with suppress(ProcessLookupError):
        while os.getppid() == parent:
            os.kill(pid, signal.SIGSTOP)
            time.sleep(pause_seconds)
            os.kill(pid, signal.SIGCONT)
            time.sleep(RUN_SECONDS)


@contextmanager
def throttled(pid: int, pause_seconds: float) -> Iterator[None]:
    """`pid` is a child of this process. It runs for RUN_SECONDS between pauses."""
    cycle = multiprocessing.get_context("fork").Process(
        target=_cycle, args=(pid, pause_seconds, os.getpid())
    )
    cycle.start()
    try:
        yield
    finally:
        cycle.kill()
        cycle.join()
        os.kill(pid, signal.SIGCONT)
