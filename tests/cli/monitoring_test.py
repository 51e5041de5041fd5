"""What operators see: logs, and gRPC health and reflection."""

import base64
import contextlib
import json
import signal
import unittest
from pathlib import Path

import grpc_calls
from numbers_data import RUNAWAY, TRIPLES
from processes import ProgramTest, Server, cluster, run, serve, wait_until

SERVING, NOT_SERVING, SERVICE_UNKNOWN = b"\x08\x01", b"\x08\x02", b"\x08\x03"


def entries(server):
    return [json.loads(line) for line in server.stderr.read_bytes().split(b"\n")[:-1]]


def entries_with(server, **fields):
    return [entry for entry in entries(server) if fields.items() <= entry.items()]


class Logs(ProgramTest):
    def test_json_logs_give_the_id_that_the_client_got(self):
        flags = ("--log-format", "json", "--log-level", "debug")
        query = 'SELECT * { VALUES ?x { "Αιγαίο" """two\nlines \\\\ {}""" } }'
        with cluster(*flags, workers=1, worker_flags=flags) as master:
            number = int(master.query(query).headers["Etesian-Query-Id"])
            (entry,) = wait_until(lambda: entries_with(master, query_id=number), "it is logged")
            self.assertEqual(
                (entry["outcome"], entry["rows"], entry["text"]), ("answered", 2, query)
            )
            self.assert_refused(master.request("GET", "/sparql?query=%ff%22%0a"), 400)
            wait_until(lambda: entries_with(master, outcome="refused"), "the refusal is logged")
            for server in (*master.workers, master):
                server.stop(signal.SIGINT)
                for entry in entries(server):
                    self.assertLessEqual({"time", "level", "message"}, entry.keys())

    def test_a_failure_to_start_is_logged_in_json_too(self):
        result = run("serve", "missing.ttl", "--log-format", "json")
        last = json.loads(result.stderr.splitlines()[-1])
        self.assertEqual((result.returncode, last["level"]), (1, "error"))
        self.assertIn("missing.ttl", last["message"])

    def test_only_a_slow_query_is_logged(self):
        data = self.file("numbers.ttl", TRIPLES)
        for threshold, count in [("0.1", 1), ("0", 0), ("1000", 0)]:
            with serve(data, "--log-format", "json", "--slow-query", threshold) as server:
                self.assert_refused(server.query(RUNAWAY, timeout=0.2), 504)
                server.stop()
                logged = entries_with(server, text=RUNAWAY)
            self.assertEqual(len(logged), count)
            for entry in logged:
                self.assertEqual((entry["level"], entry["message"]), ("warning", "slow query"))
                self.assertGreaterEqual(entry["ms"], 200)

    def test_secrets_reach_no_log_and_no_reply(self):
        env = {
            "ETESIAN_LOG_LEVEL": "debug",
            "ETESIAN_SLOW_QUERY": "0.000001",
            "ETESIAN_READ_CREDENTIALS": "hush-reader",
            "ETESIAN_WRITE_CREDENTIALS": "walt:hush-writer",
            "ETESIAN_CLUSTER_SECRET": "hush-cluster",
        }
        basic = [base64.b64encode(each).decode() for each in (b"walt:hush-writer", b"x:hush-wrong")]
        with contextlib.ExitStack() as stack:
            master = stack.enter_context(Server("master", "--shards", "1", env=env))
            joining = ("worker", "--master", master.grpc)
            worker = stack.enter_context(Server(*joining, env=env))
            wrong = {**env, "ETESIAN_CLUSTER_SECRET": "hush-stranger"}
            stranger = stack.enter_context(Server(*joining, env=wrong))
            master.wait_until_ready()
            stranger.wait_for(stranger.stderr, "refuses")

            seen = [run("serve", "--help", env=env).stdout]
            iri = f"<http://user:hush-iri@{worker.http}/>"
            for value in (
                "Bearer hush-reader",
                "Bearer hush-wrong",
                *(f"Basic {b}" for b in basic),
            ):
                headers = {"Authorization": value}
                seen.append(master.query("SELECT * { ?s ?p ?o }", headers).text)
                seen.append(master.update("INSERT DATA { <urn:a> <urn:b> 'hush' }", headers).text)
                master.update("CLEAR ALL", headers)
                # These replies may quote what their own client sent.
                master.query(f"ASK {{ SERVICE {iri} {{ ?s ?p ?o }} }}", headers)
                master.update(f"LOAD {iri}", headers)
                seen += [master.request("GET", "/status", None, headers).text]
            for credential in ("hush-reader", "walt:hush-writer", "hush-wrong"):
                own = {"ETESIAN_CREDENTIAL": credential}
                seen.append(run("update", "CLEAR ALL", "--server", master.grpc, env=own).stderr)
            seen += [master.text("/metrics"), worker.text("/metrics"), worker.text("/status")]
            for server in (stranger, worker, master):
                server.stop(signal.SIGINT)
                seen += [server.log(), server.stdout.read_text()]
            self.assertIn("SERVICE", master.log())
        for secret in ("hush", *basic):
            self.assertNotIn(secret, "\n".join(seen))


class Grpc(ProgramTest):
    def wait_for_health(self, server, state):
        check = "grpc.health.v1.Health/Check"
        wait_until(lambda: grpc_calls.call(server, check) == (0, state), f"health is {state}")

    def test_health_follows_readiness_and_needs_no_credential(self):
        env = {"ETESIAN_READ_CREDENTIALS": "token", "ETESIAN_CLUSTER_SECRET": "secret"}
        with Server("master", "--shards", "1", env=env) as master:
            self.wait_for_health(master, NOT_SERVING)
            for leaver in ("worker", "master"):
                with Server("worker", "--master", master.grpc, env=env) as worker:
                    self.wait_for_health(master, SERVING)
                    self.wait_for_health(worker, SERVING)
                    gone, left = (worker, master) if leaver == "worker" else (master, worker)
                    gone.kill()
                    self.wait_for_health(left, NOT_SERVING)

    def test_health_can_be_watched_and_a_watcher_does_not_hold_up_the_end(self):
        with Server("master", "--shards", "1") as master:
            with grpc_calls.stream(master, "grpc.health.v1.Health/Watch") as next_state:
                self.assertEqual(next_state(), NOT_SERVING)
                with Server("worker", "--master", master.grpc) as worker:
                    self.assertEqual(next_state(), SERVING)
                    worker.kill()
                    self.assertEqual(next_state(), NOT_SERVING)
                self.assertEqual(master.stop(), 0)

    def test_health_knows_no_service_by_name(self):
        request = grpc_calls.text_field(1, "other.Service")
        with serve() as server:
            code, _ = grpc_calls.call(server, "grpc.health.v1.Health/Check", request)
            self.assertEqual(code, grpc_calls.NOT_FOUND)
            with grpc_calls.stream(server, "grpc.health.v1.Health/Watch", request) as next_state:
                self.assertEqual(next_state(), SERVICE_UNKNOWN)

    def test_no_node_has_the_polling_threads_of_the_callback_api(self):
        with cluster(workers=1) as master:
            for node in (master, *master.workers):
                for name in Path(f"/proc/{node.process.pid}/task").glob("*/comm"):
                    with contextlib.suppress(OSError):  # The thread has ended.
                        self.assertNotEqual(name.read_text(), "nexting_thread\n")

    def test_reflection_lists_and_describes_the_service(self):
        method = "grpc.reflection.v1alpha.ServerReflection/ServerReflectionInfo"
        list_services, file_containing_symbol = 7, 4
        with serve() as server:
            for field, phrase in [
                (list_services, b"etesian.v1.Etesian"),
                (file_containing_symbol, b"UpdateRequest"),
            ]:
                request = grpc_calls.text_field(field, "etesian.v1.Etesian")
                code, response = grpc_calls.call(server, method, request)
                self.assertEqual(code, grpc_calls.OK)
                self.assertIn(phrase, response)


if __name__ == "__main__":
    unittest.main()
