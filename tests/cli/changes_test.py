"""Commits in replies, conditions on them, the feed of changes, RDF Patch, and compaction."""

import json
import threading
import unittest
import urllib.parse

from processes import ProgramTest, Reply, cluster, output, run, serve, wait_until

PATCH = {"Content-Type": "application/rdf-patch"}
A, B, C = (f'<urn:s> <urn:p> "{text}" .' for text in "abc")
HISTORY = [
    'INSERT DATA { _:a <urn:p> _:b, 1.50, 1.5, "x"@ar--rtl . GRAPH <urn:g> { _:a <urn:q> 1 } }',
    "INSERT { ?s <urn:q> ?n {| <urn:by> [] |} } WHERE { ?s <urn:p> ?o BIND(BNODE() AS ?n) }",
    "DELETE { ?s <urn:p> ?o } WHERE { ?s <urn:p> ?o FILTER(isBlank(?o)) }",
    "INSERT DATA { _:c <urn:p> <<( _:c <urn:p> <<( _:d <urn:q> 'line\\nbreak' )>> )>> }",
    "DELETE WHERE { ?c <urn:p> <<( ?c ?p ?o )>> }",
    "MOVE <urn:g> TO <urn:h>",
]


def ask(server, query, tag):
    path = "/sparql?" + urllib.parse.urlencode({"query": query})
    return server.request("GET", path, headers={"If-None-Match": tag})


class Commits(ProgramTest):
    def test_replies_carry_their_commit(self):
        with serve() as server:
            replies = [
                server.update(f"INSERT DATA {{ {A} }}"),
                server.query("ASK {}"),
                server.request("GET", "/store"),
                server.request("GET", "/versions"),
                server.request("GET", "/changes?since=0"),
                server.request("POST", "/batch", '{"queries": ["ASK {}"]}'),
                server.request("POST", "/dataflow", "dataset() -> pattern('?s ?p ?o')"),
            ]
            for reply in replies:
                reply.ok()
                self.assertEqual(reply.headers.get_all("Etesian-Commit"), ["1"], reply.text)
                self.assertEqual(reply.headers.get_all("ETag"), ['"1"'])

    def test_a_read_is_not_modified_while_the_commit_fixes_its_answer(self):
        with serve() as server:
            server.update(f"INSERT DATA {{ {A} }}").ok()
            self.assertEqual(ask(server, "ASK { ?s <urn:knows> ?o }", '"1"')[:2], (304, ""))
            self.assertEqual(ask(server, "ASK {}", '"0", W/"1"').status, 304)
            self.assertEqual(ask(server, "ASK {}", '"0"').status, 200)
            self.assertEqual(ask(server, "ASK {", '"1"').status, 400)
            for varying in ("NOW()", "RAND()", "EXISTS { SERVICE SILENT <urn:x> {} }"):
                self.assertNotEqual(ask(server, f"ASK {{ FILTER({varying}) }}", '"1"').status, 304)
            dump = server.request("GET", "/store", headers={"If-None-Match": '"1"'})
            self.assertEqual(dump.status, 304)

    def test_of_writers_on_one_commit_one_wins(self):
        with serve("--data", self.folder()) as server:
            statuses = []

            def write(number):
                update = f"INSERT DATA {{ <urn:s> <urn:p> {number} }}"
                statuses.append(server.update(update, {"If-Match": '"0"'}).status)

            threads = [threading.Thread(target=write, args=(i,)) for i in range(12)]
            for thread in threads:
                thread.start()
            for thread in threads:
                thread.join()
            self.assertEqual(sorted(statuses), [200] + [412] * 11)
            self.assertEqual(len(server.dump()), 1)

    def test_commands_write_only_on_the_commit_given(self):
        with serve() as server:
            env = {"ETESIAN_SERVER": server.grpc}
            commands = [
                ["update", f"INSERT DATA {{ {A} }}"],
                ["load", self.file("b.nt", B)],
                ["patch", self.file("c.rdfp", f"A {C}")],
                ["versions", "--name", "v"],
                ["versions", "--drop", "v"],
            ]
            for commit, command in enumerate(commands):
                refused = run(*command, "--if-commit", "9", env=env)
                self.assert_fails(refused, 1, f"the store is at commit {commit}")
                output(*command, "--if-commit", str(commit), env=env)
            self.assertEqual(server.dump(), [A, B, C])


class Feed(ProgramTest):
    def test_a_server_that_applies_it_ends_with_the_same_dump(self):
        with cluster() as leader, serve() as stepwise, serve("--workers", "2") as at_once:
            since = "0"
            for update in HISTORY:
                leader.update(update).ok()
                feed = leader.request("GET", f"/changes?since={since}")
                since = feed.headers["Etesian-Commit"]
                stepwise.request("PATCH", "/store", feed.ok(), PATCH).ok()
                self.assertEqual(stepwise.dump(), leader.dump())
            feed = output("changes", "0", "--server", leader.grpc)
            self.assertEqual(feed, leader.text("/changes?since=0"))
            self.assertEqual(feed.count("TX ."), len(HISTORY))
            output("patch", "-", "--server", at_once.grpc, stdin=feed)
            self.assertEqual(at_once.dump(), leader.dump())
            self.assertCountEqual(
                output("dump", "--server", leader.grpc).splitlines(), leader.dump()
            )
            # Its own new blank nodes are none of those that it was sent.
            stepwise.update("INSERT DATA { [] <urn:own> 1 }").ok()
            self.assertEqual(len(stepwise.query("SELECT * { ?s <urn:own> 1 ; ?p ?o }").rows()), 1)

    def test_it_waits_for_the_next_commit(self):
        with serve() as server:
            self.assertEqual(server.text("/changes?since=0&wait=0.05"), "")
            waiting = server.send("GET", "/changes?since=0&wait=250")
            wait_until(lambda: server.json("/status")["queries"], "it waits")
            server.request("POST", "/compact").ok()
            server.update(f"INSERT DATA {{ {A} }}").ok()
            reply = Reply.on(waiting)
            self.assertEqual(reply.ok(), f"# commit 1\nTX .\nA {A}\nTC .\n")
            self.assertEqual(reply.headers["Etesian-Commit"], "1")

    def test_it_outlasts_a_restart_and_says_what_it_lacks(self):
        data = self.folder()
        with serve("--data", data) as server:
            for line in (A, B):
                server.update(f"INSERT DATA {{ {line} }}").ok()
        with serve("--data", data) as server:
            self.assertIn(f"A {B}", server.text("/changes?since=1"))
            self.assert_refused(server.request("GET", "/changes?since=3"), 400, "the latest is 2")
            self.assert_refused(server.request("GET", "/changes"), 400, "since")
            self.assert_refused(server.request("GET", "/changes?since=-1"), 400, "since")
            server.request("POST", "/compact").ok()
            self.assert_refused(server.request("GET", "/changes?since=1"), 410, "no longer kept")
            self.assertEqual(server.text("/changes?since=2"), "")


class Patches(ProgramTest):
    def setUp(self):
        self.server = self.enterContext(serve())

    def patch(self, text, target=""):
        return self.server.request("PATCH", f"/store?{target}", text, PATCH)

    def test_rows_apply_in_order_and_an_aborted_transaction_not_at_all(self):
        text = f"""H id <uuid:1> .\nTX .\nPA "ex" "urn:" .\nA {A}\nA {B}\nD {A}\nTC .
            TX .\nD {B}\nTA .\nD {C}\nA {C}\n"""
        self.assertEqual(json.loads(self.patch(text).ok())["added"], 2)
        self.assertEqual(self.server.dump(), [B, C])

    def test_a_label_names_one_node_in_every_patch(self):
        self.patch("A <_:x7> <urn:p> 1 .\nA _:x7 <urn:p> 2 .").ok()
        self.assertEqual(json.loads(self.patch("D _:x7 <urn:p> 1 .").ok())["removed"], 1)

    def test_a_bad_one_changes_nothing(self):
        for text, phrase in [
            (f"A {A}\nA <urn:s> <urn:p> .\n", ":2:"),
            (f"TX .\nA {A}\n", "ends within a transaction"),
            (f"A {A}\nTC .\n", "no transaction has begun"),
            (A, "expected A, D"),
        ]:
            self.assert_refused(self.patch(text), 400, phrase)
        self.assert_refused(self.patch(f"D {A[:-1]} <urn:h> .", "graph=urn:g"), 400, "other graphs")
        turtle = self.server.request("PATCH", "/store", A, {"Content-Type": "text/turtle"})
        self.assert_refused(turtle, 415, "application/rdf-patch")
        self.assertEqual(self.server.dump(), [])


class Compaction(ProgramTest):
    def test_deleted_text_leaves_the_files_and_later_backups(self):
        data, copy = self.folder(), self.folder()
        with cluster("--data", data, "--placement", "locality") as server:
            server.update(f'INSERT DATA {{ {A} <urn:ann> <urn:mail> "ann@example.org" }}').ok()
            server.update("DELETE WHERE { ?s <urn:mail> ?o }").ok()
            server.query("SELECT * { ?s ?p ?o } LIMIT 1").ok()
            self.assertEqual(server.json("/status")["terms"], 6)
            report = output("compact", "--server", server.grpc)
            self.assertEqual(report, "commit 2: compacted, and freed 3 terms\n")
            self.assertEqual(server.json("/status")["terms"], 3)
            output("backup", copy, "--server", server.grpc)
            for file in [*data.iterdir(), *copy.iterdir()]:
                self.assertNotIn(b"ann", file.read_bytes(), file)
            server.update('INSERT DATA { <urn:s> <urn:mail> "ann@example.org" }').ok()
            query = 'SELECT ?o { ?s <urn:mail> ?o ; <urn:p> "a" FILTER(CONTAINS(?o, "@")) }'
            self.assertEqual(server.query(query).rows(), [('"ann@example.org"',)])

    def test_it_and_patches_are_writes(self):
        with serve("--read-only") as server:
            self.assert_refused(server.request("POST", "/compact"), 403)
            self.assert_refused(server.request("PATCH", "/store", f"A {A}", PATCH), 403)
            self.assert_fails(run("compact", "--server", server.grpc), 1, "read-only")


if __name__ == "__main__":
    unittest.main()
