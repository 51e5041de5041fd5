"""Bytes shipped and the balance of the shards under each placement, on three workers."""

from dataclasses import dataclass
from functools import partial
from pathlib import Path
from statistics import mean, median

from . import report, stores, systems
from .answers import Answers
from .turns import time_query
from .workloads import Workload

PLACEMENTS = ["hash", "locality"]
MOST_SHIPPED = 0.2  # On LUBM, of what hash ships.
MOST_OVER_MEAN = 1.25


@dataclass(frozen=True)
class Measurement:
    quads: list[int]  # By shard.
    shipped: dict[str, float]  # KiB, by query.
    times: dict[str, float]


def _measure(
    program: Path, workload: Workload, placement: str, runs: int, answers: Answers
) -> Measurement:
    report.progress(f"{workload.title}: {placement}")
    with (
        stores.copy(program, workload.data) as store,
        systems.cluster(program, ["--data", store, "--placement", placement]) as server,
    ):
        status = server.status()
        result = Measurement([shard["quads"] for shard in status["shards"]], {}, {})
        answers.expect(f"quads in the shards of {placement}", sum(result.quads), status["quads"])
        for name, text in workload.queries.items():
            way = {placement: partial(server.query, text)}
            result.times[name] = time_query(name, way, runs, answers)[placement]
            # The plan follows measured costs, so the bytes vary too.
            shipped = [server.analyze(text)["bytes_shipped"] for _ in range(runs)]
            result.shipped[name] = median(shipped) / 1024
        return result


def _print(workload: Workload, hashed: Measurement, local: Measurement, answers: Answers) -> None:
    def cells(names: list[str]) -> list[str]:
        shipped = [sum(m.shipped[name] for name in names) for m in (hashed, local)]
        times = [sum(m.times[name] for name in names) for m in (hashed, local)]
        return [report.figure(value) for value in shipped + times]

    rows = [[name, answers.rows(name), *cells([name])] for name in workload.queries]
    header = [f"{placement}, {unit}" for unit in ("KiB shipped", "ms") for placement in PLACEMENTS]
    report.table(["Query", "Rows", *header], [*rows, ["Total", "", *cells(list(workload.queries))]])

    rows = []
    if total := sum(hashed.shipped.values()):
        share = sum(local.shipped.values()) / total
        has_target = workload.title.startswith("LUBM")
        target = report.at_most(share, MOST_SHIPPED) if has_target else [report.figure(share), ""]
        rows.append(["Bytes shipped, locality / hash", "", *target])
    for placement, result in zip(PLACEMENTS, (hashed, local)):
        sizes = " + ".join(f"{quads:,}" for quads in result.quads)
        balance = report.at_most(max(result.quads) / mean(result.quads), MOST_OVER_MEAN)
        rows.append([f"Largest shard / mean, {placement}", sizes, *balance])
    report.table(["", "Quads", "Ratio", "Target"], rows)


def run(program: Path, workloads: list[Workload], runs: int) -> list[str]:
    """Prints the tables, and returns the disagreements between answers."""
    disagreements = []
    for workload in workloads:
        answers = Answers()
        hashed, local = (_measure(program, workload, p, runs, answers) for p in PLACEMENTS)
        report.paragraph(f"### {workload.title}")
        _print(workload, hashed, local, answers)
        disagreements += [f"{workload.title}, {line}" for line in answers.disagreements()]
    return disagreements
