"""Etesian against Virtuoso, one system at a time."""

from contextlib import AbstractContextManager
from dataclasses import dataclass
from itertools import groupby
from pathlib import Path
from statistics import geometric_mean, median

from . import report, systems
from .answers import Answers
from .workloads import Workload

TITLES = {"embedded": "Embedded", "cluster": "Three workers", "virtuoso": "Virtuoso"}
PEER = "virtuoso"


@dataclass(frozen=True)
class Measurement:
    load_seconds: float
    resident_bytes: int
    milliseconds: dict[str, float]  # By query.


def _start(program: Path, system: str, data: Path) -> AbstractContextManager[systems.Server]:
    if system == PEER:
        return systems.virtuoso(data)
    systems.read_into_page_cache(data)
    if system == "embedded":
        return systems.embedded(program, [data])
    return systems.cluster(program, [data])


def _measure(
    program: Path, system: str, workload: Workload, runs: int, answers: Answers
) -> Measurement:
    report.progress(f"{system}: loading {workload.title}")
    with _start(program, system, workload.data) as server:
        report.progress(f"{system}: loaded in {report.figure(server.load_seconds)} s")
        milliseconds = {}
        for name, text in workload.queries.items():
            warm_up, *timed = [server.query(text) for _ in range(1 + runs)]
            milliseconds[name] = median(response.milliseconds for response in timed)
            for body in {response.body for response in [warm_up, *timed]}:
                answers.record(name, system, body)
            report.progress(f"{system}: {name} {report.figure(milliseconds[name])} ms")
        return Measurement(server.load_seconds, server.processes.resident_bytes(), milliseconds)


def _print(workload: Workload, results: dict[str, Measurement], answers: Answers) -> None:
    compared = [system for system in results if system != PEER and PEER in results]
    header = [TITLES[s] for s in results] + [f"{TITLES[PEER]} / {TITLES[s]}" for s in compared]

    def cells(values: dict[str, float]) -> list[str]:
        ratios = [report.ratio(values[PEER], values[system]) for system in compared]
        return [report.figure(value) for value in values.values()] + ratios

    def times(names: list[str]) -> list[str]:
        return cells(
            {s: geometric_mean(m.milliseconds[n] for n in names) for s, m in results.items()}
        )

    loads = {system: m.load_seconds for system, m in results.items()}
    memory = {system: m.resident_bytes / 2**20 for system, m in results.items()}
    report.table(
        ["", *header],
        [["Load, s", *cells(loads)], ["Resident after the queries, MiB", *cells(memory)]],
    )
    for _, family in groupby(workload.queries, key=lambda name: name[0]):
        names = list(family)
        rows = [[name, answers.rows(name), *times([name])] for name in names]
        report.table(["Query, ms", "Rows", *header], [*rows, ["Geometric mean", "", *times(names)]])


def run(program: Path, workload: Workload, chosen: list[str], runs: int) -> list[str]:
    """Prints the tables, and returns the disagreements between answers."""
    answers = Answers()
    results = {system: _measure(program, system, workload, runs, answers) for system in chosen}
    report.paragraph(f"### {workload.title}")
    _print(workload, results, answers)
    return answers.disagreements()
