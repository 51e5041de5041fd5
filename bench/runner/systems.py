"""The systems under test. Each is a context in which it serves the given data on loopback."""

import json
import os
import tempfile
import time
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, closing, contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from subprocess import run
from typing import Any

from .client import LOOPBACK, Connection, Response
from .errors import BenchmarkError
from .links import Node
from .processes import Processes, free_ports, is_listening
from .report import CORES
from .workloads import WORK

WORKERS = 3
SETTLING_SECONDS = 2.5  # Until a server has given back the memory that its load took.

Arguments = Sequence[str | Path]


@dataclass(frozen=True)
class Server:
    port: int
    connection: Connection
    processes: Processes
    load_seconds: float
    parameters: dict[str, str] = field(default_factory=dict)  # Sent with every query.

    def query(self, text: str, **options: str) -> Response:
        parameters = {"query": text, **self.parameters, **options}
        return self.connection.fetch("/sparql", parameters, "text/csv")

    def update(self, text: bytes) -> Response:
        return self.connection.send("POST", "/sparql", {}, "application/sparql-update", text)

    def analyze(self, text: str, **options: str) -> Any:
        parameters = {"query": text, "analyze": "true", **options}
        return json.loads(self.connection.fetch("/explain", parameters, "application/json").body)

    def status(self) -> Any:
        return json.loads(self.connection.fetch("/status", {}, "application/json").body)


def addresses(http: int, grpc: int, host: str = LOOPBACK) -> list[str]:
    insecure = [] if host == LOOPBACK else ["--insecure"]
    return ["--http", f"{LOOPBACK}:{http}", "--grpc", f"{host}:{grpc}", *insecure]


def read_into_page_cache(data: Path) -> None:
    """Virtuoso's loaders read files that were just written, so no system waits for the disk."""
    for path in data.iterdir() if data.is_dir() else [data]:
        with path.open("rb", buffering=0) as file:
            while file.read(1 << 20):
                pass


def is_ready(port: int) -> bool:
    try:
        with closing(Connection(port)) as connection:
            return connection.get("/readyz", {}, "*/*").status == 200
    except ConnectionError:
        return False


def status_at(port: int) -> Any:
    with closing(Connection(port)) as connection:
        return json.loads(connection.fetch("/status", {}, "application/json").body)


def _has_all_replicas(server: Server, replicas: int) -> bool:
    held = [shard["replicas"] for shard in server.status()["shards"]]
    return all([replica["ready"] for replica in each] == [True] * replicas for each in held)


@contextmanager
def _when_ready(processes: Processes, port: int, start: float) -> Iterator[Server]:
    processes.wait_until(lambda: is_ready(port))
    load_seconds = time.perf_counter() - start
    with closing(Connection(port)) as connection:
        yield Server(port, connection, processes, load_seconds)


@contextmanager
def embedded(
    program: Path,
    arguments: Arguments,
    name: str = "embedded",
    one_core: bool = False,
    preload: Path | None = None,
) -> Iterator[Server]:
    """`name` keeps apart the logs of servers that run at once."""
    http, grpc = free_ports(2)
    command = [str(program), "serve", *map(str, arguments), *addresses(http, grpc)]
    if preload:
        command = ["env", f"LD_PRELOAD={preload}", *command]
    if one_core:
        command = ["taskset", "--cpu-list", str(min(os.sched_getaffinity(0))), *command]
    with closing(Processes(WORK / "logs" / name)) as processes:
        start = time.perf_counter()
        processes.start("serve", command)
        with _when_ready(processes, http, start) as server:
            yield server


@contextmanager
def cluster(
    program: Path,
    arguments: Arguments,
    workers: int = WORKERS,
    replicas: int = 1,
    name: str = "cluster",
    nodes: Sequence[Node] = (),
) -> Iterator[Server]:
    """A master, and as many shards as there are workers, which are called worker0 and so on.

    They run on `nodes`, the master on the first, or else all on loopback.
    """
    http, grpc, *ports = free_ports(2 + 2 * workers)
    first, *others = nodes or [Node([], LOOPBACK)] * (1 + workers)
    master = [*first.prefix, str(program), "master", *map(str, arguments)]
    master += ["--shards", str(workers), "--replicas", str(replicas)]
    worker = [str(program), "worker", "--master", f"{first.address}:{grpc}"]
    with closing(Processes(WORK / "logs" / name)) as processes:
        start = time.perf_counter()
        processes.start("master", master + addresses(http, grpc, first.address))
        processes.wait_until(lambda: is_listening(http))
        for i, node in enumerate(others):
            own = addresses(ports[2 * i], ports[2 * i + 1], node.address)
            processes.start(f"worker{i}", node.prefix + worker + own)
        with _when_ready(processes, http, start) as server:
            processes.wait_until(lambda: _has_all_replicas(server, replicas))
            yield server


VIRTUOSO_GRAPH = "urn:bench"

# The buffers are what Virtuoso advises for 8 GB, and hold LUBM(100) several times over. Nothing
# limits the rows or the time of a query.
VIRTUOSO_INI = """\
[Database]
DatabaseFile = {folder}/virtuoso.db
ErrorLogFile = {folder}/virtuoso.log
LockFile = {folder}/virtuoso.lck
TransactionFile = {folder}/virtuoso.trx
xa_persistent_file = {folder}/virtuoso.pxa
MaxCheckpointRemap = 170000
TempStorage = TempDatabase

[TempDatabase]
DatabaseFile = {folder}/temp.db
TransactionFile = {folder}/temp.trx

[Parameters]
ServerPort = {host}:{sql}
DisableUnixSocket = 1
DirsAllowed = {folder}
CaseMode = 2
CheckpointInterval = 0
NumberOfBuffers = 680000
MaxDirtyBuffers = 500000
MaxQueryMem = 2G
ThreadsPerQuery = {cores}
AsyncQueueMaxThreads = {async_threads}
VectorSize = 1000
MaxVectorSize = 1000000
AdjustVectorSize = 1
MaxSortedTopRows = 10000000

[HTTPServer]
ServerPort = {host}:{http}
ServerRoot = {folder}
ServerThreads = 10
MaxKeepAlives = 10
KeepAliveTimeout = 600

[SPARQL]
ResultSetMaxRows = 1000000000
MaxQueryExecutionTime = 0
"""


def _run_sql(processes: Processes, port: int, *statements: str) -> None:
    """Runs each statement on a connection of its own, all at once."""
    for i, statement in enumerate(statements):
        # A new database has this account.
        processes.start(
            f"sql{i}", ["isql-vt", f"{LOOPBACK}:{port}", "dba", "dba", f"exec={statement}"]
        )
    for i, statement in enumerate(statements):
        output = processes.finish(f"sql{i}")
        if "*** Error" in output:
            raise BenchmarkError(f"Virtuoso failed at {statement}\n{output}")


@contextmanager
def virtuoso(data: Path) -> Iterator[Server]:
    """Its load time is that of the bulk loaders alone.

    Splitting the file and creating the database come before. The checkpoint comes after, because
    Etesian writes nothing to disk here either.
    """
    sql, http = free_ports(2)
    with (
        tempfile.TemporaryDirectory(prefix="virtuoso-", dir=WORK) as folder,
        closing(Processes(WORK / "logs" / "virtuoso")) as processes,
    ):
        # A blank node's label holds only within its file, so data that has any must stay whole.
        parts = 1 if run(["grep", "-q", "^_:", data]).returncode == 0 else CORES
        run(["split", f"-nl/{parts}", "--additional-suffix=.nt", data, f"{folder}/"], check=True)
        ini = Path(folder, "virtuoso.ini")
        ini.write_text(
            VIRTUOSO_INI.format(
                folder=folder,
                host=LOOPBACK,
                sql=sql,
                http=http,
                cores=CORES,
                async_threads=max(10, 2 * CORES),
            )
        )
        processes.start("virtuoso", ["virtuoso-t", "+foreground", "+configfile", str(ini)])
        processes.wait_until(lambda: is_listening(sql) and is_listening(http))
        _run_sql(processes, sql, f"ld_dir('{folder}', '*.nt', '{VIRTUOSO_GRAPH}');")
        start = time.perf_counter()
        _run_sql(processes, sql, *["rdf_loader_run();"] * CORES)
        load_seconds = time.perf_counter() - start
        _run_sql(
            processes,
            sql,
            "select signal('LOAD1', concat(ll_file, ': ', ll_error)) from DB.DBA.load_list"
            " where ll_error is not null;",
        )
        _run_sql(processes, sql, "checkpoint;")
        with closing(Connection(http)) as connection:
            graph = {"default-graph-uri": VIRTUOSO_GRAPH}
            yield Server(http, connection, processes, load_seconds, graph)


def on_store(program: Path, store: Path, in_one_process: bool) -> AbstractContextManager[Server]:
    arguments: Arguments = ["--data", store]
    return embedded(program, arguments) if in_one_process else cluster(program, arguments)
