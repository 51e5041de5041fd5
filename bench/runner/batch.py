"""Many queries in one /batch, against the same queries on one connection for each core."""

import json
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing
from itertools import product
from pathlib import Path
from statistics import median
from typing import Any

from . import report, stores, systems, workloads
from .answers import Answer, Answers
from .client import Connection
from .errors import BenchmarkError
from .turns import in_turn

LEAST_GAIN = 3
MOST_OVERHEAD = 1.1

PREFIX = f"PREFIX ub: <{workloads.UB}> "

# Ways in which a student ?s and a teacher ?t are related.
RELATIONS = [
    "?s ub:advisor ?t . ?t ub:teacherOf ?c . ?s ub:takesCourse ?c",
    "?s ub:advisor ?t . ?s ub:memberOf ?d . ?t ub:worksFor ?d",
    "?s ub:advisor ?t . ?p ub:publicationAuthor ?s . ?p ub:publicationAuthor ?t",
    "?s ub:takesCourse ?c . ?t ub:teacherOf ?c . ?s ub:memberOf ?d . ?t ub:worksFor ?d",
    "?s ub:teachingAssistantOf ?c . ?t ub:teacherOf ?c . ?t ub:worksFor ?d",
]
OF_STUDENT = [
    "a ub:GraduateStudent",
    "ub:undergraduateDegreeFrom ?x",
    "ub:emailAddress ?x",
    "ub:telephone ?x",
]
OF_TEACHER = [
    "a ub:FullProfessor",
    "a ub:AssociateProfessor",
    "a ub:AssistantProfessor",
    "ub:researchInterest ?y",
    "ub:doctoralDegreeFrom ?y",
]

# No predicate but rdf:type is in two of these, and no class.
UNRELATED = [
    "?s ub:takesCourse ?c . ?t ub:teacherOf ?c",
    "?p ub:publicationAuthor ?s . ?s ub:advisor ?t",
    "?s ub:memberOf ?d . ?d ub:subOrganizationOf ?u",
    "?t ub:worksFor ?d . ?h ub:headOf ?d",
    "?s ub:teachingAssistantOf ?c . ?c ub:name ?n",
    "?t ub:doctoralDegreeFrom ?u . ?u a ub:University",
    "?s ub:undergraduateDegreeFrom ?u . ?s ub:emailAddress ?e",
    "?t ub:mastersDegreeFrom ?u . ?t ub:researchInterest ?i",
    "?s a ub:UndergraduateStudent . ?s ub:telephone ?n",
]


def _count(pattern: str) -> str:
    return f"{PREFIX}SELECT (COUNT(*) AS ?count) {{ {pattern} }}"


def overlapping() -> list[str]:
    """No two name their variables alike."""
    return [
        _count(f"{relation} . ?s {student} . ?t {teacher}".replace("?", f"?q{i}"))
        for i, (student, teacher, relation) in enumerate(product(OF_STUDENT, OF_TEACHER, RELATIONS))
    ]


def selective() -> list[str]:
    """Every pattern has a constant that no other query has."""
    teachers = [
        f"<http://www.Department{department}.University0.edu/AssociateProfessor{number}>"
        for department, number in product(range(10), range(10))
    ]
    return [f"{PREFIX}SELECT * {{ ?s ub:advisor {t} . {t} ub:teacherOf ?c }}" for t in teachers]


def _apart(connections: list[Connection], queries: list[str]) -> tuple[float, list[Any]]:
    """Each connection takes the next query as soon as it is free."""
    bodies = [b""] * len(queries)
    waiting: Iterator[int] = iter(range(len(queries)))

    def serve(connection: Connection) -> float:
        started = time.perf_counter()
        for i in waiting:
            accept = "application/sparql-results+json"
            bodies[i] = connection.fetch("/sparql", {"query": queries[i]}, accept).body
        return started

    with ThreadPoolExecutor(len(connections)) as pool:
        start = min(pool.map(serve, connections))
        elapsed = time.perf_counter() - start
    return elapsed * 1000, [json.loads(body) for body in bodies]


def _together(connection: Connection, queries: list[str]) -> tuple[float, list[Any]]:
    request = json.dumps({"queries": queries}).encode()
    response = connection.send("POST", "/batch", {}, "application/json", request)
    results = json.loads(response.body)["results"]
    if len(results) != len(queries):
        raise BenchmarkError(f"/batch gave {len(results)} results for {len(queries)} queries")
    for query, result in zip(queries, results):
        if "error" in result:
            raise BenchmarkError(f"/batch failed at {query}: {result['error']}")
    return response.milliseconds, results


def _measure(
    connections: list[Connection], title: str, queries: list[str], runs: int, answers: Answers
) -> tuple[float, float]:
    report.progress(title)
    times: dict[str, list[float]] = {"apart": [], "batch": []}
    for way in in_turn(list(times), 1 + runs):
        milliseconds, results = (
            _apart(connections, queries) if way == "apart" else _together(connections[0], queries)
        )
        times[way].append(milliseconds)
        for i, result in enumerate(results):
            answers.add(f"{title}, query {i + 1}", way, Answer.from_json(result))
    return median(times["apart"][1:]), median(times["batch"][1:])


def run(program: Path, universities: int, embedded: bool, runs: int) -> list[str]:
    """Prints the table, and returns the disagreements between answers."""
    workload = workloads.lubm(universities)
    answers = Answers()
    rows = []
    with stores.copy(program, workload.data) as store, ExitStack() as stack:
        server = stack.enter_context(systems.on_store(program, store, embedded))
        connections = [
            stack.enter_context(closing(Connection(server.port))) for _ in range(report.CORES)
        ]
        for title, queries, shares in [
            ("Overlapping, unselective", overlapping(), True),
            ("Nothing in common, unselective", [_count(pattern) for pattern in UNRELATED], False),
            ("Nothing in common, selective", selective(), False),
        ]:
            # The short ones are noisier, and cost little to repeat.
            apart, batch = _measure(
                connections, title, queries, runs * (1 if shares else 5), answers
            )
            target = (
                ["connections / batch", *report.at_least(apart / batch, LEAST_GAIN)]
                if shares
                else ["batch / connections", *report.at_most(batch / apart, MOST_OVERHEAD)]
            )
            rows.append([title, str(len(queries)), *map(report.figure, (apart, batch)), *target])
    report.paragraph(f"### {workload.title}, {'one process' if embedded else 'three workers'}")
    header = ["Workload", "Queries", f"{report.CORES} connections, ms", "Batch, ms"]
    report.table([*header, "Ratio of", "Ratio", "Target"], rows)
    return answers.disagreements()
