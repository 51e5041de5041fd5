"""The scripts of examples/shop, against the SPARQL queries with the same answers."""

from contextlib import ExitStack
from functools import partial
from pathlib import Path

from . import report, stores, systems, workloads
from .answers import Answers
from .turns import time_query

MOST_OVERHEAD = 1.2


def run(program: Path, products: int, embedded: bool, runs: int) -> list[str]:
    """Prints the table, and returns the disagreements between answers."""
    workload = workloads.shop_of(products)
    answers = Answers()
    rows = []
    with stores.copy(program, workload.data) as store, ExitStack() as stack:
        server = stack.enter_context(systems.on_store(program, store, embedded))
        send = partial(server.connection.send, "POST", "/dataflow", {"format": "csv"}, "text/plain")
        for name, query in workload.queries.items():
            report.progress(name)
            script = (workloads.SHOP / f"{name}.flow").read_bytes()
            ways = {"script": partial(send, script), "query": partial(server.query, query)}
            times = time_query(name, ways, runs, answers)
            target = report.at_most(times["script"] / times["query"], MOST_OVERHEAD)
            rows.append([name, *map(report.figure, (times["script"], times["query"])), *target])
    report.paragraph(f"### {workload.title}, {'one process' if embedded else 'three workers'}")
    report.table(["Analysis", "Script, ms", "Query, ms", "Script / query", "Target"], rows)
    return answers.disagreements()
