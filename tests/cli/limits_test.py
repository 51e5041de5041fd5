"""Timeouts, cancellation, memory and admission: a request fails, and the server goes on."""

import contextlib
import os
import socket
import unittest
import urllib.parse

from numbers_data import FLOOD, GREEDY, RUNAWAY, RUNAWAY_PATTERN, TRIPLES, chain
from processes import PATIENCE, ProgramTest, Reply, cluster, output, run, serve, started, wait_until


def running(server):
    return server.json("/status")["queries"]


class LimitTest(ProgramTest):
    def data(self):
        return self.file("numbers.ttl", TRIPLES)

    def assert_answers(self, server):
        query, rows = chain(10, 5)
        self.assertEqual(server.query(query).rows(), rows)

    def wait_until_idle(self, master):
        wait_until(lambda: not running(master), "the request has ended")
        for worker in getattr(master, "workers", []):
            wait_until(lambda: not worker.json("/status")["fragments_running"], "a worker is idle")
            wait_until(lambda: not worker.metric("etesian_memory_query_bytes"), "it holds nothing")
        wait_until(lambda: not master.metric("etesian_memory_query_bytes"), "all is given back")


class Stopping(LimitTest):
    """The query would run for years, so workers that come to rest have been stopped."""

    def setUp(self):
        self.master = self.enterContext(cluster(self.data(), worker_flags=("--threads", "1")))
        for worker in self.master.workers:
            wait_until(lambda: len(worker.json("/status")["shards"]) == 1, "each has its shard")
        self.grpc = ("--server", self.master.grpc)

    def wait_until_busy(self):
        """Returns the id of the request."""
        for worker in self.master.workers:
            wait_until(lambda: worker.json("/status")["fragments_running"], "a worker is busy")
        (request,) = running(self.master)
        return request["id"]

    def assert_stopped(self, outcome, count):
        self.wait_until_idle(self.master)
        self.assertEqual(self.master.metric(f'etesian_queries_total{{outcome="{outcome}"}}'), count)
        self.assert_answers(self.master)

    def test_a_timeout(self):
        self.assert_refused(self.master.query(RUNAWAY, timeout=0.3), 504, "timeout")
        self.assert_fails(run("query", RUNAWAY, "--timeout", "0.3", *self.grpc), 1, "time")
        self.wait_until_idle(self.master)
        update = (
            f"INSERT DATA {{ <urn:a> <urn:b> 1 }} ; INSERT {{ ?a ?a ?a }} WHERE {RUNAWAY_PATTERN}"
        )
        self.assert_refused(self.master.update(update, timeout=0.3), 504, "timeout")
        self.wait_until_idle(self.master)
        self.assertEqual(self.master.json("/status")["commit"], 1)
        for worker in self.master.workers:
            self.assertGreater(worker.metric("etesian_worker_fragments_total"), 0)
        self.assert_answers(self.master)

    def test_a_client_that_goes_away(self):
        for query in (RUNAWAY, FLOOD):
            with contextlib.closing(self.master.send_query(query)):
                self.wait_until_busy()
            self.wait_until_idle(self.master)
            with started("query", query, *self.grpc):
                self.wait_until_busy()
            self.wait_until_idle(self.master)
        self.assert_stopped("cancelled", 4)

    def test_a_cancel_by_id(self):
        connection = self.master.send_query(RUNAWAY)
        path = f"/queries?id={self.wait_until_busy()}"
        self.master.request("DELETE", path).ok()
        self.assert_refused(Reply.on(connection), 503, "cancelled")
        self.assert_stopped("cancelled", 1)
        self.assert_refused(self.master.request("DELETE", path), 404)

        self.wait_until_idle(self.master)
        with started("query", RUNAWAY, *self.grpc) as command:
            output("cancel", str(self.wait_until_busy()), *self.grpc)
            self.assertIn(b"cancelled", command.communicate(timeout=PATIENCE)[1])
            self.assertEqual(command.returncode, 1)
        self.assert_stopped("cancelled", 2)

    def test_a_master_that_dies(self):
        with contextlib.closing(self.master.send_query(RUNAWAY)):
            self.wait_until_busy()
            self.master.kill()
        for worker in self.master.workers:
            wait_until(lambda: not worker.json("/status")["fragments_running"], "a worker is idle")


class ServerTimeout(LimitTest):
    def test_a_request_cannot_raise_it(self):
        with serve(self.data(), "--timeout", "0.2") as server:
            self.assert_refused(server.query(RUNAWAY), 504, "timeout")
            self.assert_refused(server.query(RUNAWAY, timeout=100_000), 504, "timeout")

    def test_it_ends_a_query_whose_client_has_stopped_reading(self):
        with serve(self.data(), "--timeout", "1") as server:
            with contextlib.closing(server.send_query(FLOOD)):
                timed_out = 'etesian_queries_total{outcome="timed_out"}'
                wait_until(lambda: server.metric(timed_out) == 1, "the one over HTTP has timed out")
                with started("query", FLOOD, "--server", server.grpc):
                    wait_until(lambda: server.metric(timed_out) == 2, "that over gRPC has too")
                    self.wait_until_idle(server)


NO_SPILL = ("--spill-limit", "0")


class Memory(LimitTest):
    """With spilling turned off. memory_test.py has the rest."""

    def check_refusal(self, server, flag):
        for _ in range(3):
            connection = server.send_query(GREEDY)
            self.assert_answers(server)
            self.assert_refused(Reply.on(connection), 503, flag)
            self.assert_answers(server)
        self.assert_fails(run("query", GREEDY, "--server", server.grpc), 1, flag)
        self.wait_until_idle(server)
        self.assertEqual(server.metric('etesian_queries_total{outcome="exhausted"}'), 4)

    def test_the_limit_of_a_query(self):
        with serve(self.data(), "--workers", "2", "--query-memory", "32MiB", *NO_SPILL) as server:
            self.check_refusal(server, "--query-memory")

    def test_the_limit_of_a_process(self):
        with serve(
            self.data(), "--memory-limit", "32MiB", "--query-memory", "1GiB", *NO_SPILL
        ) as server:
            self.check_refusal(server, "--memory-limit")

    def test_the_limits_in_a_cluster(self):
        limit = ("--query-memory", "32MiB", *NO_SPILL)
        with cluster(self.data(), *limit, workers=2, worker_flags=limit) as master:
            self.check_refusal(master, "--query-memory")

    def test_a_write_that_a_worker_has_no_room_for_is_refused(self):
        large = "".join(f'<urn:large:{i}> <urn:p> "{i}" .\n' for i in range(400_000))
        with cluster(self.data(), workers=1, worker_flags=("--memory-limit", "8MiB")) as master:
            self.assert_refused(master.put(large, "graph=urn:g"), 507, "--memory-limit")
            self.assert_answers(master)
            master.update("INSERT DATA { <urn:a> <urn:b> 1 }").ok()

    def test_whatever_holds_rows_is_counted(self):
        product = FLOOD.removeprefix("SELECT * ")
        with serve(self.data(), "--workers", "2", "--query-memory", "16MiB", *NO_SPILL) as server:
            for query in [
                f"SELECT (COUNT(DISTINCT *) AS ?n) {product}",
                f"SELECT (COUNT(*) AS ?n) {product} GROUP BY ?a ?b ?c ?d",
                f"SELECT (GROUP_CONCAT(STR(?x)) AS ?all) {product}",
                f"SELECT (COUNT(*) AS ?n) {{ SELECT DISTINCT * {product} }}",
                "SELECT * { ?a <urn:next>+ ?b } ORDER BY ?b ?a",
            ]:
                with self.subTest(query):
                    self.assert_refused(server.query(query), 503, "--query-memory")
            update = f"INSERT {{ GRAPH ?a {{ ?b ?c ?d }} }} WHERE {product}"
            self.assert_refused(server.update(update), 507, "--query-memory")
            self.wait_until_idle(server)


class Clients(LimitTest):
    def test_admission_is_bounded(self):
        with serve(self.data(), "--max-requests", "2") as server:
            with contextlib.ExitStack() as stack:
                for _ in range(2):
                    stack.enter_context(contextlib.closing(server.send_query(FLOOD)))
                wait_until(lambda: len(running(server)) == 2, "both run")
                for reply in (server.query("ASK {}"), server.update("CLEAR ALL")):
                    self.assert_refused(reply, 503, "--max-requests")
                    self.assertGreater(int(reply.headers["Retry-After"]), 0)
                result = run("query", "ASK {}", "--server", server.grpc)
                self.assert_fails(result, 1, "--max-requests")
                self.assertEqual(server.fetch("/readyz")[0], 200)
            self.wait_until_idle(server)
            self.assert_answers(server)

    def test_slow_and_idle_clients_hold_no_thread(self):
        clients = 4 * os.cpu_count() + 12  # Of each kind: more than any pool has threads.
        flood = urllib.parse.urlencode({"query": FLOOD, "format": "tsv"})
        beginnings = [
            "",
            "GET /sparql?query=",
            "POST /sparql HTTP/1.1\r\nHost: localhost\r\nContent-Length: 100\r\n\r\nquery=",
            "GET /healthz HTTP/1.1\r\nHost: localhost\r\n\r\n",
            f"GET /sparql?{flood} HTTP/1.1\r\nHost: localhost\r\n\r\n",
        ]
        flags = ("--threads", "2", "--max-requests", str(2 * clients))
        with serve(self.data(), *flags) as server, contextlib.ExitStack() as stack:
            self.assert_answers(server)
            tasks = f"/proc/{server.process.pid}/task"
            before = len(os.listdir(tasks))
            for text in beginnings * clients:
                client = stack.enter_context(socket.create_connection(server.http.split(":")))
                client.sendall(text.encode())
            wait_until(lambda: len(running(server)) == clients, "the floods run")
            self.assert_answers(server)
            self.assertLess(len(os.listdir(tasks)) - before, clients / 2)
            stack.close()
            self.wait_until_idle(server)


if __name__ == "__main__":
    unittest.main()
