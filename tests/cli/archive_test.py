"""The 48 releases of schema.org as versions of one store, under each --archive policy."""

import functools
import re
import subprocess
import tempfile
import unittest
from collections import defaultdict
from pathlib import Path

from processes import assert_same, cluster, output, outside_data, serve

RDFS = "http://www.w3.org/2000/01/rdf-schema#"
COMMENT, LABEL, SUBCLASS = (f"<{RDFS}{name}>" for name in ("comment", "label", "subClassOf"))
ESCAPES = {"t": "\t", "n": "\n", "r": "\r", '"': '"', "\\": "\\"}


def unescaped(term):
    def character(match):
        return ESCAPES.get(match[1]) or chr(int(match[1][1:], 16))

    return re.sub(r"\\(u.{4}|U.{8}|.)", character, term)


@functools.cache
def triple(line):
    """The terms of a line of N-Triples, however it spells their characters."""
    subject, predicate, rest = line.split(" ", 2)
    return subject, predicate, unescaped(rest.removesuffix(" ."))


def triples(text):
    return [triple(line) for line in text.split("\n") if line]


def objects(release, predicate):
    found = defaultdict(list)
    for s, p, o in release:
        if p == predicate:
            found[s].append(o)
    return found


def on(version, pattern):
    return f"SERVICE <urn:etesian:version:{version}> {{ {pattern} }}"


FILES = {}  # By the name of the version, in order.
RELEASES = {}


def setUpModule():
    archive = outside_data() / "real" / "schemaorg-versions.tar.zst"
    folder = Path(unittest.enterModuleContext(tempfile.TemporaryDirectory()))
    subprocess.run(["tar", "--zstd", "-xf", archive, "-C", folder], check=True)
    for path in sorted(folder.glob("*/*.nt")):
        name = path.stem.partition("_v")[2]
        FILES[name] = path
        RELEASES[name] = set(triples(path.read_bytes().decode()))


class Archive:
    """Stores the releases, and then asks a server that has another number of shards."""

    @classmethod
    def setUpClass(cls):
        cls.names = list(RELEASES)
        cls.first, cls.middle, cls.last = cls.names[0], cls.names[23], cls.names[-1]
        cls.data = Path(cls.enterClassContext(tempfile.TemporaryDirectory()))
        flags = ("--data", cls.data, "--archive", cls.policy)
        with serve(*flags, "--workers", "2") as server:
            cls.reports = [
                output("load", "--replace", "--version", name, path, "--server", server.grpc)
                for name, path in FILES.items()
            ]
            cls.check_releases(server)
        cls.server = cls.enterClassContext(cls.reopen(*flags))

    @staticmethod
    def reopen(*flags):
        return serve(*flags, "--workers", "3")

    @staticmethod
    def check_releases(server):
        for name, release in RELEASES.items():
            assert_same(map(triple, server.dump(f"version={name}")), release, name)

    def assert_rows(self, query, expected, **options):
        expected = list(expected)
        self.assertTrue(expected, "the case proves nothing")
        rows = self.server.query(query, **options).rows()
        assert_same((tuple(map(unescaped, row)) for row in rows), expected, query)

    def test_each_release_comes_back_after_a_restart(self):
        listed = self.server.json("/versions")["versions"]
        self.assertEqual(len(listed), 48)
        self.assertEqual(
            [(version["name"], version["quads"]) for version in listed],
            [(name, len(release)) for name, release in RELEASES.items()],
        )
        self.check_releases(self.server)
        text = output("dump", "--version", self.middle, "--server", self.server.grpc)
        assert_same(triples(text), RELEASES[self.middle], "the dump over gRPC")
        assert_same(map(triple, self.server.dump()), RELEASES[self.last], "the head")

    def test_a_load_reports_only_the_difference(self):
        releases = list(RELEASES.values())
        for report, old, new in zip(self.reports, [set(), *releases], releases):
            self.assertIn(f": {len(new - old):,} added, {len(old - new):,} removed", report)

    def check_patch(self, patch, old, new):
        first, *lines, last = patch.split("\n")[:-1]
        self.assertEqual((first, last), ("TX .", "TC ."))
        expected = [("A", each) for each in RELEASES[new] - RELEASES[old]]
        expected += [("D", each) for each in RELEASES[old] - RELEASES[new]]
        assert_same(((line[0], triple(line[2:])) for line in lines), expected, f"{old} to {new}")

    def test_differences_are_those_of_the_files(self):
        patch = output("diff", self.first, self.last, "--server", self.server.grpc)
        self.assertEqual((patch.count("\nA "), patch.count("\nD ")), (8_027, 1_132))
        self.check_patch(patch, self.first, self.last)
        for old, new in [*zip(self.names, self.names[1:]), (self.last, self.middle)]:
            self.check_patch(self.server.text(f"/diff?from={old}&to={new}"), old, new)

    def test_differences_can_be_queried(self):
        old, new = RELEASES[self.first], RELEASES[self.last]
        for kind, expected in [("added", new - old), ("removed", old - new)]:
            endpoint = f"<urn:etesian:{kind}:{self.first}:{self.last}>"
            self.assert_rows(f"SELECT ?s ?p ?o {{ SERVICE {endpoint} {{ ?s ?p ?o }} }}", expected)

    def test_a_query_on_one_version(self):
        for name in (self.first, self.middle):
            parents = objects(RELEASES[name], SUBCLASS)
            self.assert_rows(
                f"SELECT ?a ?c {{ ?a {SUBCLASS} ?b . ?b {SUBCLASS} ?c }}",
                ((a, c) for a in parents for b in parents[a] for c in parents.get(b, [])),
                version=name,
            )

    def test_a_star_across_versions_ships_nothing(self):
        old, new = (objects(RELEASES[name], COMMENT) for name in (self.first, self.last))
        query = f"""SELECT ?s ?old ?new {{ {on(self.first, f"?s {COMMENT} ?old")}
            {on(self.last, f"?s {COMMENT} ?new")} FILTER(!sameTerm(?old, ?new)) }}"""
        self.assert_rows(query, ((s, a, b) for s in old for a in old[s] for b in new[s] if a != b))
        plan = self.server.json("/explain", query=query, analyze="true")
        self.assertEqual(plan["bytes_shipped"], 0)

    def test_a_chain_across_versions(self):
        one, two = (objects(RELEASES[name], SUBCLASS) for name in (self.last, self.first))
        labels = objects(RELEASES[self.middle], LABEL)
        query = f"""SELECT ?a ?b ?label {{ {on(self.last, f"?a {SUBCLASS} ?b")}
            {on(self.first, f"?b {SUBCLASS} ?c")} {on(self.middle, f"?c {LABEL} ?label")} }}"""
        rows = [(a, b, d) for a in one for b in one[a] for c in two[b] for d in labels[c]]
        for planner in ("ete", "paper", "ungrouped", "blind"):
            self.assert_rows(query, rows, planner=planner)

    def test_one_query_on_every_version(self):
        self.assert_rows(
            f"""SELECT ?name (STR(COUNT(*)) AS ?links) {{
                SERVICE <urn:etesian:versions> {{ ?v <urn:etesian:name> ?name }}
                SERVICE ?v {{ ?a {SUBCLASS} ?b }} }} GROUP BY ?name""",
            (
                (f'"{name}"', f'"{sum(p == SUBCLASS for _, p, _ in release)}"')
                for name, release in RELEASES.items()
            ),
        )

    def test_the_space_taken(self):
        def size(folder):
            return sum(path.stat().st_size for path in folder.iterdir())

        with tempfile.TemporaryDirectory() as alone, serve(FILES[self.last], "--data", alone):
            ratio = size(self.data) / size(Path(alone))
        self.assertEqual(ratio <= 3, self.policy != "copies", ratio)


class Auto(Archive, unittest.TestCase):
    policy = "auto"
    reopen = staticmethod(cluster)


class Copies(Archive, unittest.TestCase):
    policy = "copies"


class Changes(Archive, unittest.TestCase):
    policy = "changes"


if __name__ == "__main__":
    unittest.main()
