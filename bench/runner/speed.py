"""All that the targets for speed and memory need, in one run. It rewrites part of the manual."""

import io
import subprocess
from collections.abc import Collection, Mapping
from contextlib import redirect_stdout
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from . import bsbm, chart, crowd, peers, report, scaling, systems, workloads
from .answers import Answers
from .errors import BenchmarkError
from .peers import Measurement, Results
from .report import at_least, at_most
from .systems import Server
from .workloads import LUBM_SELECTIVE, Workload

BEGIN, END = "<!-- scripts/bench speed writes from here -->\n", "<!-- to here -->\n"
CHART = "images/speed.svg"
TABLES = "speed-tables.md"
Rows = list[list[str]]


@dataclass(frozen=True)
class Data:
    universities: int
    watdiv_scale: int
    bsbm: Path | None


class WhileUp:
    """What is measured on LUBM besides single queries."""

    def __init__(self, workload: Workload, universities: int, answers: Answers) -> None:
        self._small = crowd.small_queries(workload, universities)
        self._heavy = workload.queries[crowd.HEAVY]
        self._answers = answers
        self.rates: dict[str, crowd.Rate] = {}
        self.status: dict[str, Any] = {}

    def __call__(self, system: str, server: Server) -> None:
        if system != "virtuoso":
            self.status[system] = server.status()
        if system in ("embedded", "virtuoso"):
            crowd.check(server, system, self._small, self._answers)
            self.rates[system] = crowd.rate(server, self._small)
        if system == "embedded":
            self.beside, self.heavy_ms = crowd.rate_beside(server, self._small, self._heavy)


def _serd_seconds(data: Path) -> float:
    systems.read_into_page_cache(data)
    return float(
        subprocess.check_output(
            [workloads.WORK / "parse_with_serd", data, str(report.CORES)]
        ).split()[0]
    )


def _ratios(a: Measurement, b: Measurement, names: Collection[str]) -> list[tuple[float, str]]:
    """Of a's time to b's, ascending."""
    return sorted((a.milliseconds[name] / b.milliseconds[name], name) for name in names)


def _never_slower(title: str, results: Results) -> Rows:
    own = results["embedded"]
    least = {peer: _ratios(results[peer], own, own.milliseconds)[0] for peer in peers.PEERS}
    return [
        [f"{title}: {peers.TITLES[peer]} / embedded, at its least ({name})", *at_least(ratio, 1)]
        for peer, (ratio, name) in least.items()
    ]


def _query_targets(title: str, results: Results, unselective: list[str]) -> Rows:
    own, cluster, one_core, virtuoso, duckdb = (results[system] for system in peers.TITLES)
    ratio, worst = _ratios(cluster, own, unselective)[-1]
    long = [name for name, ms in own.milliseconds.items() if ms > 10] or unselective
    return [
        [f"{title}: Virtuoso / embedded", *at_least(virtuoso.mean() / own.mean(), 50)],
        [
            f"{title}, unselective: DuckDB / embedded",
            *at_least(duckdb.mean(unselective) / own.mean(unselective), 4),
        ],
        *_never_slower(title, results),
        [
            "Unselective: three workers / embedded",
            *at_most(cluster.mean(unselective) / own.mean(unselective), 2),
        ],
        [f"The same at its greatest ({worst})", *at_most(ratio, 2)],
        *(
            [
                f"{name}: Virtuoso / three workers",
                *at_least(virtuoso.mean([name]) / cluster.mean([name]), 1),
            ]
            for name in LUBM_SELECTIVE
        ),
        [
            f"{', '.join(long)}: one core / two",
            *at_least(one_core.mean(long) / own.mean(long), 1.7),
        ],
    ]


def _crowd_targets(extra: WhileUp, heavy_alone_ms: float) -> Rows:
    own, peer = (extra.rates[system].per_second for system in ("embedded", "virtuoso"))
    slowest = extra.beside.percentile_99_ms
    beside = f"Its 99th percentile beside a stream of {crowd.HEAVY}, {report.figure(slowest)} ms"
    return [
        [
            f"{crowd.SMALL} on {crowd.CONNECTIONS} connections: "
            f"{own:,.0f} a second / Virtuoso's {peer:,.0f}",
            *at_least(own / peer, 25),
        ],
        [
            f"{beside} / that query's time in the stream, {report.figure(extra.heavy_ms)} ms",
            *at_most(slowest / extra.heavy_ms, 0.1),
        ],
        ["The same / that query's time alone", *at_most(slowest / heavy_alone_ms, 0.1)],
    ]


def _load_targets(results: Results, extra: WhileUp, serd_seconds: float) -> Rows:
    own = results["embedded"]
    triples = extra.status["embedded"]["quads"]
    rows = [
        [
            "Load: Virtuoso / embedded",
            *at_least(results["virtuoso"].load_seconds / own.load_seconds, 6),
        ],
        [
            f"Load: embedded / serd's parsing alone, {report.figure(serd_seconds)} s",
            *at_most(own.load_seconds / serd_seconds, 1.6),
        ],
    ]
    for system, most in (("embedded", 34), ("cluster", 64)):
        title, result = peers.TITLES[system], results[system]
        rows += [
            [f"{title}: resident bytes a triple", *at_most(result.resident_bytes / triples, most)],
            [
                f"{title}: the location index's share",
                *at_most(extra.status[system]["location_index_bytes"] / triples, 5),
            ],
            [
                f"{title}: the peak while loading / settled",
                *at_most(result.peak_bytes / result.resident_bytes, 2),
            ],
        ]
    return rows


def _growth_targets(
    universities: int, small: Measurement, large: Measurement, unselective: list[str]
) -> Rows:
    title = f"LUBM({scaling.FACTOR * universities}) / LUBM({universities})"
    rows = [
        [f"{title}: load", *at_most(large.load_seconds / small.load_seconds, 12)],
        [f"{title}: memory", *at_most(large.resident_bytes / small.resident_bytes, 12)],
    ]
    for kind, names, most in (("unselective", unselective, 12), ("selective", LUBM_SELECTIVE, 1.5)):
        ratio, worst = _ratios(large, small, names)[-1]
        rows.append(
            [f"{title}: {kind} queries", *at_most(large.mean(names) / small.mean(names), most)]
        )
        rows.append([f"The same at its greatest ({worst})", *at_most(ratio, most)])
    return rows


def _publish(text: str, tables: str, picture: str, folder: Path) -> None:
    page = folder / "benchmarks.md"
    before, begin, rest = page.read_text().partition(BEGIN)
    _, end, after = rest.partition(END)
    if not end:
        raise BenchmarkError(f"{page} lacks the two comments between which the tables go")
    page.write_text(f"{before}{begin}\n{text}{end}{after}")
    (folder / TABLES).write_text(
        "# The time of each query\n\n"
        "`scripts/bench speed` writes this page. [benchmarks.md](benchmarks.md) has the method.\n\n"
        + tables.replace("### ", "## ").rstrip()
        + "\n"
    )
    (folder / CHART).write_text(picture)


def run(
    program: Path, data: Data, urls: Mapping[str, str], runs: int, docs: Path | None
) -> list[str]:
    """Prints the tables, and returns the answers that differ. If none does, it writes `docs`."""
    universities = data.universities
    lubm, watdiv = workloads.lubm(universities), workloads.watdiv(data.watdiv_scale)
    on_bsbm = bsbm.Results(workloads.bsbm(data.bsbm), runs) if data.bsbm else None
    real = [
        workloads.analytical(program, workload)
        for workload in (workloads.dbpedia(), workloads.lv2())
    ]
    answers = {workload.title: Answers() for workload in (lubm, watdiv, *real)}
    extra = WhileUp(lubm, universities, answers[lubm.title])
    results = {
        lubm.title: peers.measure(
            program, lubm, list(peers.TITLES), runs, answers[lubm.title], extra
        )
    }
    serd_seconds = _serd_seconds(lubm.data)
    for workload in (watdiv, *real):
        results[workload.title] = peers.measure(
            program, workload, ["embedded", *peers.PEERS], runs, answers[workload.title]
        )
    if on_bsbm:
        on_bsbm.measure(program, [*bsbm.OWN, "virtuoso"], urls)
    smaller = max(1, universities // 2)
    small, large = scaling.measure(program, smaller, runs, answers.setdefault("Growth", Answers()))

    on_lubm, on_watdiv = results[lubm.title], results[watdiv.title]
    unselective = [name for name in lubm.queries if name not in LUBM_SELECTIVE]
    targets = [
        *_query_targets(lubm.title, on_lubm, unselective),
        [
            f"{watdiv.title}: Virtuoso / embedded",
            *at_least(on_watdiv["virtuoso"].mean() / on_watdiv["embedded"].mean(), 15),
        ],
        *_never_slower(watdiv.title, on_watdiv),
        *(on_bsbm.targets() if on_bsbm else []),
        *_crowd_targets(extra, on_lubm["embedded"].milliseconds[crowd.HEAVY]),
        *_load_targets(on_lubm, extra, serd_seconds),
        *_growth_targets(smaller, small, large, unselective),
    ]
    with redirect_stdout(io.StringIO()) as text:
        report.paragraph(
            f"![The time of each query on each system, on a logarithmic scale]({CHART})"
        )
        report.paragraph(
            f"{report.hardware()} A time is the median of {runs} runs, or of "
            f"{peers.MORE_RUNS_IF_QUICK * runs} under {peers.QUICK_MILLISECONDS} ms. "
            "One of several queries is their geometric mean."
        )
        report.table(["Ratio or size", "Measured", "Target"], targets)
    with redirect_stdout(io.StringIO()) as tables:
        for workload in (lubm, watdiv, *real):
            peers.print_times(workload, results[workload.title], answers[workload.title])
        if on_bsbm:
            on_bsbm.print_times()
        scaling.print_projection(on_lubm["cluster"], extra.status["cluster"])
    print(text.getvalue(), tables.getvalue(), sep="", end="")
    faults = [
        f"{title}, {fault}" for title, each in answers.items() for fault in each.disagreements()
    ]
    faults += on_bsbm.faults() if on_bsbm else []
    if docs and not faults:
        picture = chart.draw({lubm.title: on_lubm, watdiv.title: on_watdiv})
        _publish(text.getvalue(), tables.getvalue(), picture, docs)
    return faults
