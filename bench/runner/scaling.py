"""How cost grows with the data: measured from one size of LUBM to ten times that, and projected."""

from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any

from . import peers, report, systems, workloads
from .answers import Answers
from .peers import Measurement
from .turns import time_query

FACTOR = 10


def measure(
    program: Path, universities: int, runs: int, answers: Answers
) -> tuple[Measurement, Measurement]:
    """The two sizes take turns at each query."""
    with ExitStack() as stack:
        servers, results = {}, {}
        for size in (universities, FACTOR * universities):
            workload = workloads.lubm(size)
            servers[workload.title] = server = stack.enter_context(
                peers.start(program, "embedded", workload.data)
            )
            results[workload.title] = peers.after_load(server)
        for name, text in workload.queries.items():
            ways = {title: partial(server.query, text) for title, server in servers.items()}
            selective = name in workloads.LUBM_SELECTIVE
            # Only the selective queries have the same answer at both sizes.
            times = time_query(
                name, ways, runs * (20 if selective else 1), answers if selective else None
            )
            for title, ms in times.items():
                results[title].milliseconds[name] = ms
    small, large = results.values()
    return small, large


def print_projection(cluster: Measurement, status: Any) -> None:
    """Everything is taken to grow in proportion, on machines like this one, a worker on each."""
    triples = status["quads"]
    on_master = status["resident_bytes"]
    on_workers = cluster.resident_bytes - on_master
    unselective = cluster.mean(
        [name for name in cluster.milliseconds if name not in workloads.LUBM_SELECTIVE]
    )
    rows = []
    for billions in (1, 10):
        scale = billions * 1e9 / triples
        for workers in (8, 64):
            figures = [
                on_master * scale / 2**30,
                on_workers * scale / workers / 2**30,
                cluster.load_seconds * scale / 60,
                unselective * scale / workers / 1000,
            ]
            rows.append([f"{billions} billion", str(workers), *map(report.figure, figures)])
    report.paragraph("### A projection, not a measurement")
    report.paragraph(
        f"It multiplies out the run with {systems.WORKERS} workers above: "
        f"{on_master / triples:.0f} bytes a triple on the master and "
        f"{on_workers / triples:.0f} on the workers, "
        f"{triples / cluster.load_seconds / 1e6:.2f} million triples a second to load, and the "
        f"geometric mean of the unselective queries. Each node is taken to have {report.CORES} "
        "cores like these to itself, and a network that keeps up."
    )
    report.table(
        [
            "Triples",
            "Workers",
            "Master, GiB",
            "Each worker, GiB",
            "Load, minutes",
            "Unselective query, s",
        ],
        rows,
    )
