"""Masters that share a lease, and their workers."""

import contextlib
import shutil
import signal
import tempfile
from pathlib import Path

from processes import SANITIZED, Server, lasting_address, wait_until

LEASE_SECONDS = 6 if SANITIZED else 2
LIMIT = ("--memory-limit", "2GiB")


class Seat:
    """A master's addresses and directory, which outlast its processes."""

    def __init__(self, directory, host=None):
        self.directory = directory
        self.host = host
        self.http = f"{host.address}:7878" if host else lasting_address()
        self.grpc = f"{host.address}:7879" if host else lasting_address()
        while self.grpc == self.http:
            self.grpc = lasting_address()
        self.server = None

    def __getattr__(self, name):
        return getattr(self.server, name)

    def is_running(self):
        return self.server is not None and self.process.poll() is None

    def status(self):
        """Empty if it does not answer at once."""
        if not self.is_running():
            return {}
        with contextlib.suppress(OSError):
            return self.server.impatient(1).json("/status")
        return {}

    def is_ready(self):
        return self.is_running() and self.fetch("/readyz")[0] == 200

    def freeze(self):
        self.process.send_signal(signal.SIGSTOP)

    def thaw(self):
        self.process.send_signal(signal.SIGCONT)

    def lose_disk(self):
        self.kill()
        shutil.rmtree(self.directory)


class MasterSet(contextlib.ExitStack):
    """`store` has the `flags` and the `env` with which a master finds the lease."""

    def __init__(self, store, *flags, hosts=(None, None), seconds=LEASE_SECONDS, **options):
        super().__init__()
        folder = Path(self.enter_context(tempfile.TemporaryDirectory()))
        self.seats = [Seat(folder / str(number), host) for number, host in enumerate(hosts)]
        self.flags = (*store.flags, "--lease-duration", str(seconds), *LIMIT, *flags)
        if "--shards" not in flags:
            self.flags += ("--shards", "2")
        self.env = options.pop("env", {})
        self.lease_env = store.env
        self.options = options
        self.workers = []
        self.push(self.note_logs)

    def note_logs(self, _kind, failure, _traceback):
        if failure:
            failure.add_note(self.logs)

    def __exit__(self, kind, failure, traceback):
        nodes = [seat.server for seat in self.seats if seat.server] + self.workers
        self.logs = "".join(f"\n== {node.grpc}\n{node.log()[-5000:]}" for node in nodes)
        for seat in self.seats:
            if seat.server:
                self.push(seat.server)
        return super().__exit__(kind, failure, traceback)

    def start(self, seat, *flags):
        if seat.server:
            seat.server.__exit__(None)
        addresses = ("--http", seat.http, "--grpc", seat.grpc, "--data", seat.directory)
        seat.server = Server(
            *("master", *self.flags, *addresses, *flags),
            env={**self.env, **self.lease_env},
            prefix=seat.host.prefix if seat.host else (),
            **self.options,
        )
        return seat

    def add_worker(self, *flags, host=None, masters=None):
        masters = ",".join(seat.grpc for seat in masters or self.seats)
        if host:
            flags += ("--grpc", f"{host.address}:7879")
        worker = Server(
            *("worker", "--master", masters, *LIMIT, *flags),
            env=self.env,
            prefix=host.prefix if host else (),
        )
        self.workers.append(self.enter_context(worker))
        return worker

    def start_all(self, *flags, workers=2):
        for seat in self.seats:
            self.start(seat, *flags)
        for _ in range(workers):
            self.add_worker()
        return self.settle()

    def leader(self, among=None):
        """Waits until one leads and is ready."""

        def find():
            for seat in among or self.seats:
                status = seat.status()
                if status.get("role") == "leader" and status["ready"]:
                    return seat

        return wait_until(find, "a master leads")

    def settle(self):
        """Waits until all that run are in sync, and returns the leader and then the standbys."""

        def find():
            running = [seat for seat in self.seats if seat.is_running()]
            leader = self.leader()
            standbys = leader.status().get("masters", {}).get("standbys", [])
            in_sync = [standby for standby in standbys if standby["in_sync"]]
            if len(in_sync) == len(running) - 1 and all(seat.is_ready() for seat in running):
                return [leader, *(seat for seat in running if seat is not leader)]

        return wait_until(find, "the masters are in sync")
