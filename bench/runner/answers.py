"""Checks that every run of a query gives the same solutions."""

import csv
import hashlib
import io
from dataclasses import dataclass


@dataclass(frozen=True)
class Answer:
    """Identifies the columns and the multiset of rows, whatever their order and quoting."""

    rows: int
    digest: str

    @staticmethod
    def from_csv(body: bytes) -> "Answer":
        lines = [repr(row) for row in csv.reader(io.StringIO(body.decode(), newline=""))]
        text = "\n".join(lines[:1] + sorted(lines[1:]))
        return Answer(len(lines[1:]), hashlib.sha256(text.encode()).hexdigest()[:12])


class Answers:
    """The answers seen for the queries of one workload."""

    def __init__(self) -> None:
        self._sources: dict[str, dict[Answer, set[str]]] = {}

    def record(self, query: str, source: str, body: bytes) -> None:
        self._sources.setdefault(query, {}).setdefault(Answer.from_csv(body), set()).add(source)

    def rows(self, query: str) -> str:
        return " or ".join(f"{answer.rows:,}" for answer in self._sources[query])

    def disagreements(self) -> list[str]:
        return [
            f"{query}: "
            + "; ".join(
                f"{answer.rows} rows ({answer.digest}) from {', '.join(sorted(sources))}"
                for answer, sources in seen.items()
            )
            for query, seen in self._sources.items()
            if len(seen) > 1
        ]
