"""The LUBM and WatDiv queries, in every deployment and under every planner."""

import hashlib
import json
import unittest

from processes import cluster, outside_data, serve

PLANNERS = ["ete", "paper", "ungrouped", "blind"]
SETS = {"lubm/lubm7": 15, "watdiv/watdiv10": 20}  # With the number of their queries.


def spelling(term):
    match term:
        case None:
            return ""
        case {"type": "uri", "value": iri}:
            return f"<{iri}>"
        case {"type": "bnode", "value": label}:
            return f"_:{label}"
        case {"xml:lang": language}:
            suffix = f"@{language.lower()}"
        case {"datatype": iri} if iri != "http://www.w3.org/2001/XMLSchema#string":
            suffix = f"^^<{iri}>"
        case _:
            suffix = ""
    return json.dumps(term["value"], ensure_ascii=False) + suffix


def count_and_digest(results):
    """The last two columns of an answers table: the digest is of the sorted, tab-separated rows."""
    rows = [
        "\t".join(spelling(solution.get(variable)) for variable in results["head"]["vars"])
        for solution in results["results"]["bindings"]
    ]
    rows.sort()
    return [str(len(rows)), hashlib.sha256("\n".join(rows).encode()).hexdigest()[:16]]


class Answers(unittest.TestCase):
    def check(self, start, *flags):
        data = outside_data()
        for stem, size in SETS.items():
            table = (data / f"{stem}.answers.tsv").read_text().splitlines()
            self.assertEqual(len(table), size)
            with start(data / f"{stem}.nt.zst", *flags) as server:
                for name, *expected in map(str.split, table):
                    query = ((data / stem).parent / "queries" / f"{name}.rq").read_text()
                    for planner in PLANNERS:
                        with self.subTest(stem, query=name, planner=planner):
                            results = server.json("/sparql", query=query, planner=planner)
                            self.assertEqual(count_and_digest(results), expected)

    def test_one_embedded_worker(self):
        self.check(serve, "--workers", "1")

    def test_four_embedded_workers(self):
        self.check(serve, "--workers", "4")

    def test_three_worker_processes(self):
        self.check(cluster)


if __name__ == "__main__":
    unittest.main()
