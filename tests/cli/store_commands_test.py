"""The commands update, load, dump, versions, diff and backup, on a few statements."""

import gzip
import unittest

from processes import ProgramTest, output, run, serve

A, B, C = (f'<urn:s> <urn:p> "{text}" .\n' for text in "abc")


def in_graph(line):
    return line.replace(" .", " <urn:g> .")


class StoreCommands(ProgramTest):
    def setUp(self):
        self.server = self.enterContext(serve("--workers", "2"))
        self.env = {"ETESIAN_SERVER": self.server.grpc}

    def output(self, *args, **options):
        return output(*args, env=self.env, **options)

    def assert_command_fails(self, args, *phrases):
        self.assert_fails(run(*args, env=self.env), 1, *phrases)

    def assert_dump(self, lines, *flags):
        self.assertCountEqual(self.output("dump", *flags).splitlines(keepends=True), lines)

    def test_an_update_comes_from_an_argument_a_file_or_standard_input(self):
        report = self.output("update", f"INSERT DATA {{ {A} }}")
        self.assertEqual(report, "commit 1: 1 added, 0 removed\n")
        self.output("update", self.file("b.ru", f"INSERT DATA {{ {B} }}".encode("utf-16")))
        report = self.output("update", stdin=f"DELETE DATA {{ {A} }} ; INSERT DATA {{ {B} {C} }}")
        self.assertEqual(report, "commit 3: 1 added, 1 removed\n")
        self.assert_dump([B, C])

    def test_an_update_takes_a_base_and_a_dataset(self):
        insert = "INSERT DATA { GRAPH <g> { <urn:s> <urn:p> 'a' } }"
        self.output("update", insert, "--base", "http://example.org/")
        copy = "INSERT { ?s ?p ?o } WHERE { ?s ?p ?o }"
        self.output("update", copy, "--default-graph", "http://example.org/g")
        self.assert_dump([A], "--default")

    def test_a_failed_update_changes_nothing(self):
        self.assert_command_fails(["update", f"INSERT DATA {{ {A} }} ; INSERT ?"], "line 2")
        load = f"LOAD <{self.file('b.nt', B).as_uri()}>"
        self.assert_command_fails(["update", f"INSERT DATA {{ {A} }} ; {load}"], "--allow-load")
        self.assert_command_fails(["update", "missing.ru"], "missing.ru")
        self.assert_dump([])

    def test_a_load_adds_to_or_replaces_the_dataset_or_one_graph(self):
        packed = self.file("a.nq.gz", gzip.compress((A + in_graph(A)).encode()))
        report = self.output("load", packed, self.file("b.ttl", B).parent)
        self.assertEqual(report, "commit 1: 3 added, 0 removed, of 3 statements in 2 documents\n")
        self.output("load", "-", "--graph", "urn:g", "--replace", stdin=C)
        self.assert_dump([A, B, in_graph(C)])
        self.output("load", "-", "--default", "--replace", stdin=B)
        self.assert_dump([B, in_graph(C)])
        self.assert_dump([B], "--default")
        self.assert_dump([C], "--graph", "urn:g")
        self.output("load", "-", "--replace", stdin=A)
        self.assert_dump([A])

    def test_a_failed_load_changes_nothing_unless_it_is_lenient(self):
        good, bad = self.file("good.nt", A), self.file("bad.nt", B + "<urn:s> oops .\n")
        self.assert_command_fails(["load", good, bad], "bad.nt:2:")
        self.assert_command_fails(["load", good, "missing.nt"], "missing.nt")
        self.assert_command_fails(["load", self.folder()], "no file")
        self.assert_command_fails(["load", good, "--version", "a b"], "cannot name a version")
        self.assert_command_fails(["load", self.file("g.nq", in_graph(A)), "--default"], "graphs")
        self.assert_dump([])
        result = run("load", good, bad, "--lenient", env=self.env)
        self.assertRegex(result.stderr, r"skipped 1 bad statement:\n.*bad.nt:2:")
        self.assert_dump([A, B])

    def test_a_load_takes_an_encoding_a_syntax_and_a_base(self):
        path = self.file("data.nt", "<s> <p> 'café' .".encode("latin-1"))
        flags = ("--input-format", "turtle", "--encoding", "latin1", "--base", "http://x.test/")
        self.output("load", path, *flags)
        self.assert_dump(['<http://x.test/s> <http://x.test/p> "café" .\n'])

    def test_a_dump_loads_back_as_no_change(self):
        self.output("load", self.file("a.nq", A + in_graph(B) + "_:x <urn:p> _:y .\n"))
        for syntax in ("nquads", "trig"):
            dump = self.output("dump", "--format", syntax)
            report = self.output("load", "-", "--replace", "--input-format", syntax, stdin=dump)
            self.assertIn("0 added, 0 removed", report)
        self.assert_command_fails(["dump", "--format", "turtle"], "named graphs", "--default")
        self.assert_command_fails(["dump", "--graph", "urn:absent"], "urn:absent")

    def test_versions_are_named_listed_compared_and_dropped(self):
        self.assertEqual(self.output("versions"), "")
        self.assertIn("named one", self.output("load", "-", "--version", "one", stdin=A + B))
        self.output("load", "-", "--replace", stdin=B + in_graph(C))
        self.assertIn("named two", self.output("versions", "--name", "two"))
        self.output("update", "CLEAR ALL")
        self.assertRegex(self.output("versions"), r"^one\t1\t\S+Z\t1\t2\ntwo\t2\t\S+Z\t3\t2\n$")
        self.assert_dump([A, B], "--version", "one")
        self.assertEqual(self.output("diff", "one", "two"), f"TX .\nD {A}A {in_graph(C)}TC .\n")
        self.assertEqual(self.output("diff", "one", "one"), "TX .\nTC .\n")
        self.assertEqual(self.output("diff", "two").count("\nD "), 2)
        answer = self.output("query", "SELECT ?o { ?s ?p ?o }", "--version", "two")
        self.assertEqual(answer, '?o\n"b"\n')

        self.assert_command_fails(["versions", "--name", "two"], "already")
        self.assertIn("dropped one", self.output("versions", "--drop", "one"))
        self.assert_dump([B, in_graph(C)], "--version", "two")
        for command in (["dump", "--version"], ["diff"], ["versions", "--drop"]):
            self.assert_command_fails([*command, "one"], 'no version "one"')

    def test_a_server_in_memory_can_be_backed_up_but_not_over_other_files(self):
        self.output("load", "-", "--version", "one", stdin=A)
        other = self.file("precious", "")
        self.assert_command_fails(["backup", other.parent], "not empty")
        self.assertEqual(list(other.parent.iterdir()), [other])
        self.output("backup", copy := self.folder() / "copy")
        with serve("--data", copy) as restored:
            self.assertEqual(restored.dump("version=one"), [A.strip()])


if __name__ == "__main__":
    unittest.main()
