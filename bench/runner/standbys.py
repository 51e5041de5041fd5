"""What a change of leader costs clients, and what a standby costs commits."""

import http.client
import itertools
import os
import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from statistics import median

from . import report, stores, systems, workloads
from .answers import Answers, read_csv
from .client import LOOPBACK, Connection
from .errors import BenchmarkError
from .processes import Processes, free_ports, is_listening
from .turns import in_turn
from .workloads import BUILD, WORK

DEFAULT_LEASE_SECONDS = 5
MOST_BEYOND_LEASE = 2
LEAST_RATE_WITH_STANDBY = 0.5
COMMIT_SECONDS = 1
COUNT = "SELECT (COUNT(*) AS ?n) { ?s <urn:bench:count> ?o }"

_numbers = itertools.count()


class MasterSet:
    """Masters that share a key in etcd, and three workers. The first master has the data."""

    def __init__(self, program: Path, processes: Processes, folder: Path, masters: int) -> None:
        self._program, self._processes, self._folder = program, processes, folder
        self._etcd, self._peer, *ports = free_ports(2 + 2 * masters + 2 * systems.WORKERS)
        self.http, self._grpc = ports[:masters], ports[masters : 2 * masters]
        self._worker_ports = ports[2 * masters :]

    def start(self, data: Path) -> None:
        url, peer = (f"http://{LOOPBACK}:{port}" for port in (self._etcd, self._peer))
        etcd = [str(BUILD / "tools/etcd"), "--data-dir", str(self._folder / "etcd")]
        etcd += ["--listen-client-urls", url, "--advertise-client-urls", url]
        self._processes.start("etcd", [*etcd, "--listen-peer-urls", peer])
        self._processes.wait_until(lambda: is_listening(self._etcd))
        for number in range(len(self.http)):
            self.start_master(number, str(data) if number == 0 else "--join-only")
        masters = ",".join(f"{LOOPBACK}:{port}" for port in self._grpc)
        for i in range(systems.WORKERS):
            addresses = systems.addresses(self._worker_ports[2 * i], self._worker_ports[2 * i + 1])
            worker = [str(self._program), "worker", "--master", masters, *addresses]
            self._processes.start(f"worker{i}", worker)
        self._processes.wait_until(lambda: systems.is_ready(self.http[0]))
        self.settle()

    def start_master(self, number: int, argument: str = "--join-only") -> None:
        command = [str(self._program), "master", argument, "--shards", str(systems.WORKERS)]
        command += ["--lease", f"etcd://{LOOPBACK}:{self._etcd}/bench"]
        command += ["--data", str(self._folder / str(number))]
        addresses = systems.addresses(self.http[number], self._grpc[number])
        self._processes.start(f"master{number}", command + addresses)

    def settle(self) -> int:
        """Waits until every standby could take over at once, and returns the leader."""
        leaders: list[int] = []

        def is_settled() -> bool:
            if not all(map(systems.is_ready, self.http)):
                return False
            statuses = [systems.status_at(port) for port in self.http]
            leaders[:] = [i for i, each in enumerate(statuses) if each["role"] == "leader"]
            standbys = statuses[leaders[0]]["masters"]["standbys"] if leaders else []
            return bool(leaders) and sum(s["warm"] for s in standbys) == len(self.http) - 1

        self._processes.wait_until(is_settled)
        return leaders[0]

    def stop_master(self, number: int, how: signal.Signals) -> None:
        os.kill(self._processes.pid(f"master{number}"), how)
        self._processes.reap(f"master{number}")


@contextmanager
def _master_set(program: Path, data: Path, masters: int) -> Iterator[MasterSet]:
    report.progress(f"{masters} masters with {data.name}")
    logs = WORK / "logs" / f"masters{masters}"
    with stores.empty() as folder, closing(Processes(logs)) as processes:
        started = MasterSet(program, processes, folder, masters)
        started.start(data)
        yield started


def _insert(connection: Connection) -> None:
    text = f"INSERT DATA {{ <urn:bench:{next(_numbers)}> <urn:bench:count> 1 }}"
    connection.send("POST", "/sparql", {}, "application/sparql-update", text.encode())


def _count(connection: Connection) -> int:
    return int(read_csv(connection.fetch("/sparql", {"query": COUNT}, "text/csv").body)[1][0])


class Client(threading.Thread):
    """Repeats a request until it is stopped, and notes when it has succeeded."""

    def __init__(self, port: int, request: Callable[[Connection], object]) -> None:
        super().__init__(daemon=True)
        self._port, self._request = port, request
        self._stopped = threading.Event()
        self.successes: list[float] = []
        self.failures = 0
        self.start()

    def run(self) -> None:
        while not self._stopped.is_set():
            try:
                with closing(Connection(self._port)) as connection:
                    while not self._stopped.is_set():
                        self._request(connection)
                        self.successes.append(time.perf_counter())
            except (BenchmarkError, OSError, http.client.HTTPException):
                self.failures += 1
                time.sleep(0.01)

    def await_success(self) -> None:
        known, give_up = len(self.successes), time.monotonic() + 120
        while len(self.successes) < known + 2:
            if time.monotonic() > give_up:
                raise BenchmarkError("no request has succeeded for two minutes")
            time.sleep(0.01)

    def stop(self) -> None:
        self._stopped.set()
        self.join()

    def longest_gap(self) -> float:
        return max(later - earlier for earlier, later in itertools.pairwise(self.successes))


def _change_leader(masters: MasterSet, how: signal.Signals, answers: Answers) -> list[Client]:
    """A reader and a writer go on by way of the standby, while the leader is stopped."""
    leader = masters.settle()
    port = masters.http[1 - leader]
    with closing(Connection(port)) as connection:
        before = _count(connection)
    reader, writer = clients = [Client(port, _count), Client(port, _insert)]
    for client in clients:
        client.await_success()
    masters.stop_master(leader, how)
    for client in clients:
        client.await_success()
    for client in clients:
        client.stop()
    with closing(Connection(port)) as connection:
        unacknowledged = _count(connection) - before - len(writer.successes)
    answers.expect("commits are kept", 0 <= unacknowledged <= writer.failures, True)
    masters.start_master(leader)
    return [reader, writer]


def _commits_per_second(port: int, writers: int) -> float:
    clients = [Client(port, _insert) for _ in range(writers)]
    start = time.perf_counter()
    time.sleep(COMMIT_SECONDS)
    for client in clients:
        client.stop()
    if any(client.failures for client in clients):
        raise BenchmarkError("a commit has failed")
    return sum(len(client.successes) for client in clients) / (time.perf_counter() - start)


def _print_commits(program: Path, runs: int) -> None:
    data = workloads.lubm(1).data
    with (
        stores.empty() as folder,
        systems.cluster(program, [data, "--data", folder]) as single,
        _master_set(program, data, 2) as pair,
    ):
        ports = {"single": single.port, "pair": pair.http[pair.settle()]}
        rows = []
        for writers in (1, 16):
            rates: dict[str, list[float]] = {name: [] for name in ports}
            for name in in_turn(list(ports), runs):
                rates[name].append(_commits_per_second(ports[name], writers))
            alone, both = median(rates["single"]), median(rates["pair"])
            target = report.at_least(both / alone, LEAST_RATE_WITH_STANDBY)
            rows.append([str(writers), report.figure(alone), report.figure(both), *target])
    report.table(["Writers", "Commits a second", "With a standby", "Ratio", "Target"], rows)


def run(program: Path, universities: int, runs: int) -> list[str]:
    """Prints the tables, and returns what was wrong with the answers."""
    answers = Answers()
    rows = []
    for workload in map(workloads.lubm, sorted({1, universities})):
        with _master_set(program, workload.data, 2) as masters:
            for name, how in (("killed", signal.SIGKILL), ("stopped", signal.SIGTERM)):
                clients = [c for _ in range(runs) for c in _change_leader(masters, how, answers)]
                gap = max(client.longest_gap() for client in clients)
                failures = sum(client.failures for client in clients)
                target = (
                    report.at_most(gap, DEFAULT_LEASE_SECONDS + MOST_BEYOND_LEASE)[1]
                    if how == signal.SIGKILL
                    else f"none fails: {'MISSED' if failures else 'met'}"
                )
                requests = f"{failures} of {failures + sum(len(c.successes) for c in clients):,}"
                rows.append([f"{workload.title}, {name}", report.figure(gap), requests, target])
    report.table(["The leader of", "Longest pause, s", "Requests that failed", "Target"], rows)
    _print_commits(program, runs)
    return answers.disagreements()
