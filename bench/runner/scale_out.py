"""A master that is smaller than its data, and what many workers cost small requests."""

import time
from functools import partial
from pathlib import Path
from statistics import median

from . import report, stores, systems, workloads
from .answers import Answers
from .turns import in_turn, time_query

SMALL_MASTER_MIB = 768
FEW, MANY = 2, 32
MOST_GROWTH = 1.25  # What noise, and idle processes on the same cores, can account for.
ROUNDS = 300

PREFIX = f"PREFIX ub: <{workloads.UB}> "
PROFESSOR = "<http://www.Department0.University0.edu/FullProfessor0>"
SORTED = {
    "ORDER BY a string": "SELECT * { ?s ub:emailAddress ?o } ORDER BY ?o",
    "ORDER BY an IRI": "SELECT * { ?s ub:advisor ?o } ORDER BY DESC(?s)",
}
SELECTIVE = {
    "One subject": f"SELECT * {{ {PROFESSOR} ?p ?o }}",
    "One object": 'SELECT * { ?s ub:emailAddress "FullProfessor0@Department0.University0.edu" }',
    "Two hops": f"SELECT * {{ {PROFESSOR} ub:worksFor ?d . ?d ub:subOrganizationOf ?u }}",
}


def _print_small_master(program: Path, universities: int, runs: int, answers: Answers) -> None:
    workload = workloads.lubm(universities).only(workloads.LUBM_JOINS)
    queries = workload.queries | {name: PREFIX + text for name, text in SORTED.items()}
    columns = []
    for limit in (f"{SMALL_MASTER_MIB}MiB", "8GiB"):
        report.progress(f"a master of {limit}")
        systems.read_into_page_cache(workload.data)
        with stores.empty() as folder:
            arguments: systems.Arguments = [workload.data, "--data", folder]
            with systems.cluster(program, [*arguments, "--memory-limit", limit]) as server:
                column = {"Load, s": server.load_seconds}
                for name, text in queries.items():
                    ways = {limit: partial(server.query, text)}
                    column[f"{name}, ms"] = time_query(name, ways, runs, answers)[limit]
                peak = server.processes.peak_bytes("master")
                columns.append({"The master's peak, MiB": peak / 2**20, **column})
    small, large = columns
    report.table(
        [workload.title, f"A master of {SMALL_MASTER_MIB} MiB", "Of 8 GiB", "Ratio"],
        [
            [
                row,
                *map(report.figure, (small[row], large[row])),
                report.ratio(small[row], large[row]),
            ]
            for row in small
        ],
    )


def _print_many_workers(program: Path, answers: Answers) -> None:
    data = workloads.lubm(7).data
    with (
        stores.empty() as first,
        stores.empty() as second,
        systems.cluster(program, [data, "--data", first], FEW, name="few") as few,
        systems.cluster(program, [data, "--data", second], MANY, name="many") as many,
    ):
        time.sleep(systems.SETTLING_SECONDS)
        servers = {"few": few, "many": many}
        times = {}
        for name, text in SELECTIVE.items():
            ways = {way: partial(each.query, PREFIX + text) for way, each in servers.items()}
            times[name] = time_query(name, ways, ROUNDS, answers)
        commits: dict[str, list[float]] = {way: [] for way in servers}
        reads: dict[str, list[float]] = {way: [] for way in servers}
        for way in in_turn(list(servers), ROUNDS):
            subject = f"<urn:bench:{len(commits[way])}>"
            update = f"INSERT DATA {{ {subject} <urn:bench:count> 1 }}"
            commits[way].append(servers[way].update(update.encode()).milliseconds)
            read = servers[way].query(f"SELECT ?o {{ {subject} ?p ?o }}")
            answers.expect("what was just written", read.body.split(), [b"o", b"1"])
            reads[way].append(read.milliseconds)
    for name, taken in (("A commit", commits), ("Reading it back", reads)):
        times[name] = {way: median(taken[way]) for way in servers}
    report.table(
        ["LUBM(7), ms", f"{FEW} workers", f"{MANY} workers", "Ratio", "Target"],
        [
            [
                name,
                *map(report.figure, t.values()),
                *report.at_most(t["many"] / t["few"], MOST_GROWTH),
            ]
            for name, t in times.items()
        ],
    )


def run(program: Path, universities: int, runs: int, without: list[str]) -> list[str]:
    """Prints the tables, and returns what was wrong with the answers."""
    answers = Answers()
    if "small-master" not in without:
        _print_small_master(program, universities, runs, answers)
    if "many-workers" not in without:
        _print_many_workers(program, answers)
    return answers.disagreements()
