"""The commands and their flags, on the example data and on small files."""

import json
import os
import signal
import subprocess
import unittest

from processes import BUILD, EXAMPLES, ProgramTest, Server, cluster, environment, output, run, serve

DATA = EXAMPLES / "data"
QUERIES = EXAMPLES / "queries"
OBJECTS = "SELECT ?o { ?s ?p ?o } ORDER BY ?o"

# Worked out from examples/data.
EXAMPLE_ANSWERS = {
    "aggregate": [
        "archipelago,islands,land",
        "Dodecanese,3,1725",
        "Cyclades,5,935",
        "Ionian Islands,2,685",
    ],
    "chain": [
        "port,island",
        "Adamas,Milos",
        "Akandia,Rhodes",
        "Athinios,Santorini",
        "Kos Town,Kos",
        "Naxos Town,Naxos",
        "Parikia,Paros",
        "Skala,Patmos",
        "Tourlos,Mykonos",
    ],
    "cycle": ["first,second,third", "Adamas,Athinios,Piraeus", "Naxos Town,Tourlos,Parikia"],
    "filter": ["name,summit", "Ithaca,805", "Paros,770", "Milos,750"],
    "path": ["island", "Corfu", "Ithaca"],
    "star": [
        "name,from,season",
        "Bora,north-east,winter",
        "Etesian,north,summer",
        "Maestro,north-west,summer",
        "Sirocco,south-east,spring",
    ],
}


class AgainstACluster(ProgramTest):
    @classmethod
    def setUpClass(cls):
        cls.master = cls.enterClassContext(cluster(DATA))
        cls.env = {"ETESIAN_SERVER": cls.master.grpc}

    def test_the_examples_answer_over_grpc_over_http_and_in_process(self):
        self.assertCountEqual(EXAMPLE_ANSWERS, [path.stem for path in QUERIES.iterdir()])
        for name, lines in EXAMPLE_ANSWERS.items():
            query = QUERIES / f"{name}.rq"
            with self.subTest(name):
                for answer in (
                    output("query", query, "--format", "csv", "--server", self.master.grpc),
                    output("query", "--format", "csv", "--workers", "2", "--file", DATA, query),
                    self.master.text("/sparql", query=query.read_text(), format="csv"),
                ):
                    self.assertEqual(answer.splitlines(), lines)

    def test_the_printed_curl_line_works(self):
        lines = output("-c", self.master.wait_until_ready(), program="sh").splitlines()
        self.assertEqual((lines[0], len(lines)), ("?s\t?p\t?o", 6))

    def test_the_client_example_works(self):
        text = output(self.master.grpc, program=BUILD / "examples" / "client_example")
        self.assertIn("Etesian blows from the north.\n", text)

    def test_a_query_comes_from_an_argument_a_file_or_standard_input(self):
        query = 'SELECT ?sea { ?sea ?p "Αιγαίο"@el }'
        for args, stdin in [
            ([query], ""),
            ([], query),
            (["-"], query),
            ([self.file("my query", query)], ""),
            ([self.file("Q.RQ", query.encode("utf-16"))], ""),
            ([self.file("q.rq", query.encode("iso-8859-7")), "--encoding", "iso-8859-7"], ""),
        ]:
            with self.subTest(args):
                answer = output("query", *args, stdin=stdin, env=self.env)
                self.assertEqual(answer, "?sea\n<http://example.org/aegean/aegean>\n")

    def test_booleans_and_graphs(self):
        for pattern, answer in [("?s ?p 430", True), ("?s ?p 431", False)]:
            text = output("query", f"ASK {{ {pattern} }}", "--format", "json", env=self.env)
            self.assertIs(json.loads(text)["boolean"], answer)
        query = "CONSTRUCT { ?s <urn:p> 'x' } WHERE { ?s ?p 430 }"
        self.assertEqual(
            output("query", query, "--format", "ntriples", env=self.env),
            '<http://example.org/aegean/naxos> <urn:p> "x" .\n',
        )

    def test_a_failed_query_says_why(self):
        for args, phrase in [
            (["SELECT * {\n ?s ?p }"], "line 2"),
            (["missing.rq"], "missing.rq"),
            ([OBJECTS, "--planner", "psychic"], "psychic"),
            ([OBJECTS, "--format", "turtle"], "csv"),
            (["ASK { SERVICE <http://127.0.0.1:1/> { ?s ?p ?o } }"], "--allow-service"),
        ]:
            with self.subTest(args):
                self.assert_fails(run("query", *args, env=self.env), 1, phrase)

    def test_a_timeout_stops_a_runaway_query(self):
        patterns = " . ".join(f"?s{i} ?p{i} ?o{i}" for i in range(6))
        query = f"SELECT * {{ {patterns} }}"
        result = run("explain", "--analyze", "--timeout", "0.1", query, env=self.env)
        self.assert_fails(result, 1, "time")

    def test_a_full_disk_is_an_error(self):
        with open("/dev/full", "w") as full:
            command = [BUILD / "etesian", "query", OBJECTS]
            result = subprocess.run(
                command, stdout=full, stderr=subprocess.PIPE, env=environment(self.env)
            )
        self.assertEqual(result.returncode, 1)
        self.assertIn(b"cannot write", result.stderr)

    def test_explain(self):
        query = QUERIES / "chain.rq"
        for where in (["--server", self.master.grpc], ["--file", DATA, "--workers", "3"]):
            with self.subTest(where):
                plan = json.loads(output("explain", query, "--json", "--planner", "paper", *where))
                self.assertEqual((plan["planner"], len(plan["subqueries"])), ("paper", 6))
                self.assertNotIn("actual_ms", plan)
                text = output("explain", query, "--analyze", *where)
                self.assertRegex(text, r"(?s)Actual: 8 rows.*Subqueries.*blowsOver.*Groups.*Steps")
                self.assertRegex(text, r"site +est. rows +rows +est. bytes +bytes +est. time +time")

    def test_status(self):
        status = json.loads(output("status", "--json", env=self.env))
        self.assertEqual((status["ready"], status["quads"], len(status["workers"])), (True, 148, 3))
        text = output("status", env=self.env)
        self.assertIn("Ready: 148 quads", text)
        for worker in status["workers"]:
            self.assertIn(worker["address"], text)

    def test_a_port_in_use_is_named(self):
        for flag, address in [("--http", self.master.http), ("--grpc", self.master.grpc)]:
            with self.subTest(flag):
                self.assert_fails(run("serve", flag, address), 1, address)

    def test_service_reaches_an_allowed_host(self):
        query = f"SELECT ?s {{ SERVICE <http://{self.master.http}/sparql> {{ ?s ?p 430 }} }}"
        answer = output("query", query, "--file", DATA, "--allow-service", self.master.http)
        self.assertEqual(answer, "?s\n<http://example.org/aegean/naxos>\n")


class Loading(ProgramTest):
    BAD = '<urn:s> <urn:p> "a" .\n<urn:s> <urn:p> oops .\n<urn:s> <urn:p> "b" .\n'

    def test_a_bad_or_missing_file_ends_the_program(self):
        path = self.file("bad.nt", self.BAD)
        for command in (["serve"], ["master", "--shards", "1"], ["query", OBJECTS, "--file"]):
            with self.subTest(command):
                self.assert_fails(run(*command, path), 1, "bad.nt:2:")
                self.assert_fails(run(*command, "missing.ttl"), 1, "missing.ttl")

    def test_lenient_keeps_the_good_statements_and_reports_the_rest(self):
        result = run("query", OBJECTS, "--lenient", "--file", self.file("bad.nt", self.BAD))
        self.assertEqual((result.returncode, result.stdout), (0, '?o\n"a"\n"b"\n'))
        self.assertRegex(result.stderr, r"skipped 1 bad statement:\n.*bad.nt:2:")

    def test_encoding_syntax_and_base_can_be_given(self):
        path = self.file("data.nt", "<s> <p> 'café', <o> .".encode("latin-1"))
        command = ["query", OBJECTS, "--file", path, "--input-format", "turtle"]
        self.assert_fails(run(*command), 1, "--encoding")
        answer = output(*command, "--encoding", "latin1", "--base", "http://example.org/")
        self.assertEqual(answer, '?o\n<http://example.org/o>\n"café"\n')

    def test_the_default_graph_can_be_chosen(self):
        path = self.file("data.nq", '<urn:s> <urn:p> "a" .\n<urn:s> <urn:p> "b" <urn:g> .\n')
        for flags, answer in [
            ([], '?o\n"a"\n'),
            (["--union-default-graph"], '?o\n"a"\n"b"\n'),
            (["--default-graph", "urn:g"], '?o\n"b"\n'),
        ]:
            with self.subTest(flags):
                self.assertEqual(output("query", *flags, "--file", path, OBJECTS), answer)

    def test_a_server_is_alive_and_can_be_stopped_while_it_loads(self):
        path = self.file("slow.nt", "")
        path.unlink()
        os.mkfifo(path)
        with Server("serve", path) as server, open(path, "w"):
            self.assertEqual(server.fetch("/healthz")[0], 200)
            self.assertEqual(server.fetch("/readyz")[0], 503)
            self.assertEqual(server.fetch("/sparql", query=OBJECTS)[0], 503)
            self.assertEqual(server.stop(), 0)


class Servers(ProgramTest):
    def test_either_signal_stops_a_server_cleanly(self):
        for how in (signal.SIGINT, signal.SIGTERM):
            with self.subTest(how), serve() as server:
                self.assertEqual(server.text("/sparql", query=OBJECTS, format="tsv"), "?o\n")
                self.assertEqual(server.stop(how), 0)
                self.assert_fails(run("status", "--server", server.grpc), 1, server.grpc)

    def test_variables_set_flags_and_flags_win(self):
        path = self.file("bad.nt", Loading.BAD)
        env = {"ETESIAN_WORKERS": "3", "ETESIAN_LENIENT": "true"}
        for flags, shards in [([], 3), (["--workers", "2"], 2)]:
            with self.subTest(flags), serve(path, *flags, env=env) as server:
                self.assertEqual(len(server.json("/status")["shards"]), shards)
        self.assert_fails(run("serve", path, env={"ETESIAN_LENIENT": "false"}), 1, "bad.nt:2:")
        self.assert_fails(run("serve", env={"ETESIAN_ARCHIVE": "zip"}), 2, "--archive")
        self.assert_fails(run("serve", env={"ETESIAN_WORKERS": "many"}), 2, "--workers")

    def test_a_master_is_ready_only_with_its_worker_which_serves_only_probes(self):
        with Server("master", DATA, "--shards", "1") as master:
            self.assertEqual(master.fetch("/readyz")[0], 503)
            self.assertIn("Not ready", output("status", "--server", master.grpc))
            with Server("worker", env={"ETESIAN_MASTER": master.grpc}) as worker:
                master.wait_until_ready()
                worker.wait_for(worker.stderr, "ready, as a worker")
                for server in (master, worker):
                    for path in ("/healthz", "/readyz", "/status", "/metrics"):
                        self.assertEqual(server.fetch(path)[0], 200, path)
                self.assertEqual(worker.fetch("/sparql", query=OBJECTS)[0], 404)


class Usage(ProgramTest):
    def test_bad_usage_is_refused_by_name(self):
        for args, phrase in [
            ([], "serve"),
            (["frobnicate"], "no command frobnicate"),
            (["serve", "--archive", "zip"], "auto,copies,changes"),
            (["serve", "--placement", "random"], "hash,locality"),
            (["serve", "--replicas", "2"], "--replicas"),
            (["serve", "--memory-limit", "lots"], "--memory-limit"),
            (["serve", "--allow-load", "/no/such/folder"], "neither a directory"),
            (["load"], "FILE"),
            (["dump", "--default", "--graph", "urn:g"], "excludes"),
            (["serve", "--workers", "0"], "--workers"),
            (["serve", "--http", "7878"], "HOST:PORT"),
            (["serve", "--allow-service", "http://example.org/"], "HOST or HOST:PORT"),
            (["serve", "--input-format", "pdf"], "turtle"),
            (["serve", "--base", "relative"], "absolute"),
            (["master"], "--shards"),
            (["worker"], "--master"),
            (["query", "--format", "pdf"], "pdf"),
            (["query", "--timeout", "-1"], "--timeout"),
            (["query", "--lenient"], "--file"),
            (["query", "--server", "127.0.0.1:1", "--file", "a.ttl"], "--server"),
        ]:
            with self.subTest(args):
                self.assert_fails(run(*args), 2, phrase)

    def test_help_and_version(self):
        self.assertIn("ETESIAN_ALLOW_SERVICE", output("serve", "--help"))
        self.assertRegex(output("--version"), r"^etesian \d+\.\d+\.\d+\n$")


if __name__ == "__main__":
    unittest.main()
