"""Child processes that never outlive the run."""

import socket
import subprocess
import time
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path

from .client import LOOPBACK
from .errors import BenchmarkError

POLL_SECONDS = 0.01
PATIENCE_SECONDS = 3600


def free_ports(count: int) -> list[int]:
    with ExitStack() as stack:
        held = [stack.enter_context(socket.create_server((LOOPBACK, 0))) for _ in range(count)]
        ports = [listener.getsockname()[1] for listener in held]
    return ports


def is_listening(port: int) -> bool:
    with socket.socket() as probe:
        return probe.connect_ex((LOOPBACK, port)) == 0


class Processes:
    """The processes of one system. Each writes to NAME.log in `logs`."""

    def __init__(self, logs: Path) -> None:
        logs.mkdir(parents=True, exist_ok=True)
        self._logs = logs
        self._running: dict[str, subprocess.Popen[bytes]] = {}

    def start(self, name: str, command: list[str]) -> None:
        with self._log(name).open("wb") as log:
            # The kernel ends the child even if this process is killed outright.
            self._running[name] = subprocess.Popen(
                ["setpriv", "--pdeathsig", "KILL", *command],
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=subprocess.STDOUT,
            )

    def finish(self, name: str) -> str:
        """Waits for a process to succeed, and returns what it printed."""
        if self._running[name].wait() != 0:
            raise self._failure(name)
        del self._running[name]
        return self._log(name).read_text(errors="replace")

    def reap(self, name: str) -> None:
        """Waits for a process that has been told to end."""
        self._running.pop(name).wait()

    def wait_until(self, condition: Callable[[], bool]) -> None:
        """Fails as soon as any of the processes ends."""
        start = time.monotonic()
        while not condition():
            for name, process in self._running.items():
                if process.poll() is not None:
                    raise self._failure(name)
            waited = time.monotonic() - start
            if waited > PATIENCE_SECONDS:
                raise BenchmarkError(f"not ready after {PATIENCE_SECONDS} s; see {self._logs}")
            # Asking costs both sides time, which a long load should not be charged with.
            time.sleep(max(POLL_SECONDS, waited / 200))

    def pid(self, name: str) -> int:
        return self._running[name].pid

    def resident_bytes(self) -> int:
        return self._total("VmRSS:")

    def peak_bytes(self, only: str | None = None) -> int:
        return self._total("VmHWM:", only)

    def _total(self, field: str, only: str | None = None) -> int:
        total = 0
        for process in [self._running[only]] if only else self._running.values():
            for line in Path(f"/proc/{process.pid}/status").read_text().splitlines():
                if line.startswith(field):
                    total += int(line.split()[1]) * 1024
        return total

    def close(self) -> None:
        """Kills them all: what they have acknowledged is on disk already."""
        for process in self._running.values():
            process.kill()
        for process in self._running.values():
            process.wait()
        self._running.clear()

    def _log(self, name: str) -> Path:
        return self._logs / f"{name}.log"

    def _failure(self, name: str) -> BenchmarkError:
        status = self._running[name].returncode
        tail = self._log(name).read_text(errors="replace")[-2000:]
        return BenchmarkError(f"{name} ended with status {status}. {self._log(name)} ends:\n{tail}")
