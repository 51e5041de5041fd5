"""Whatever is sent, each process keeps to its memory limit, and what does not fit is spilled."""

import contextlib
import gzip
import http.server
import json
import lzma
import os
import re
import subprocess
import threading
import unittest
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from namespaces import enter_own_mounts
from numbers_data import FLOOD, GREEDY, SIZE, TRIPLES, chain
from processes import BROKEN, SANITIZED, ProgramTest, Reply, cluster, run, serve, wait_until

MIB = 1 << 20
LIMIT = 128 * MIB
# What docs/memory.md promises of the resident size.
MOST_RESIDENT = 1.15 * LIMIT + 64 * MIB
FLAGS = ("--memory-limit", str(LIMIT), "--query-spill", "32MiB", "--threads", "2")
# A sanitizer slows every request down, and makes the resident size meaningless.
AT_ONCE = 2 if SANITIZED else 12

PAIRS = "{ ?a <urn:value> ?x . ?b <urn:value> ?y FILTER(?x < 400) }"
SORTED_PAIRS = f"SELECT ?x ?y {PAIRS} ORDER BY DESC(?y) ?x"
TEXT = "'" + "a" * 1000 + "'"


def packed(head, piece, times, tail=b""):
    return gzip.compress(head) + gzip.compress(piece) * times + gzip.compress(tail)


def numbers(count):
    return " ".join(map(str, range(count)))


class Watcher:
    """Samples the resident size of a process, mapped files aside."""

    def __init__(self, server):
        self.status = Path(f"/proc/{server.process.pid}/status")
        self.peak = 0
        self.done = threading.Event()
        self.thread = threading.Thread(target=self.watch)

    def read(self, field):
        return int(re.search(rf"{field}:\s+(\d+)", self.status.read_text())[1]) << 10

    def watch(self):
        while not self.done.wait(0.002):
            self.peak = max(self.peak, self.read("RssAnon"))

    def __enter__(self):
        self.thread.start()
        return self

    def __exit__(self, *_):
        self.done.set()
        self.thread.join()


class Endpoint(http.server.BaseHTTPRequestHandler):
    """Answers SERVICE and LOAD with hundreds of megabytes, in gzip."""

    ROW = b'{"s":{"type":"uri","value":"urn:s"}},'
    RESULTS = packed(b'{"head":{"vars":["s"]},"results":{"bindings":[', ROW * 25_000, 40, b"{}]}}")
    DOCUMENT = packed(b"", b"[] <urn:p> [] .\n" * 70_000, 400)

    def answer(self, media_type, body):
        self.send_response(200)
        self.send_header("Content-Type", media_type)
        self.send_header("Content-Encoding", "gzip")
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        with contextlib.suppress(OSError):
            self.wfile.write(body)

    def do_POST(self):
        self.rfile.read(int(self.headers["Content-Length"]))
        self.answer("application/sparql-results+json", self.RESULTS)

    def do_GET(self):
        self.answer("text/turtle", self.DOCUMENT)

    def log_message(self, *_):
        pass


def oversized_posts(endpoint):
    """By name: the path, the media type and the body."""
    replace = f"REPLACE(REPLACE(REPLACE({TEXT}, 'a', {TEXT}), 'a', {TEXT}), 'a', {TEXT})"
    product = FLOOD.removeprefix("SELECT * ")
    queries = {
        "a sort": GREEDY,
        "groups": f"SELECT (COUNT(*) AS ?n) {product} GROUP BY ?a ?b ?c ?d",
        "distinct rows": f"SELECT (COUNT(DISTINCT *) AS ?n) {product}",
        "a table": f"SELECT * {{ ?a <urn:next> ?b OPTIONAL {{ {FLOOD} LIMIT 999999999 }} }}",
        "one group's text": f"SELECT (GROUP_CONCAT({TEXT}) AS ?all) {product}",
        "computed terms": f"SELECT (COUNT(?t) AS ?n) {{ {product} BIND(UUID() AS ?t) }}",
        "a path": "SELECT (COUNT(*) AS ?n) { ?a <urn:next>+ ?b }",
        "one expression": f"SELECT (STRLEN({replace}) AS ?n) {{}}",
        "many values": f"ASK {{ VALUES ?x {{ {numbers(2_000_000)} }} }}",
        "many expressions": f"ASK {{ ?s ?p ?o FILTER(1 IN ({'STR(?o), ' * 500_000} 1)) }}",
        "a long prefix": f"PREFIX p: <u:{'x' * 500_000}> ASK {{ ?s ?p {'p:a, ' * 900} 1 }}",
        "a SERVICE answer": f"SELECT * {{ SERVICE <{endpoint}> {{ ?s ?p ?o }} }}",
        "spaces": "ASK {}" + " " * (60 * MIB),
    }
    updates = {
        "inserted data": f"INSERT DATA {{<urn:s> <urn:p> {numbers(3_000_000).replace(' ', ',')} }}",
        "inserted matches": f"INSERT {{ GRAPH ?a {{ ?b ?c ?t }} }} WHERE {{ {product} "
        "BIND(STRUUID() AS ?t) }",
        "a LOAD": f"LOAD <{endpoint}>",
    }
    rdf = b'<r:RDF xmlns:r="http://www.w3.org/1999/02/22-rdf-syntax-ns#"><r:Description r:value="'
    long_prefix = f"@prefix p: <u:{'x' * 200_000}> . p:a p:b "
    uploads = {
        "one literal": ("application/n-triples", packed(b'<u:a> <u:b> "', b"a" * MIB, 600)),
        "one statement": ("text/turtle", packed(b"<u:a> <u:b> ", b"1,\n" * MIB, 100, b"1 .")),
        "long terms": ("text/turtle", long_prefix + ",".join(f"p:{i}" for i in range(9000)) + "."),
        "blank nodes": ("text/turtle", Endpoint.DOCUMENT),
        "JSON-LD": ("application/ld+json", packed(b'{"u:p":[', b"1," * MIB, 15, b"1]}")),
        "one attribute": ("application/rdf+xml", packed(rdf, b"aaaaaaa\n" * MIB, 60)),
        "xz": ("text/turtle", lzma.compress(b"[] <urn:p> [] .\n" * 100_000, preset=6) * 200),
    }
    script = f"dataset() -> pattern('{product[1:-1]}') -> group by ?a, ?b, ?c into n: count(?d);"
    return {
        **{name: ("/sparql", "application/sparql-query", text) for name, text in queries.items()},
        **{name: ("/sparql", "application/sparql-update", text) for name, text in updates.items()},
        **{name: ("/store?default", *upload) for name, upload in uploads.items()},
        "a batch": ("/batch", "application/json", json.dumps({"queries": [FLOOD, GREEDY] * 2})),
        "a script": ("/dataflow", "text/plain", script),
    }


class MemoryTest(ProgramTest):
    def data(self):
        return self.file("numbers.ttl", TRIPLES)

    def assert_answers(self, server):
        query, rows = chain(10, 5)
        self.assertEqual(server.query(query).rows(), rows)

    def wait_until_idle(self, *nodes):
        for node in nodes:
            for metric in ("etesian_memory_query_bytes", "etesian_spill_bytes"):
                wait_until(lambda: not node.metric(metric), f"{metric} is 0")


class Oversized(MemoryTest):
    @classmethod
    def setUpClass(cls):
        endpoint = http.server.ThreadingHTTPServer(("127.0.0.1", 0), Endpoint)
        threading.Thread(target=endpoint.serve_forever).start()
        cls.addClassCleanup(endpoint.server_close)
        cls.addClassCleanup(endpoint.shutdown)
        host = "%s:%d" % endpoint.server_address
        cls.allowed = ("--allow-service", host, "--allow-load", host)
        cls.posts = oversized_posts(f"http://{host}/")

    def send(self, server, name):
        """It is answered, or refused with a flag to change."""
        if name.startswith("gRPC"):
            result = run(*self.commands[name], "--server", server.grpc)
            self.assertEqual(result.returncode, 1, name)
            return self.assertRegex(result.stderr, "--query-|--memory-limit|memory", name)
        path, media_type, body = self.posts[name]
        with contextlib.closing(server.connect()) as connection:
            # The refusal may come before all has been sent.
            with contextlib.suppress(*BROKEN):
                connection.request("POST", path, body, {"Content-Type": media_type})
            reply = Reply.on(connection)
        if reply.status != 200 or name == "a batch":
            self.assertIn(reply.status, (200, 503, 507), f"{name}: {reply.text[:500]}")
            self.assertRegex(reply.text, "raise --(query-memory|query-spill|memory-limit)", name)

    def check(self, master, *workers):
        self.commands = {
            "gRPC query": ("query", GREEDY),
            "gRPC text": ("query", self.file("values.rq", self.posts["many values"][2])),
            "gRPC load": ("load", self.file("blank.ttl.gz", Endpoint.DOCUMENT)),
        }
        names = [*self.posts, *self.commands]
        before = master.json("/status")
        with contextlib.ExitStack() as stack:
            watchers = [stack.enter_context(Watcher(node)) for node in (master, *workers)]

            def check_peaks(what):
                for watcher in watchers:
                    peak, watcher.peak = watcher.peak, 0
                    if os.environ.get("ETESIAN_SHOW_PEAKS"):
                        print(f"{what}: {peak >> 20} MiB")
                    if not SANITIZED:
                        self.assertLessEqual(peak, MOST_RESIDENT, what)

            for name in [] if workers or SANITIZED else names:
                with self.subTest(name):
                    self.send(master, name)
                    check_peaks(name)
            with ThreadPoolExecutor(AT_ONCE) as pool:
                sent = [pool.submit(self.send, master, name) for name in names]
                while not all(each.done() for each in sent):
                    self.assert_answers(master)
                    threading.Event().wait(0.05)
                for each in sent:
                    each.result()
            check_peaks("all at once")
        self.wait_until_idle(master, *workers)
        after = master.json("/status")
        self.assertEqual((after["commit"], after["quads"]), (before["commit"], before["quads"]))
        self.assertLess(after["dictionary_bytes"], before["dictionary_bytes"] + MIB)
        if not SANITIZED:
            wait_until(lambda: watchers[0].read("RssAnon") < 64 * MIB, "memory is given back")

    def test_one_process(self):
        with serve(self.data(), "--workers", "2", *FLAGS, *self.allowed) as server:
            self.check(server)

    def test_a_cluster(self):
        flags = (self.data(), "--worker-timeout", "120", *FLAGS, *self.allowed)
        with cluster(*flags, workers=2, worker_flags=FLAGS) as master:
            self.check(master, *master.workers)

    def test_bodies_that_never_end(self):
        with serve(self.data(), *FLAGS) as server, contextlib.ExitStack() as stack:
            watcher = stack.enter_context(Watcher(server))
            for _ in range(12):
                connection = stack.enter_context(contextlib.closing(server.connect()))
                connection.putrequest("POST", "/sparql")
                connection.putheader("Content-Length", str(60 * MIB))
                connection.endheaders()
                connection.sock.settimeout(0.3)
                with contextlib.suppress(OSError):
                    connection.sock.sendall(b" " * (30 * MIB))
                self.assert_answers(server)
            self.assertTrue(SANITIZED or watcher.peak <= MOST_RESIDENT, watcher.peak)


class Data(MemoryTest):
    def test_a_full_store_refuses_to_grow_and_still_answers_deletes_and_opens(self):
        flags = ("--data", self.folder() / "data")
        with serve(*flags, "--memory-limit", "24MiB") as server:
            for taken in range(2000):
                reply = server.update(f"INSERT DATA {{ <urn:s:{taken}> <urn:p> '{taken:>50000}' }}")
                if reply.status != 200:
                    break
            self.assert_refused(reply, 507, "--memory-limit")
            self.assertTrue(16 * MIB < 50_000 * taken < 24 * MIB, taken)
            server.update("DELETE WHERE { <urn:s:0> ?p ?o }").ok()
        with serve(*flags, "--memory-limit", "4MiB") as server:
            count = server.query("SELECT (COUNT(*) AS ?n) { ?s ?p ?o }").rows()
            self.assertEqual(count, [(str(taken - 1),)])

    def test_long_terms_are_written_a_few_at_a_time(self):
        data = self.file("long.nt", f'<urn:long> <urn:text> "{"x" * 100_000}" .\n')
        query = "SELECT ?t { ?s <urn:text> ?t . ?a <urn:value> ?x }"
        with serve(self.data(), data, *FLAGS) as server, Watcher(server) as watcher:
            with server.send_query(query).getresponse() as response:
                lines = sum(block.count(b"\n") for block in iter(lambda: response.read(MIB), b""))
            self.assertEqual(lines, SIZE + 1)
            self.assertTrue(SANITIZED or watcher.peak <= LIMIT, watcher.peak)


class Spilling(MemoryTest):
    def test_a_sort_of_ten_times_its_memory(self):
        expected = [(str(x), str(y)) for y in reversed(range(SIZE)) for x in range(400)]
        with serve(self.data(), "--query-memory", "8MiB") as server:
            self.assertTrue(server.query(SORTED_PAIRS).rows() == expected)
            plan = server.json("/explain", query=SORTED_PAIRS, analyze="true")
            self.assertLess(plan["peak_memory_bytes"], 8 * MIB)
            self.assertGreater(plan["spilled_bytes"], 0)
            self.assertGreater(server.metric("etesian_spilled_bytes_total"), plan["spilled_bytes"])
            self.wait_until_idle(server)

    def test_the_quotas(self):
        for flag in ("--query-spill", "--spill-limit"):
            with serve(self.data(), "--query-memory", "8MiB", flag, "1MiB") as server:
                self.assert_refused(server.query(GREEDY), 503, flag)
                self.wait_until_idle(server)

    def test_a_crash_leaves_no_file(self):
        folder = self.folder() / "made" / "spill"
        with serve(self.data(), "--query-memory", "8MiB", "--spill-dir", folder) as server:
            with contextlib.closing(server.send_query(GREEDY)):
                wait_until(lambda: server.metric("etesian_spill_bytes"), "it spills")
                files = Path(f"/proc/{server.process.pid}/fd").iterdir()
                self.assertTrue(any(str(folder) in os.path.realpath(file) for file in files))
                server.kill()
        self.assertEqual(list(folder.iterdir()), [])

    def test_a_folder_that_cannot_be_used_is_refused_at_the_start(self):
        for command in (["serve"], ["worker", "--master", "127.0.0.1:1"]):
            result = run(*command, "--spill-dir", self.data() / "spill")
            self.assert_fails(result, 1, "--spill-dir", "Not a directory")

    def test_heavy_queries_wait_their_turn_and_small_ones_go_on(self):
        # A sort that fits is held for as long as its client reads nothing.
        held = f"SELECT * {PAIRS} ORDER BY ?y ?x"
        flags = ("--memory-limit", "256MiB", "--query-memory", "256MiB")
        with serve(self.data(), *flags) as server, contextlib.ExitStack() as stack:

            def waiting():
                return server.json("/status")["waiting_for_memory"]

            stalled = []
            while not waiting():
                self.assertLess(len(stalled), 60)
                stalled.append(stack.enter_context(contextlib.closing(server.send_query(held))))
                wait_until(
                    lambda: len(server.json("/status")["queries"]) == len(stalled), "it came"
                )
            self.assert_answers(server)
            queued = server.send_query(f"SELECT (COUNT(*) AS ?n) {{ SELECT DISTINCT * {PAIRS} }}")
            for connection in stalled:
                connection.close()
            self.assertEqual(Reply.on(queued).rows(), [(str(400 * SIZE),)])
            self.assertEqual(server.metric('etesian_queries_total{outcome="exhausted"}'), 0)


class FullDisk(MemoryTest):
    @classmethod
    def setUpClass(cls):
        enter_own_mounts()

    def test_it_fails_that_query_alone(self):
        disk = self.folder()
        subprocess.run(["mount", "-t", "tmpfs", "-o", "size=2m", "none", disk], check=True)
        self.addCleanup(subprocess.run, ["umount", disk], check=True)
        with serve(self.data(), "--data", disk / "data", "--query-memory", "8MiB") as server:
            self.assert_refused(server.query(GREEDY), 503, "No space left", "--spill-dir")
            self.assert_answers(server)
            server.update("INSERT DATA { <urn:a> <urn:b> 1 }").ok()


if __name__ == "__main__":
    unittest.main()
