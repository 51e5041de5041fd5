"""A master that is smaller than its data, sorts that leave it alone, and many workers."""

import unittest

from memory_test import Watcher
from processes import SANITIZED, ProgramTest, Server, assert_same, cluster, output, serve
from processes import wait_until

MIB = 1 << 20
ROOMY = ("--memory-limit", "2GiB")
SMALL = 32 * MIB


def people(count, padding=""):
    return "".join(
        f"<urn:p:{i}> <urn:knows> <urn:p:{(i * 7 + 1) % count}> .\n"
        f'<urn:p:{i}> <urn:name> "{i * 7919 % count:07}{padding}" .\n'
        for i in range(count)
    )


def total(nodes, metric):
    return sum(node.metric(metric) for node in nodes)


class SmallMaster(ProgramTest):
    PEOPLE = 400_000
    PADDING = "." * 200

    def cluster(self, directory, *flags):
        flags = ("--data", directory, "--memory-limit", str(SMALL), "--threads", "2", *flags)
        return cluster(*flags, worker_flags=ROOMY)

    def assert_serves(self, master, count):
        names = master.query("SELECT ?s ?o { ?s <urn:name> ?o } ORDER BY DESC(?o)").rows()
        everyone = (
            (f"<urn:p:{i}>", f'"{i * 7919 % self.PEOPLE:07}{self.PADDING}"') for i in range(count)
        )
        self.assertTrue(names == sorted(everyone, key=lambda row: row[1], reverse=True))
        self.assertEqual(
            master.query("SELECT ?o { <urn:p:5> <urn:knows> ?o }").rows(), [("<urn:p:36>",)]
        )

    def test_it_loads_serves_compacts_and_reopens_three_times_its_memory(self):
        directory = self.folder() / "data"
        text = people(self.PEOPLE, self.PADDING)
        data = self.file("people.nt", text + text[: text.index("<urn:p:9999> <urn:knows>")])
        with self.cluster(directory) as master, Watcher(master) as watcher:
            self.assertIn("800,000 added", output("load", data, "--server", master.grpc))
            self.assert_serves(master, self.PEOPLE)
            self.assertGreater(master.metric("etesian_memory_paged_bytes"), SMALL)
            master.update(f"DELETE WHERE {{ <urn:p:{self.PEOPLE - 1}> ?p ?o }}").ok()
            self.assertIn("freed 1 term", output("compact", "--server", master.grpc))
        if not SANITIZED:
            self.assertLess(watcher.peak, 1.15 * SMALL + 64 * MIB)
        self.assertEqual(
            {path.suffix for path in directory.iterdir()}, {".quads", ".terms", ".log", ""}
        )
        with self.cluster(directory, "--placement", "locality") as master:
            self.assert_serves(master, self.PEOPLE - 1)

    def test_without_files_it_refuses_the_load(self):
        data = self.file("people.nt", people(self.PEOPLE, self.PADDING))
        with self.cluster(self.folder(), "--spill-limit", "0") as master:
            self.assert_refused(master.put(data.read_bytes()), 507, "--memory-limit")
            self.assertEqual(master.dump(), [])


class Sorting(ProgramTest):
    def test_workers_sort_and_the_master_merges(self):
        mixed = "".join(
            f"<urn:p:{i}> <urn:any> {value} .\n"
            for i in range(50_000)
            for value in [(i % 977, f"{i % 89}.5", f'"{i % 61}"@en', f"<urn:o:{i % 53}>")[i % 4]]
        )
        data = self.file("people.ttl", people(60_000) + mixed)
        queries = [
            "SELECT ?s ?o { ?s <urn:name> ?o } ORDER BY ?o",
            "SELECT ?o { ?s <urn:knows> ?o } ORDER BY DESC(?s)",
            "SELECT ?s ?v { ?s <urn:name> ?o OPTIONAL { ?s <urn:any> ?v } } ORDER BY DESC(?v) ?o",
            "SELECT ?k { ?s <urn:name> ?o BIND(CONCAT(SUBSTR(?o, 6), ?o) AS ?k) } ORDER BY ?k",
            "SELECT DISTINCT ?v { ?s <urn:any> ?v ; <urn:name> ?o } ORDER BY ?o",
            "SELECT ?o { ?s <urn:name> ?o } ORDER BY ?o OFFSET 59000",
        ]
        tight = ("--query-memory", "8MiB", *ROOMY)
        with serve(data, *ROOMY) as alone, cluster(data, *tight, worker_flags=tight) as master:
            for query in queries:
                with self.subTest(query):
                    self.assertTrue(master.query(query).rows() == alone.query(query).rows())
                    plan = master.text("/explain", query=query)
                    self.assertRegex(plan, r'"operator":"merge".*"ship".*"operator":"sort"')


class ManyWorkers(ProgramTest):
    WORKERS = 8 if SANITIZED else 32
    PEOPLE = 40_000

    def test_what_is_small_stays_small_and_a_new_worker_takes_only_its_share(self):
        data = self.file("people.nt", people(self.PEOPLE))
        shards, flags = 2 * self.WORKERS, ("--threads", "1", *ROOMY)
        arguments = (data, "--data", self.folder(), "--shards", str(shards), *ROOMY)
        master = self.enterContext(Server("master", *arguments, "--worker-timeout", "60"))

        def add_workers(count):
            workers.extend(
                self.enterContext(
                    Server("worker", "--master", master.grpc, "--drain-timeout", "0", *flags)
                )
                for _ in range(count)
            )
            even = {shards // len(workers), -(-shards // len(workers))}
            wait_until(
                lambda: {worker.metric("etesian_worker_shards") for worker in workers} <= even
                and total(workers, "etesian_worker_quads") == 2 * self.PEOPLE
                and master.fetch("/readyz")[0] == 200,
                "the shards are spread evenly",
            )

        workers = []
        add_workers(self.WORKERS)
        everything = "SELECT ?a ?c { ?a <urn:knows> ?b . ?b <urn:knows> ?c }"
        pairs = [
            (f"<urn:p:{i}>", f"<urn:p:{(i * 49 + 8) % self.PEOPLE}>") for i in range(self.PEOPLE)
        ]
        assert_same(master.query(everything).rows(), pairs, "a join of all shards")

        indexed = total(workers, "etesian_worker_layers_indexed_total")
        add_workers(1)
        self.assertEqual(total(workers, "etesian_worker_layers_indexed_total") - indexed, 1)
        assert_same(master.query(everything).rows(), pairs, "the same join")

        for query, row, most in [
            ("SELECT ?o { <urn:p:1> <urn:knows> ?o }", "<urn:p:8>", 1),
            ("SELECT ?s { ?s <urn:knows> <urn:p:8> }", "<urn:p:1>", 2),
            ("SELECT ?o { VALUES ?s { <urn:p:1> <urn:p:-1> } ?s <urn:knows> ?o }", "<urn:p:8>", 2),
            ("SELECT ?o { <urn:p:1> <urn:knows>/<urn:knows>/<urn:knows> ?o }", "<urn:p:400>", 3),
            ('SELECT ?o { [] <urn:name> "0007919" ; <urn:knows>/<urn:name> ?o }', '"0023352"', 3),
        ]:
            calls = master.metric("etesian_worker_calls_total")
            self.assertEqual(master.query(query).rows(), [(row,)])
            self.assertLessEqual(master.metric("etesian_worker_calls_total") - calls, most)

        indexed = total(workers, "etesian_worker_layers_indexed_total")
        master.update("INSERT DATA { <urn:p:1> <urn:age> 1 }").ok()
        self.assertEqual(total(workers, "etesian_worker_layers_indexed_total"), indexed)
        self.assertEqual(master.query("SELECT ?o { ?s <urn:age> ?o }").rows(), [("1",)])
        self.assertEqual(total(workers, "etesian_worker_layers_indexed_total"), indexed + 1)


if __name__ == "__main__":
    unittest.main()
