"""Checks that every run of a query gives the same solutions."""

import csv
import hashlib
import io
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any


def read_csv(body: bytes) -> list[list[str]]:
    return list(csv.reader(io.StringIO(body.decode(), newline=""))) or [[]]


@dataclass(frozen=True)
class Answer:
    """Identifies the columns and the multiset of rows, whatever their order and quoting."""

    rows: int
    digest: str

    @staticmethod
    def of(header: list[str], rows: Iterable[Sequence[object]]) -> "Answer":
        lines = sorted(repr(list(row)) for row in rows)
        text = "\n".join([repr(header), *lines])
        return Answer(len(lines), hashlib.sha256(text.encode()).hexdigest()[:12])

    @staticmethod
    def from_csv(body: bytes) -> "Answer":
        header, *rows = read_csv(body)
        return Answer.of(header, rows)

    @staticmethod
    def from_json(results: Any) -> "Answer":
        """Not comparable with one from CSV, which lacks the kinds of terms."""
        header = results["head"]["vars"]
        bindings = results["results"]["bindings"]
        return Answer.of(header, ([sorted(b.get(v, {}).items()) for v in header] for b in bindings))


class Answers:
    """The answers seen for the queries of one workload."""

    def __init__(self) -> None:
        self._sources: dict[str, dict[Answer, set[str]]] = {}
        self._parsed: dict[bytes, Answer] = {}  # By the hash of the body.
        self._faults: list[str] = []

    def add(self, query: str, source: str, answer: Answer) -> None:
        self._sources.setdefault(query, {}).setdefault(answer, set()).add(source)

    def record(self, query: str, source: str, body: bytes) -> None:
        key = hashlib.sha256(body).digest()
        if key not in self._parsed:
            self._parsed[key] = Answer.from_csv(body)
        self.add(query, source, self._parsed[key])

    def expect(self, what: str, found: object, expected: object) -> None:
        if found != expected:
            self._faults.append(f"{what}: {found}, and should be {expected}")

    def expect_rows(self, query: str, rows: int) -> None:
        for answer in self._sources[query]:
            self.expect(f"{query}, rows", answer.rows, rows)

    def rows(self, query: str) -> str:
        return " or ".join(f"{answer.rows:,}" for answer in self._sources[query])

    def disagreements(self) -> list[str]:
        return self._faults + [
            f"{query}: "
            + "; ".join(
                f"{answer.rows} rows ({answer.digest}) from {', '.join(sorted(sources))}"
                for answer, sources in seen.items()
            )
            for query, seen in self._sources.items()
            if len(seen) > 1
        ]
