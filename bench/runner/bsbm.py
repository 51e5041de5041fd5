"""Everyday queries on BSBM's data, against the quickest peer that gives the same answer.

Peers spell numbers differently, and some queries leave open which rows come. So two answers count
as the same here if they have as many rows, and nearly the same numbers if they have one row.
"""

import math
import re
from collections.abc import Callable, Collection, Mapping
from contextlib import ExitStack, closing
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from statistics import geometric_mean, median
from urllib.parse import parse_qsl, urlencode, urlsplit

from . import peers, report
from .answers import read_csv
from .client import Connection, Response
from .errors import BenchmarkError
from .report import at_least, at_most
from .systems import Server
from .turns import in_turn
from .workloads import Workload

OWN = ["embedded", "cluster", "one-core"]
TIMEOUT_SECONDS = 30
# A query is not repeated on a system once its timed runs have taken this long.
BUDGET_MILLISECONDS = 1000


@dataclass(frozen=True)
class Timing:
    milliseconds: float
    rows: int
    numbers: list[float]

    def agrees_with(self, other: "Timing") -> bool:
        return (
            self.rows == other.rows
            and len(self.numbers) == len(other.numbers)
            and all(map(partial(math.isclose, rel_tol=1e-4), self.numbers, other.numbers))
        )


class Endpoint:
    """A SPARQL endpoint. Its URL's parameters are sent with every query."""

    def __init__(self, url: str) -> None:
        self._url = urlsplit(url)
        if self._url.scheme != "http" or not self._url.hostname:
            raise BenchmarkError(f"{url} is not an http URL")
        self._connection: Connection | None = None

    def close(self) -> None:
        if self._connection:
            self._connection.close()
        self._connection = None

    def query(self, text: str) -> Response | None:
        """None if it fails, or takes so long that it may have been cut short."""
        form = urlencode([*parse_qsl(self._url.query), ("query", text)]).encode()
        try:
            self._connection = self._connection or Connection(
                self._url.port or 80, str(self._url.hostname), 2 * TIMEOUT_SECONDS
            )
            response = self._connection.post_form(self._url.path or "/", form, "text/csv")
        except (BenchmarkError, OSError) as error:
            report.progress(f"{self._url.netloc}: {str(error)[:200]}")
            self.close()
            return None
        return response if response.milliseconds < 1000 * TIMEOUT_SECONDS else None


def _summary(body: bytes) -> tuple[int, list[float]]:
    if len(body) > 1 << 20:
        return body.count(b"\n") - 1, []
    rows = read_csv(body)[1:]
    cells = rows[0] if len(rows) == 1 else []
    return len(rows), [float(c) for c in cells if re.fullmatch(r"-?[\d.]+([eE][-+]?\d+)?", c)]


def _time(text: str, endpoints: Mapping[str, Endpoint], runs: int) -> dict[str, Timing]:
    """Of the systems that answer every time. A first run that outlasts the budget is timed too."""
    first = {system: r for system, each in endpoints.items() if (r := each.query(text))}
    quickest = min((response.milliseconds for response in first.values()), default=0)
    times = {
        system: [r.milliseconds] if r.milliseconds > 5 * BUDGET_MILLISECONDS else []
        for system, r in first.items()
    }
    for system in in_turn(list(first), peers.runs_after(quickest, runs)) if first else ():
        if system in times and sum(times[system]) < BUDGET_MILLISECONDS:
            if response := endpoints[system].query(text):
                times[system].append(response.milliseconds)
            else:
                del times[system]
    return {s: Timing(median(each), *_summary(first[s].body)) for s, each in times.items()}


class Results:
    def __init__(self, workload: Workload, runs: int) -> None:
        self._workload, self._runs = workload, runs
        self._timings: dict[str, dict[str, Timing]] = {name: {} for name in workload.queries}
        self._systems: list[str] = []
        self._bytes_a_triple: dict[str, float] = {}

    def measure(self, program: Path, chosen: Collection[str], urls: Mapping[str, str]) -> None:
        """Etesian's deployments take turns. Each peer is timed on its own."""
        with ExitStack() as stack:
            own = {}
            for system in (each for each in OWN if each in chosen):
                server = stack.enter_context(peers.start(program, system, self._workload.data))
                resident = peers.after_load(server).resident_bytes
                self._bytes_a_triple[system] = resident / server.status()["quads"]
                own[system] = _url(server, TIMEOUT_SECONDS)
            self._add(own)
        if "virtuoso" in chosen:
            with peers.start(program, "virtuoso", self._workload.data) as server:
                self._add({"virtuoso": _url(server, 1000 * TIMEOUT_SECONDS)})
        for system, url in urls.items():
            self._add({system: url})

    def _add(self, urls: Mapping[str, str]) -> None:
        self._systems += urls
        with ExitStack() as stack:
            endpoints = {s: stack.enter_context(closing(Endpoint(url))) for s, url in urls.items()}
            for name, text in self._workload.queries.items():
                timings = _time(text, endpoints, self._runs)
                self._timings[name] |= timings
                for system, timing in timings.items():
                    report.progress(f"{system}: {name} {report.figure(timing.milliseconds)} ms")

    def faults(self) -> list[str]:
        return [
            f"{self._workload.title}, {name}: {system} "
            + ("differs" if system in timings else "failed")
            for name, timings in self._timings.items()
            for system in OWN
            if system in self._systems and not self._agrees(name, system)
        ]

    def _agrees(self, name: str, system: str) -> bool:
        timings = self._timings[name]
        return {"embedded", system} <= timings.keys() and timings[system].agrees_with(
            timings["embedded"]
        )

    def _ratios(
        self, systems: Collection[str], counts: Callable[[float], bool] = lambda ms: True
    ) -> list[tuple[float, str]]:
        """Of the quickest of `systems` to embedded, ascending, where the latter's time counts."""
        ratios = []
        for name, timings in self._timings.items():
            times = [timings[s].milliseconds for s in systems if self._agrees(name, s)]
            if times and counts(timings["embedded"].milliseconds):
                ratios.append((min(times) / timings["embedded"].milliseconds, name))
        return sorted(ratios)

    def targets(self) -> list[list[str]]:
        def mean(ratios: list[tuple[float, str]]) -> float:
            return geometric_mean(ratio for ratio, _ in ratios)

        title, rows = self._workload.title, []
        others = [system for system in self._systems if system not in OWN]
        if ratios := self._ratios(others):
            names = " and ".join(peers.TITLES.get(system, system) for system in others)
            names = f"the quickest of {names}" if len(others) > 1 else names
            slower = sum(ratio < 1 for ratio, _ in ratios)
            rows += [
                [
                    f"{title}, {len(ratios)} queries: {names} / embedded",
                    *at_least(mean(ratios), 12),
                ],
                [
                    f"The same at its least ({ratios[0][1]}); {slower} under 1",
                    *at_least(ratios[0][0], 1),
                ],
            ]
        if ratios := self._ratios(["cluster"], lambda ms: ms > 1):
            rows += [
                [f"{title}, over 1 ms: three workers / embedded", *at_most(mean(ratios), 1.25)],
                [f"The same at its greatest ({ratios[-1][1]})", *at_most(ratios[-1][0], 3)],
            ]
        if ratios := self._ratios(["one-core"], lambda ms: ms > 10):
            rows.append([f"{title}, over 10 ms: one core / two", *at_least(mean(ratios), 1.7)])
        size = self._bytes_a_triple
        rows.append([f"{title}: resident bytes a triple", *at_most(size["embedded"], 64)])
        if "cluster" in size:
            rows.append(["The same with three workers", report.figure(size["cluster"]), ""])
        return rows

    def print_times(self) -> None:
        def cell(name: str, system: str) -> str:
            if system not in self._timings[name]:
                return "failed"
            figure = report.figure(self._timings[name][system].milliseconds)
            return figure if self._agrees(name, system) else f"({figure})"

        report.paragraph(f"### {self._workload.title}")
        report.paragraph("A time in brackets is that of another answer, and is in no ratio.")
        report.table(
            ["Query, ms", *(peers.TITLES.get(system, system) for system in self._systems)],
            [[name, *(cell(name, system) for system in self._systems)] for name in self._timings],
        )


def _url(server: Server, timeout: int) -> str:
    parameters = urlencode({**server.parameters, "timeout": timeout})
    return f"http://127.0.0.1:{server.port}/sparql?{parameters}"


def run(
    program: Path, workload: Workload, chosen: list[str], urls: Mapping[str, str], runs: int
) -> list[str]:
    """Prints the tables, and returns where Etesian failed or its deployments differ."""
    results = Results(workload, runs)
    results.measure(program, chosen, urls)
    results.print_times()
    report.table(["Ratio or size", "Measured", "Target"], results.targets())
    return results.faults()
