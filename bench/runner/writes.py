"""What small durable writes cost, what they do to queries, and how fast a server restarts."""

import random
from functools import partial
from pathlib import Path
from statistics import geometric_mean, mean, median, quantiles

from . import churn, report, stores, systems, workloads
from .answers import Answers, read_csv
from .turns import in_turn, time_query

MOST_OVER_EMPTY = 2
MOST_AFTER_WRITES = 1.3
LEAST_RESTART_GAIN = 4

RESTARTS = 3
TRIPLES_PER_INSERT = 6
DEPARTMENTS = 15  # Every university has at least so many.
COUNT = "SELECT (COUNT(*) AS ?n) { ?s ?p ?o }"


def _insert(number: int, universities: int) -> bytes:
    """A new student. The queries must read its triples, and their answers stay the same."""
    chance = random.Random(number)
    university = chance.randrange(universities)
    home, other = (
        f"http://www.Department{department}.University{university}.edu"
        for department in chance.sample(range(DEPARTMENTS), 2)
    )
    kind = "GraduateStudent" if number % 2 else "UndergraduateStudent"
    return f"""PREFIX ub: <{workloads.UB}>
        INSERT DATA {{
          <{home}/NewStudent{number}> a ub:{kind} ; ub:name "NewStudent{number}" ;
            ub:memberOf <{home}> ; ub:advisor <{home}/FullProfessor{chance.randrange(7)}> ;
            ub:takesCourse <{other}/Course{chance.randrange(30)}> ;
            ub:undergraduateDegreeFrom <http://www.University{university + 1}.edu> .
        }}""".encode()


def _count(server: systems.Server) -> int:
    return int(read_csv(server.query(COUNT).body)[1][0])


def _time_inserts(
    servers: dict[str, systems.Server], inserts: int, universities: int
) -> dict[str, list[float]]:
    times: dict[str, list[float]] = {name: [] for name in servers}
    for name in in_turn(list(servers), inserts):
        text = _insert(len(times[name]), universities)
        times[name].append(servers[name].update(text).milliseconds)
    return times


def _print_inserts(title: str, times: dict[str, list[float]]) -> None:
    def row(label: str, empty: float, loaded: float, has_target: bool = True) -> list[str]:
        ratio, target = report.at_most(loaded / empty, MOST_OVER_EMPTY)
        return [label, *map(report.figure, (empty, loaded)), ratio, target if has_target else ""]

    both = [times["empty"], times["loaded"]]
    tails = [quantiles(each, n=100, method="inclusive")[-1] for each in both]
    report.table(
        [f"INSERT DATA of {TRIPLES_PER_INSERT} triples, ms", "Empty", title, "Ratio", "Target"],
        [
            row("Median", median(both[0]), median(both[1])),
            row("Mean", mean(both[0]), mean(both[1])),
            row("99th percentile", tails[0], tails[1], has_target=False),
        ],
    )


def _print_queries(inserts: int, times: dict[str, dict[str, float]], answers: Answers) -> None:
    def cells(names: list[str]) -> list[str]:
        before, after = (geometric_mean(times[n][s] for n in names) for s in ("before", "after"))
        target = report.at_most(after / before, MOST_AFTER_WRITES)
        return [report.figure(before), report.figure(after), *target]

    rows = [[name, answers.rows(name), *cells([name])] for name in times]
    report.table(
        ["Query, ms", "Rows", "As loaded", f"After {inserts:,} inserts", "Ratio", "Target"],
        [*rows, ["Geometric mean", "", *cells(list(times))]],
    )


def run(program: Path, universities: int, inserts: int, reloads: int, runs: int) -> list[str]:
    """Prints the tables, and returns what was wrong with the answers."""
    workload = workloads.lubm(universities).only(workloads.LUBM_JOINS)
    answers = Answers()
    load_seconds = stores.load(program, workload.data)
    added = inserts * TRIPLES_PER_INSERT
    with stores.copy(program, workload.data) as written:
        with (
            stores.copy(program, workload.data) as unwritten,
            stores.empty() as nothing,
            systems.embedded(program, ["--data", unwritten], "before") as before,
            systems.embedded(program, ["--data", written], "after") as after,
            systems.embedded(program, ["--data", nothing], "empty") as empty,
        ):
            report.progress(f"{inserts:,} inserts")
            insert_times = _time_inserts({"empty": empty, "loaded": after}, inserts, universities)
            query_times = {}
            for name, text in workload.queries.items():
                ways = {"before": partial(before.query, text), "after": partial(after.query, text)}
                query_times[name] = time_query(name, ways, runs, answers)
            total = _count(before) + added
            answers.expect("triples in the store that was empty", _count(empty), added)
            answers.expect("triples after the inserts", _count(after), total)

        restarts = []
        for _ in range(RESTARTS):
            with systems.embedded(program, [workload.data, "--data", written]) as restarted:
                restarts.append(restarted.load_seconds)
                answers.expect("triples after a restart", _count(restarted), total)

    report.paragraph(f"### {workload.title}")
    _print_inserts(workload.title, insert_times)
    _print_queries(inserts, query_times, answers)
    seconds = [report.figure(load_seconds), report.figure(median(restarts))]
    gain = report.at_least(load_seconds / median(restarts), LEAST_RESTART_GAIN)
    report.table(
        ["", "First load", "Restart after the inserts", "Times as fast", "Target"],
        [["Until ready, s", *seconds, *gain]],
    )
    churn.print_writers(program, answers)
    churn.print_reloads(program, reloads, answers)
    return answers.disagreements()
