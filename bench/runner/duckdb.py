"""DuckDB as a triple store: a sorted table of integers for each predicate, and a dictionary.

It is spared what a SPARQL server must do besides: constants are turned into ids before the clock
starts, and no result is written.
"""

import json
import re
import subprocess
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from .answers import Answer
from .errors import BenchmarkError
from .report import CORES
from .workloads import BUILD, ROOT

RDF_TYPE = "<http://www.w3.org/1999/02/22-rdf-syntax-ns#type>"

LOAD = r"""
CREATE TABLE spelt AS
  SELECT s, p, rtrim(substr(line, length(s) + length(p) + 3)[:-2]) AS o FROM (
    SELECT line, split_part(line, ' ', 1) AS s, split_part(line, ' ', 2) AS p FROM (
      SELECT replace(line, chr(9), ' ') AS line FROM read_csv('FILE', header = false,
        delim = '\x01', quote = '', escape = '', auto_detect = false,
        columns = {'line': 'VARCHAR'})));
CREATE TABLE ids AS SELECT (row_number() OVER (ORDER BY term))::INTEGER AS id, term
  FROM (SELECT s AS term FROM spelt UNION SELECT p FROM spelt UNION SELECT o FROM spelt);
CREATE TABLE terms AS
  SELECT id, text, language, CASE WHEN typed THEN try_cast(text AS DOUBLE) END AS number FROM (
    SELECT id, starts_with(term, '"') AND ends_with(term, '>') AS typed,
      CASE WHEN starts_with(term, '"')
           THEN regexp_extract(term, '"@([a-zA-Z0-9-]+)$', 1) END AS language,
      CASE WHEN starts_with(term, '<') THEN term[2:-2]
           WHEN starts_with(term, '"') THEN regexp_extract(term, '^".*"')::JSON ->> '$'
           ELSE term END AS text
    FROM ids) ORDER BY id;
CREATE TABLE numbered AS SELECT DISTINCT b.id AS p, a.id AS s, c.id AS o FROM spelt
  JOIN ids a ON a.term = s JOIN ids b ON b.term = p JOIN ids c ON c.term = o ORDER BY p;
DROP TABLE spelt;
"""


def _prefixes(query: str) -> dict[str, str]:
    return dict(re.findall(r"PREFIX (\w*): <([^>]*)>", query))


def _spelt(name: str, prefixes: dict[str, str]) -> str:
    if name == "a":
        return RDF_TYPE
    if name[0] in "<?":
        return name
    prefix, local = name.split(":")
    return f"<{prefixes[prefix]}{local}>"


def _selected(query: str) -> list[str]:
    clause = query[query.index("SELECT") : query.index("WHERE")]
    return re.findall(r"\?(\w+)", re.sub(r"\(\w+\([^)]*\) AS (\?\w+)\)", r"\1", clause))


def _patterns(query: str) -> list[list[str]]:
    """Of a query that is one basic graph pattern without literals."""
    prefixes = _prefixes(query)
    patterns: list[list[str]] = []
    terms: list[str] = []
    for token in [*query[query.index("{") + 1 : query.rindex("}")].split(), "."]:
        if token not in ".;":
            terms.append(_spelt(token, prefixes))
        elif terms:
            patterns.append(terms)
            terms = terms[:1] if token == ";" else []
    return patterns


class DuckDB:
    def __init__(self, process: "subprocess.Popen[str]", data: Path) -> None:
        self._process = process
        start = time.perf_counter()
        self._run(LOAD.replace("FILE", str(data)))
        predicates = [
            row[0] for row in self._run("SELECT DISTINCT p FROM numbered", read=True)["rows"]
        ]
        for p in predicates:
            self._run(f"CREATE TABLE p{p} AS SELECT s, o FROM numbered WHERE p = {p} ORDER BY s, o")
        union = " UNION ALL ".join(f"SELECT {p} AS p, s, o FROM p{p}" for p in predicates)
        self._run("SET max_expression_depth = 100000; DROP TABLE numbered")
        self._run(f"CREATE VIEW triples AS {union}; ANALYZE")
        self.load_seconds = time.perf_counter() - start

    def _run(self, sql: str, read: bool = False) -> Any:
        assert self._process.stdin and self._process.stdout
        print(json.dumps({"sql": sql, "read": read}), file=self._process.stdin, flush=True)
        reply = json.loads(self._process.stdout.readline() or '{"error": "it has ended"}')
        if "error" in reply:
            raise BenchmarkError(f"DuckDB failed at {sql[:500]}: {reply['error']}")
        return reply

    def _id(self, term: str) -> str:
        quoted = term.replace("'", "''")
        rows = self._run(f"SELECT id FROM ids WHERE term = '{quoted}'", read=True)["rows"]
        return str(rows[0][0]) if rows else "0"

    def _join(self, query: str) -> str:
        tables, conditions = [], []
        columns: dict[str, str] = {}
        for i, (subject, predicate, value) in enumerate(_patterns(query)):
            tables.append(f"p{self._id(predicate)} t{i}")
            for term, column in ((subject, f"t{i}.s"), (value, f"t{i}.o")):
                other = columns.setdefault(term, column) if term[0] == "?" else self._id(term)
                if other != column:
                    conditions.append(f"{column} = {other}")
        names = _selected(query)
        ids = ", ".join(f"{columns['?' + name]} AS {name}_" for name in names)
        rows = f"SELECT {ids} FROM {', '.join(tables)} WHERE {' AND '.join(conditions)}"
        texts = ", ".join(f"of_{name}.text" for name in names)
        joins = " ".join(f"JOIN terms of_{name} ON of_{name}.id = {name}_" for name in names)
        return f"SELECT {texts} FROM ({rows}) {joins}"

    def translate(self, query: str, template: str | None) -> str:
        """In a template, {name} is the table of a predicate and [name] the id of a term."""
        if template is None:
            return self._join(query)

        def replace(match: re.Match[str]) -> str:
            number = self._id(_spelt(match[2], _prefixes(query)))
            return f"p{number}" if match[1] == "{" else number

        return re.sub(r"([{\[])(a|\w+:\w+)[}\]]", replace, template)

    def milliseconds(self, sql: str) -> float:
        return float(self._run(sql)["milliseconds"])

    def answer(self, query: str, sql: str) -> Answer:
        return Answer.of(_selected(query), self._run(sql, read=True)["rows"])


@contextmanager
def loaded(data: Path) -> Iterator[DuckDB]:
    """`data` is one file of N-Triples."""
    script = ROOT / "bench" / "duckdb" / "serve.mjs"
    command = ["node", str(script), str(BUILD / "duckdb"), str(CORES)]
    pipe = subprocess.PIPE
    with subprocess.Popen(command, stdin=pipe, stdout=pipe, encoding="utf-8", cwd=BUILD) as process:
        try:
            yield DuckDB(process, data)
        finally:
            process.kill()
