"""What many writers at once achieve, and what is left when one graph is replaced over and over."""

import itertools
import re
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path

from . import report, stores, systems
from .answers import Answers
from .client import Connection
from .workloads import WORK

WRITERS = 32
WRITING_SECONDS = 5
LEAST_GROUP_GAIN = 10

GRAPH_IRIS = 26_648
MOST_GROWTH = 1.5


def _commits_per_second(program: Path, writers: int, answers: Answers) -> float:
    numbers = itertools.count()
    with (
        stores.empty() as folder,
        systems.embedded(program, ["--data", folder], preload=WORK / "libslow_sync.so") as server,
    ):

        def write(until: float) -> None:
            with closing(Connection(server.port)) as connection:
                while time.perf_counter() < until:
                    number = next(numbers)
                    text = f"INSERT DATA {{ <urn:item:{number}> <urn:name> 'item {number}' }}"
                    connection.send(
                        "POST", "/sparql", {}, "application/sparql-update", text.encode()
                    )

        start = time.perf_counter()
        with ThreadPoolExecutor(writers) as pool:
            list(pool.map(write, [start + WRITING_SECONDS] * writers))
        seconds = time.perf_counter() - start
        commits = next(numbers)
        status = server.status()
        answers.expect(f"commits of {writers} writers", status["commit"], commits)
        answers.expect(f"triples of {writers} writers", status["quads"], commits)
        return commits / seconds


def print_writers(program: Path, answers: Answers) -> None:
    report.progress(f"1 and {WRITERS} writers")
    one, many = (_commits_per_second(program, writers, answers) for writers in (1, WRITERS))
    gain = report.at_least(many / one, LEAST_GROUP_GAIN)
    report.table(
        ["With 5 ms added to each sync", "1 writer", f"{WRITERS} writers", "Ratio", "Target"],
        [["Commits a second", report.figure(one), report.figure(many), *gain]],
    )


def _graph(reload: int) -> bytes:
    """None of its subjects and objects is in any other."""
    base = f"http://example.org/catalogue/export/{reload:06d}/a-path-of-an-ordinary-length"
    return "".join(
        f"<{base}/record/{i}> <http://example.org/cites> <{base}/work/{i}> .\n"
        for i in range(GRAPH_IRIS // 2)
    ).encode()


def print_reloads(program: Path, reloads: int, answers: Answers) -> None:
    report.progress(f"{reloads:,} reloads")
    with stores.empty() as folder, systems.embedded(program, ["--data", folder]) as server:

        def load(reload: int) -> None:
            graph = {"graph": "urn:catalogue"}
            server.connection.send("PUT", "/store", graph, "application/n-triples", _graph(reload))

        def sizes() -> list[float]:
            status = server.status()
            metrics = server.connection.fetch("/metrics", {}, "*/*").body.decode()
            live = re.findall(r"^etesian_memory_data_bytes (\S+)", metrics, re.M)[0]
            held = [server.processes.resident_bytes(), float(live), status["dictionary_bytes"]]
            return [size / 2**20 for size in (*held, status["disk_bytes"])]

        load(0)
        time.sleep(systems.SETTLING_SECONDS)
        first = most = sizes()
        for reload in range(1, reloads + 1):
            load(reload)
            most = [max(pair) for pair in zip(most, sizes())]
        time.sleep(systems.SETTLING_SECONDS)
        last = sizes()
        answers.expect("triples after the reloads", server.status()["quads"], GRAPH_IRIS // 2)
        answers.expect("bytes of the directory", stores.size(folder), server.status()["disk_bytes"])

    names = ["Resident", "Allocated", "Dictionary", "Disk"]
    report.table(
        ["MiB", "After the first", "At most", f"After {reloads:,} reloads", "Ratio", "Target"],
        [
            [name, *map(report.figure, (a, b, c)), *report.at_most(c / a, MOST_GROWTH)]
            for name, a, b, c in zip(names, first, most, last)
        ],
    )
