"""The experiment of the ETE paper: time and bytes shipped under each planner, on three workers."""

from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from statistics import geometric_mean, median

from . import report, stores, systems
from .answers import Answers
from .turns import time_query
from .workloads import Workload

PLANNERS = ["ete", "paper", "ungrouped", "blind", "vertex"]
FREE = "ete"
BASELINE = "blind"
MOST_OVER_BEST = 1.25
ANALYSES = 3

Figures = dict[str, dict[str, float]]  # By query, then by planner.


@dataclass(frozen=True)
class Measurement:
    times: Figures = field(default_factory=dict)
    shipped: Figures = field(default_factory=dict)
    estimates: dict[str, float] = field(default_factory=dict)  # Of ete, over the actual time.


def _measure(
    server: systems.Server, workload: Workload, planners: list[str], runs: int, answers: Answers
) -> Measurement:
    result = Measurement()
    for name, text in workload.queries.items():
        report.progress(f"{workload.title}: {name}")
        ways = {planner: partial(server.query, text, planner=planner) for planner in planners}
        result.times[name] = time_query(name, ways, runs, answers)
        if name in workload.rows:
            answers.expect_rows(name, workload.rows[name])
        result.shipped[name] = {
            planner: server.analyze(text, planner=planner)["bytes_shipped"] / 1024
            for planner in planners
        }
        plans = [server.analyze(text) for _ in range(ANALYSES)]
        result.estimates[name] = median(plan["estimated_ms"] / plan["actual_ms"] for plan in plans)
    return result


def _print(title: str, figures: Figures, planners: list[str], answers: Answers) -> None:
    def cells(values: dict[str, float]) -> list[str]:
        against = report.ratio(values[FREE], values[BASELINE])
        return [*(report.figure(values[planner]) for planner in planners), against]

    rows = [[name, answers.rows(name), *cells(values)] for name, values in figures.items()]
    totals = {p: sum(values[p] for values in figures.values()) for p in planners}
    rows.append(["Total", "", *cells(totals)])
    # One zero would make a geometric mean zero, so such a query is left out for every planner.
    positive = [name for name, values in figures.items() if min(values.values()) > 0]
    if positive:
        means = {p: geometric_mean(figures[name][p] for name in positive) for p in planners}
        scope = "" if len(positive) == len(figures) else f" of {', '.join(positive)}"
        rows.append([f"Geometric mean{scope}", "", *cells(means)])
    report.table([title, "Rows", *planners, f"{FREE} / {BASELINE}"], rows)


def _against_best(title: str, times: list[dict[str, float]], has_target: bool) -> list[str]:
    means = {planner: geometric_mean(query[planner] for query in times) for planner in times[0]}
    forced = [planner for planner in means if planner != FREE]
    best = min(forced, key=means.__getitem__)
    over_each = geometric_mean(query[FREE] / min(query[p] for p in forced) for query in times)
    cells = [title, best]
    for value in (means[FREE] / means[best], over_each):
        cells += report.at_most(value, MOST_OVER_BEST) if has_target else [report.figure(value), ""]
    return cells


def _print_against_best(results: dict[str, Measurement]) -> None:
    targeted = [title for title in results if title.startswith(("LUBM", "WatDiv"))]
    rows = [_against_best(t, list(m.times.values()), t in targeted) for t, m in results.items()]
    if len(targeted) > 1:
        pooled = [query for title in targeted for query in results[title].times.values()]
        rows.append(_against_best("LUBM and WatDiv together", pooled, True))
    header = ["Geometric means", "Best forced planner", f"{FREE} / that one", "Target"]
    report.table([*header, f"{FREE} / the best for each query", "Target"], rows)


def _print_estimates(results: dict[str, Measurement]) -> None:
    rows = []
    for title, result in results.items():
        # A plan that calls no worker can be estimated at nothing.
        ratios = {name: ratio for name, ratio in result.estimates.items() if ratio > 0}
        if not ratios:
            continue
        factors = [max(ratio, 1 / ratio) for ratio in ratios.values()]
        ordered = sorted(ratios, key=ratios.__getitem__)
        rows.append(
            [
                title,
                report.figure(geometric_mean(ratios.values())),
                *(f"{report.figure(ratios[name])} ({name})" for name in (ordered[0], ordered[-1])),
                report.figure(median(factors)),
                f"{sum(factor <= 2 for factor in factors)} of {len(result.estimates)}",
            ]
        )
    header = ["Estimated / actual time", "Geometric mean", "Least", "Greatest"]
    report.table([*header, "Median factor off", "Within a factor of 2"], rows)


def run(program: Path, workloads: list[Workload], planners: list[str], runs: int) -> list[str]:
    """Prints the tables, and returns the disagreements between answers."""
    results = {}
    disagreements = []
    for workload in workloads:
        answers = Answers()
        with (
            stores.copy(program, workload.data) as store,
            systems.cluster(program, ["--data", store]) as server,
        ):
            result = results[workload.title] = _measure(server, workload, planners, runs, answers)
        report.paragraph(f"### {workload.title}")
        _print("Time, ms", result.times, planners, answers)
        _print("Shipped, KiB", result.shipped, planners, answers)
        disagreements += [f"{workload.title}, {line}" for line in answers.disagreements()]
    report.paragraph(f"### {FREE} against the forced planners, and its estimates")
    _print_against_best(results)
    _print_estimates(results)
    return disagreements
