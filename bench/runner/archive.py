"""The three archive policies: their space, and the four kinds of request."""

import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import partial
from operator import truediv
from pathlib import Path
from statistics import geometric_mean, median

from . import report, stores, systems
from .answers import Answer, Answers, read_csv
from .client import download
from .histories import Digest, History, split_lines
from .turns import time_queries, time_query

POLICIES = ["copies", "changes", "auto"]
TARGETED = "auto"
MOST_OVER_HEAD = 2
MOST_OVER_LAST_RELEASE = 3

SUSPECTS = 5
RETRIAL_FACTOR = 5

MIB = 2**20
LONG_SECONDS = 1  # A download that takes longer is timed once.


@dataclass(frozen=True)
class Figure:
    value: float
    limit: float | None = None  # Under the targeted policy.
    note: str = ""


@dataclass(frozen=True)
class Trial:
    """One policy on one history. Its figures are by the label of their row."""

    history: History
    policy: str
    runs: int
    answers: Answers
    figures: dict[str, Figure] = field(default_factory=dict)

    def commit_versions(self, server: systems.Server) -> None:
        """Also asks each query of the head, to know what that version must answer later."""
        seconds = []
        for version in self.history.versions:
            start = time.perf_counter()
            version.commit(server)
            seconds.append(time.perf_counter() - start)
            for name, text in self.history.queries.items():
                body = server.query(text).body
                self.answers.record(f"{name} on {version.name}", f"{self.policy} as head", body)
        self.figures["Committing all versions, s"] = Figure(sum(seconds))

    def whole_version(self, server: systems.Server) -> None:
        version = self.history.versions[len(self.history.versions) // 2]
        parameters = {"version": version.name}
        get = partial(download, server.port, "/store", parameters, "application/n-quads")
        digest, size = Digest(), 0
        for lines in split_lines(get()):
            digest += Digest.of(lines)
            size += sum(map(len, lines)) + len(lines)
        self.answers.expect(f"{self.policy}, version {version.name}", digest, version.digest)
        seconds = self._time_download(get, size)
        self.figures[f"Whole version {version.name}, ms"] = Figure(1000 * seconds)

    def difference(self, server: systems.Server, start: int, end: int) -> None:
        names = [self.history.versions[i].name for i in (start, end)]
        parameters = dict(zip(("from", "to"), names))
        get = partial(download, server.port, "/diff", parameters, "application/rdf-patch")
        patch = b"".join(get())
        lines = patch.split(b"\n")
        label = f"Difference of {names[0]} and {names[1]}"
        for mark, expected in zip((b"A ", b"D "), self.history.difference(start, end)):
            found = Digest.of([line[2:] for line in lines if line.startswith(mark)])
            self.answers.expect(f"{self.policy}, {label}, {mark!r}", found, Digest.of(expected))
        self.figures[f"{label}, ms"] = Figure(1000 * self._time_download(get, len(patch)))

    def _time_download(self, get: Callable[[], Iterator[bytes]], size: int) -> float:
        seconds: list[float] = []
        while len(seconds) < self.runs and max(seconds, default=0) < LONG_SECONDS:
            start = time.perf_counter()
            received = sum(map(len, get()))
            seconds.append(time.perf_counter() - start)
            self.answers.expect(f"{self.policy}, bytes of a download", received, size)
        return median(seconds)

    def _against_head(
        self, server: systems.Server, version: str, name: str, runs: int
    ) -> tuple[float, float]:
        """The milliseconds of a query on a version and on the head, which take turns."""
        text = self.history.queries[name]
        ways = {
            f"{name} on {version}": partial(server.query, text, version=version),
            f"{name} on the head": partial(server.query, text),
        }
        on_version, on_head = time_queries(ways, self.policy, runs, self.answers).values()
        return on_version, on_head

    def each_version(self, server: systems.Server) -> None:
        queries = self.history.queries
        versions = [version.name for version in self.history.versions]
        cold = []
        pairs = {}
        for version in versions:
            cold.append(server.query(next(iter(queries.values())), version=version).milliseconds)
            for name in queries:
                pairs[version, name] = self._against_head(server, version, name, self.runs)
        ratios = {key: truediv(*pair) for key, pair in pairs.items()}
        means = {v: geometric_mean(ratios[v, name] for name in queries) for v in versions}
        worst_version = max(means, key=means.__getitem__)
        # The greatest of so many ratios is mostly noise, so the suspects are timed afresh.
        again = {
            key: truediv(*self._against_head(server, *key, RETRIAL_FACTOR * self.runs))
            for key in sorted(ratios, key=ratios.__getitem__)[-SUSPECTS:]
        }
        worst = max(again, key=again.__getitem__)
        self.figures.update(
            {
                "First query on a version, median, ms": Figure(median(cold)),
                "First query on a version, worst, ms": Figure(max(cold)),
                "Later queries on a version, geometric mean, ms": Figure(
                    geometric_mean(on_version for on_version, _ in pairs.values())
                ),
                "The same on the head, ms": Figure(
                    geometric_mean(on_head for _, on_head in pairs.values())
                ),
                "Version / head, the worst version's geometric mean": Figure(
                    means[worst_version], MOST_OVER_HEAD, worst_version
                ),
                "Version / head, the worst single query": Figure(
                    again[worst], MOST_OVER_HEAD, f"{worst[1]} on {worst[0]}"
                ),
            }
        )

    def across_versions(self, server: systems.Server) -> None:
        """Joins the first version with the middle one, and checks by joining their rows here."""
        prefixes, versions = self.history.prefixes, self.history.versions
        names = [versions[0].name, versions[len(versions) // 2].name]
        for shape, patterns in self.history.joins.items():
            left, right = (
                read_csv(server.query(f"{prefixes} SELECT ?x ?{v} {{ {p} }}", version=name).body)
                for v, p, name in zip("ab", patterns, names)
            )
            partners = defaultdict(list)
            for x, b in right[1:]:
                partners[x].append(b)
            joined = ([x, a, b] for x, a in left[1:] for b in partners[x])
            self.answers.add(shape, "a join in the client", Answer.of(["x", "a", "b"], joined))

            parts = [
                f"SERVICE <urn:etesian:version:{n}> {{ {p} }}" for n, p in zip(names, patterns)
            ]
            text = f"{prefixes} SELECT ?x ?a ?b {{ {' '.join(parts)} }}"
            way = {self.policy: partial(server.query, text)}
            label = f"A {shape} across {names[0]} and {names[1]}"
            milliseconds = time_query(shape, way, self.runs, self.answers)[self.policy]
            self.figures[f"{label}, ms"] = Figure(milliseconds)
            self.figures[f"{label}, KiB shipped"] = Figure(
                server.analyze(text)["bytes_shipped"] / 1024
            )


def _alone(program: Path, release: Path) -> int:
    with stores.empty() as store:
        with systems.embedded(program, [release, "--data", store]):
            pass
        return stores.size(store)


def _measure(program: Path, trial: Trial) -> None:
    history, figures = trial.history, trial.figures
    with history.new_store() as store:
        alone = _alone(program, history.last_release) if history.last_release else None
        first = stores.size(store)
        arguments: systems.Arguments = ["--data", store, "--archive", trial.policy]
        arguments = [*arguments, "--workers", str(systems.WORKERS)]
        report.progress(f"{trial.policy}: committing")
        with systems.embedded(program, arguments) as server:
            trial.commit_versions(server)

        # A new process has used no version yet.
        with systems.embedded(program, arguments) as server:
            size = stores.size(store)
            figures["On disk, MiB"] = Figure(size / MIB)
            if alone is None:
                figures["On disk / the first version alone"] = Figure(size / first)
            else:
                over = Figure(size / alone, MOST_OVER_LAST_RELEASE)
                figures["On disk / the last release alone"] = over
            figures["Restart, s"] = Figure(server.load_seconds)
            resident = server.processes.resident_bytes
            figures["Resident after the restart, MiB"] = Figure(resident() / MIB)
            report.progress(f"{trial.policy}: queries")
            trial.each_version(server)
            figures["Resident after querying every version, MiB"] = Figure(resident() / MIB)
            trial.across_versions(server)
            report.progress(f"{trial.policy}: downloads")
            last = len(history.versions) - 1
            trial.whole_version(server)
            for start in sorted({last - 1, 0}, reverse=True):
                trial.difference(server, start, last)


def _print(trials: list[Trial]) -> None:
    rows = []
    for label in trials[0].figures:
        cells, target = [], ""
        for trial in trials:
            figure = trial.figures[label]
            cells.append(report.figure(figure.value) + (f" ({figure.note})" if figure.note else ""))
            if trial.policy == TARGETED and figure.limit is not None:
                target = report.at_most(figure.value, figure.limit)[1]
        rows.append([label, *cells, target])
    report.table(["", *(trial.policy for trial in trials), f"Target for {TARGETED}"], rows)


def run(program: Path, history: History, policies: list[str], runs: int) -> list[str]:
    """Prints the table, and returns what was wrong with the answers."""
    answers = Answers()
    trials = [Trial(history, policy, runs, answers) for policy in policies]
    for trial in trials:
        _measure(program, trial)
    report.paragraph(f"### {history.title}")
    _print(trials)
    return [f"{history.title}, {line}" for line in answers.disagreements()]
