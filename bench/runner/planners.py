"""The experiment of the ETE paper: time and bytes shipped under each planner, on three workers."""

import json
from statistics import geometric_mean, median

from . import report, systems
from .answers import Answers
from .workloads import Workload

PLANNERS = ["ete", "paper", "ungrouped", "blind"]
BASELINE = "blind"

Figures = dict[str, dict[str, float]]  # By query, then by planner.


def _time(
    server: systems.Server, name: str, text: str, runs: int, answers: Answers
) -> dict[str, float]:
    """The planners take turns, each round starting with another, so that drift favours none."""
    times: dict[str, list[float]] = {planner: [] for planner in PLANNERS}
    bodies = set()
    for turn in range(1 + runs):
        first = turn % len(PLANNERS)
        for planner in PLANNERS[first:] + PLANNERS[:first]:
            response = server.query(text, planner=planner)
            times[planner].append(response.milliseconds)
            bodies.add((planner, response.body))
    for planner, body in bodies:
        answers.record(name, planner, body)
    return {planner: median(times[planner][1:]) for planner in PLANNERS}


def _bytes_shipped(server: systems.Server, text: str, planner: str) -> float:
    parameters = {"query": text, "planner": planner, "analyze": "true"}
    response = server.connection.fetch("/explain", parameters, "application/json")
    return float(json.loads(response.body)["bytes_shipped"])


def _print(title: str, figures: Figures, answers: Answers) -> None:
    others = [planner for planner in PLANNERS if planner != BASELINE]

    def cells(values: dict[str, float]) -> list[str]:
        ratios = [report.ratio(values[planner], values[BASELINE]) for planner in others]
        return [report.figure(values[planner]) for planner in PLANNERS] + ratios

    rows = [[name, answers.rows(name), *cells(values)] for name, values in figures.items()]
    totals = {p: sum(values[p] for values in figures.values()) for p in PLANNERS}
    rows.append(["Total", "", *cells(totals)])
    # One zero would make a geometric mean zero, so such a query is left out for every planner.
    positive = [name for name, values in figures.items() if min(values.values()) > 0]
    if positive:
        means = {p: geometric_mean(figures[name][p] for name in positive) for p in PLANNERS}
        scope = "" if len(positive) == len(figures) else f" of {', '.join(positive)}"
        rows.append([f"Geometric mean{scope}", "", *cells(means)])
    report.table([title, "Rows", *PLANNERS, *(f"{p} / {BASELINE}" for p in others)], rows)


def run(workload: Workload, runs: int) -> list[str]:
    """Prints the tables, and returns the disagreements between answers."""
    answers = Answers()
    times: Figures = {}
    shipped: Figures = {}
    report.progress(f"loading {workload.title}")
    with systems.cluster(workload.data) as server:
        for name, text in workload.queries.items():
            report.progress(f"{workload.title}: {name}")
            times[name] = _time(server, name, text, runs, answers)
            shipped[name] = {p: _bytes_shipped(server, text, p) / 1024 for p in PLANNERS}
    report.paragraph(f"### {workload.title}")
    _print("Time, ms", times, answers)
    _print("Shipped, KiB", shipped, answers)
    return [f"{workload.title}, {line}" for line in answers.disagreements()]
