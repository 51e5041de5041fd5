"""A sort, a grouping and a join with a tenth of the memory that they take, against all of it."""

from contextlib import ExitStack
from functools import partial
from pathlib import Path

from . import report, stores, systems, workloads
from .answers import Answers
from .errors import BenchmarkError
from .turns import time_query

SHARE = 10
MOST_SLOWDOWN = 3
MIB = 1 << 20

# Each reads every triple and gives few rows, so that writing them does not hide the operator.
QUERIES = {
    "Sort": "SELECT * { ?s ?p ?o } ORDER BY ?o DESC(?s) ?p OFFSET {nearly_all}",
    "Grouping": "SELECT (COUNT(*) AS ?groups) (SUM(?n) AS ?rows) "
    "{ SELECT (COUNT(*) AS ?n) { ?s ?p ?o } GROUP BY ?s ?o }",
    "Join": "SELECT (COUNT(*) AS ?n) (COUNT(DISTINCT ?q) AS ?predicates) "
    "{ { ?s ?p ?o BIND(?s AS ?a) BIND(?o AS ?b) } { ?t ?q ?u BIND(?t AS ?a) BIND(?u AS ?b) } }",
}


def run(program: Path, universities: int, runs: int) -> list[str]:
    """Prints the table, and returns the disagreements between answers."""
    workload = workloads.lubm(universities)
    answers = Answers()
    rows = []
    with ExitStack() as stack:
        first, second = (stack.enter_context(stores.copy(program, workload.data)) for _ in "12")
        roomy = stack.enter_context(systems.embedded(program, ["--data", first]))
        nearly_all = str(roomy.status()["quads"] - 100)
        for name, text in QUERIES.items():
            report.progress(name)
            query = text.replace("{nearly_all}", nearly_all)
            free = roomy.analyze(query)
            if free["spilled_bytes"] > 0:
                raise BenchmarkError(f"{name} spills as it is; raise ETESIAN_MEMORY_LIMIT")
            allowed = free["peak_memory_bytes"] // SHARE
            arguments: systems.Arguments = ["--data", second, "--query-memory", str(allowed)]
            with systems.embedded(program, arguments, "tight") as tight:
                held = tight.analyze(query)
                ways = {"free": partial(roomy.query, query), "held": partial(tight.query, query)}
                times = time_query(name, ways, runs, answers, warm=True)
            sizes = (free["peak_memory_bytes"], held["peak_memory_bytes"], held["spilled_bytes"])
            rows.append(
                [
                    name,
                    *(report.figure(size / MIB) for size in sizes),
                    *map(report.figure, (times["free"], times["held"])),
                    *report.at_most(times["held"] / times["free"], MOST_SLOWDOWN),
                ]
            )
    report.paragraph(f"### {workload.title}, one process")
    sizes_header = ["Peak in memory, MiB", "Peak with a tenth, MiB", "Spilled, MiB"]
    times_header = ["In memory, ms", "With a tenth, ms", "Ratio", "Target"]
    report.table(["Query", *sizes_header, *times_header], rows)
    return answers.disagreements()
