"""Etesian against Virtuoso and DuckDB on one workload.

Etesian's deployments are loaded one after another, and then take turns at each query. Each peer
has the machine to itself.
"""

import time
from collections.abc import Callable, Collection
from contextlib import AbstractContextManager, ExitStack
from dataclasses import dataclass, field
from functools import partial
from itertools import groupby
from pathlib import Path
from statistics import geometric_mean, median

from . import duckdb, report, systems
from .answers import Answers
from .systems import Server
from .turns import time_query
from .workloads import Workload

TITLES = {
    "embedded": "Embedded",
    "cluster": "Three workers",
    "one-core": "One core",
    "virtuoso": "Virtuoso",
    "duckdb": "DuckDB",
}
PEERS = ["virtuoso", "duckdb"]
# A deployment with this after its name is of an earlier build.
BEFORE = ", before"
# A query of a millisecond is noisier than one of a second, and costs little to repeat.
QUICK_MILLISECONDS, MORE_RUNS_IF_QUICK = 30, 5


@dataclass
class Measurement:
    load_seconds: float
    resident_bytes: int = 0  # Once it has settled after the load.
    peak_bytes: int = 0  # The sum of each process's own peak until then.
    milliseconds: dict[str, float] = field(default_factory=dict)  # By query.

    def mean(self, names: Collection[str] = ()) -> float:
        return geometric_mean(self.milliseconds[name] for name in names or self.milliseconds)


Results = dict[str, Measurement]  # By system.
Visit = Callable[[str, Server], None]  # For more measurements while a system is up.


def runs_after(warm_up_milliseconds: float, runs: int) -> int:
    return runs * (MORE_RUNS_IF_QUICK if warm_up_milliseconds < QUICK_MILLISECONDS else 1)


def start(program: Path, system: str, data: Path) -> AbstractContextManager[Server]:
    report.progress(f"{system}: loading {data.name}")
    if system == "virtuoso":
        return systems.virtuoso(data)
    systems.read_into_page_cache(data)
    if system.startswith("cluster"):
        return systems.cluster(program, [data], name=system)
    one_core = system.startswith("one-core")
    return systems.embedded(program, [data], f"{system}-{data.stem}", one_core=one_core)


def after_load(server: Server) -> Measurement:
    time.sleep(systems.SETTLING_SECONDS)
    return Measurement(
        server.load_seconds, server.processes.resident_bytes(), server.processes.peak_bytes()
    )


def _measure_servers(
    programs: dict[str, Path], workload: Workload, runs: int, answers: Answers, visit: Visit
) -> Results:
    with ExitStack() as stack:
        servers, results = {}, {}
        for system, program in programs.items():
            servers[system] = stack.enter_context(start(program, system, workload.data))
            results[system] = after_load(servers[system])
        for name, text in workload.queries.items() if programs else ():
            ways = {system: partial(server.query, text) for system, server in servers.items()}
            first = min(server.query(text).milliseconds for server in servers.values())
            for system, ms in time_query(
                name, ways, runs_after(first, runs), answers, warm=True
            ).items():
                results[system].milliseconds[name] = ms
                report.progress(f"{system}: {name} {report.figure(ms)} ms")
        for system, server in servers.items():
            visit(system, server)
    return results


def _measure_duckdb(workload: Workload, runs: int, answers: Answers) -> Measurement:
    report.progress(f"duckdb: loading {workload.data.name}")
    with duckdb.loaded(workload.data) as database:
        result = Measurement(database.load_seconds)
        for name, text in workload.queries.items():
            sql = database.translate(text, workload.sql.get(name))
            answers.add(name, "duckdb", database.answer(text, sql))
            count = runs_after(database.milliseconds(sql), runs)
            result.milliseconds[name] = median(database.milliseconds(sql) for _ in range(count))
            report.progress(f"duckdb: {name} {report.figure(result.milliseconds[name])} ms")
    return result


def measure(
    program: Path,
    workload: Workload,
    chosen: list[str],
    runs: int,
    answers: Answers,
    visit: Visit = lambda system, server: None,
    before: Path | None = None,
) -> Results:
    builds = {"": program} | ({BEFORE: before} if before else {})
    own = {s + suffix: path for s in chosen if s not in PEERS for suffix, path in builds.items()}
    results = _measure_servers(own, workload, runs, answers, visit)
    if "virtuoso" in chosen:
        results |= _measure_servers({"virtuoso": program}, workload, runs, answers, visit)
    if "duckdb" in chosen:
        results["duckdb"] = _measure_duckdb(workload, runs, answers)
    for name in workload.rows.keys() & workload.queries.keys():
        answers.expect_rows(name, workload.rows[name])
    return results


def print_times(workload: Workload, results: Results, answers: Answers) -> None:
    compared = [peer for peer in PEERS if peer in results and "embedded" in results]

    def cells(values: dict[str, float]) -> list[str]:
        return [
            *map(report.figure, values.values()),
            *(report.ratio(values[peer], values["embedded"]) for peer in compared),
        ]

    def times(names: Collection[str]) -> list[str]:
        return cells({system: result.mean(names) for system, result in results.items()})

    rows = [["Load, s", "", *cells({system: m.load_seconds for system, m in results.items()})]]
    rows += [[name, answers.rows(name), *times([name])] for name in workload.queries]
    families = [list(names) for _, names in groupby(workload.queries, key=lambda name: name[0])]
    rows += [
        [f"{names[0]} to {names[-1]}", "", *times(names)]
        for names in families
        if len(families) == 2
    ]
    titles = TITLES | {system + BEFORE: title + BEFORE for system, title in TITLES.items()}
    header = [titles[system] for system in results] + [
        f"{TITLES[peer]} / Embedded" for peer in compared
    ]
    report.paragraph(f"### {workload.title}")
    report.table(["Query, ms", "Rows", *header], [*rows, ["Geometric mean", "", *times([])]])


def run(
    program: Path, workload: Workload, chosen: list[str], runs: int, before: Path | None
) -> list[str]:
    """Prints the table, and returns the disagreements between answers."""
    answers = Answers()
    print_times(workload, measure(program, workload, chosen, runs, answers, before=before), answers)
    return answers.disagreements()
