"""Latency while one of three workers is slowed tenfold, with two replicas and with one."""

import time
from collections import defaultdict
from pathlib import Path
from statistics import mean, quantiles

from . import report, stores, systems, workloads
from .answers import Answers
from .errors import BenchmarkError
from .throttle import RUN_SECONDS, throttled

SLOWDOWN = 10
MOST_OVER_HEALTHY = 1.5

VICTIM = "worker0"
YARDSTICK = "A8"  # Nearly all of its time is the worker's.
CALIBRATIONS = 4
SETTLE_SECONDS = 2

Times = dict[str, list[float]]  # By query.


def _repeat(
    server: systems.Server, queries: dict[str, str], seconds: float, source: str, answers: Answers
) -> Times:
    """Sends all the queries, one after another, until the time is up and at least twice."""
    times: Times = defaultdict(list)
    end = time.monotonic() + seconds
    bodies = set()
    rounds = 0
    while rounds < 2 or time.monotonic() < end:
        rounds += 1
        for name, text in queries.items():
            response = server.query(text)
            times[name].append(response.milliseconds)
            bodies.add((name, response.body))
    # The order of rows varies, so there can be many. A sample keeps the phases close together.
    for name in queries:
        for body in [body for query, body in bodies if query == name][:5]:
            answers.record(name, source, body)
    return times


def _calibrate(server: systems.Server, text: str, answers: Answers) -> tuple[float, float]:
    """The pause that slows a lone worker at least tenfold, and by how much it does."""

    def yardstick(source: str) -> float:
        return mean(_repeat(server, {YARDSTICK: text}, SETTLE_SECONDS, source, answers)[YARDSTICK])

    server.query(text)
    pause = (SLOWDOWN - 1) * RUN_SECONDS
    for _ in range(CALIBRATIONS):
        healthy = yardstick("healthy")
        with throttled(server.processes.pid(VICTIM), pause):
            slowdown = yardstick("slowed") / healthy
        report.progress(f"pauses of {1000 * pause:.1f} ms slow a worker {slowdown:.1f} times")
        if slowdown >= SLOWDOWN:
            return pause, slowdown
        pause *= min(1.1 * SLOWDOWN / slowdown, 2)
    raise BenchmarkError(f"could not slow a worker {SLOWDOWN} times; use more --universities")


def _measure(
    server: systems.Server, queries: dict[str, str], pause: float, seconds: float, answers: Answers
) -> tuple[Times, Times]:
    """Healthy, slowed and healthy again. The slowed phase counts from its first moment."""
    _repeat(server, queries, SETTLE_SECONDS, "healthy", answers)
    before = _repeat(server, queries, seconds / 2, "healthy", answers)
    with throttled(server.processes.pid(VICTIM), pause):
        slowed = _repeat(server, queries, seconds, "slowed", answers)
    _repeat(server, queries, SETTLE_SECONDS, "healthy", answers)
    after = _repeat(server, queries, seconds / 2, "healthy", answers)
    return {name: before[name] + after[name] for name in queries}, slowed


def _print(results: dict[int, tuple[Times, Times]], names: list[str]) -> None:
    def row(label: str, chosen: list[str], percentile: int, has_target: bool) -> list[str]:
        cells = [label]
        for replicas, phases in results.items():
            pooled = ([t for name in chosen for t in phase[name]] for phase in phases)
            healthy, slowed = (
                quantiles(times, n=100, method="inclusive")[percentile - 1] for times in pooled
            )
            ratio, target = report.at_most(slowed / healthy, MOST_OVER_HEALTHY)
            cells += [report.figure(healthy), report.figure(slowed), ratio]
            if replicas > 1:
                cells.append(target if has_target else "")
        return cells

    report.table(
        ["Latency, ms", "Two replicas, healthy", "Slowed", "Ratio", "Target"]
        + ["One replica, healthy", "Slowed", "Ratio"],
        [
            *(row(f"{name}, median", [name], 50, False) for name in names),
            row("All, median", names, 50, True),
            row("All, 95th percentile", names, 95, False),
        ],
    )


def run(program: Path, universities: int, seconds: int) -> list[str]:
    """Prints the table, and returns the disagreements between answers."""
    workload = workloads.lubm(universities)
    queries = workload.only(workloads.LUBM_JOINS).queries
    answers = Answers()
    results = {}
    with stores.copy(program, workload.data) as store:
        with systems.cluster(program, ["--data", store], workers=1) as server:
            pause, slowdown = _calibrate(server, workload.queries[YARDSTICK], answers)
        for replicas in (2, 1):
            report.progress(f"--replicas {replicas}")
            with systems.cluster(program, ["--data", store], replicas=replicas) as server:
                results[replicas] = _measure(server, queries, pause, seconds, answers)
    report.paragraph(f"### {workload.title}")
    report.paragraph(
        f"The worker runs for {1000 * RUN_SECONDS:g} ms and is stopped for {1000 * pause:.1f} ms. "
        f"Alone, it then takes {report.figure(slowdown)} times as long over {YARDSTICK}."
    )
    _print(results, list(queries))
    return answers.disagreements()
