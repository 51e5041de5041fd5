"""Who may join a cluster and when, and what clients see while a shard is missing."""

import http.client
import signal
import unittest

from processes import (
    EXAMPLES,
    PATIENCE,
    ProgramTest,
    Server,
    cluster,
    lasting_address,
    run,
    started,
    wait_until,
)

DATA = EXAMPLES / "data"
TRIPLES = "SELECT * { ?s ?p ?o }"
ENDLESS = "SELECT * { ?a ?b ?c . ?d ?e ?f . ?g ?h ?i . ?j ?k ?l . ?m ?n ?o }"


def is_ready(server):
    return server.fetch("/readyz")[0] == 200


class Joining(ProgramTest):
    def test_workers_may_start_before_the_master(self):
        address = lasting_address()
        workers = [self.enterContext(Server("worker", "--master", address)) for _ in range(2)]
        for worker in workers:
            worker.wait_for(worker.stderr, "cannot join the master")
            self.assertEqual((worker.fetch("/healthz")[0], is_ready(worker)), (200, False))
        with Server("master", DATA, "--shards", "2", "--grpc", address) as master:
            master.wait_until_ready()
            self.assertEqual(len(master.query(TRIPLES).rows()), 148)
        for worker in workers:
            wait_until(lambda: not is_ready(worker), "the worker misses its master")

    def test_workers_forget_the_data_of_a_master_that_is_replaced(self):
        address = lasting_address()
        for _ in range(2):
            self.enterContext(Server("worker", "--master", address))
        for text in ("one", "other"):
            path = self.file("a.nt", f'<urn:s> <urn:p> "{text}" .')
            with Server("master", path, "--shards", "2", "--grpc", address) as master:
                master.wait_until_ready()
                reply = master.query(f"SELECT ?o {{ ?s ?p ?o FILTER(CONTAINS(?o, '{text}')) }}")
                self.assertEqual(reply.rows(), [(f'"{text}"',)])

    def test_a_stranger_is_refused_and_told_why(self):
        secret = {"ETESIAN_CLUSTER_SECRET": "right"}
        master = self.enterContext(Server("master", DATA, "--shards", "1", env=secret))
        for flags, env, reason in [
            ([], {}, "secret differs"),
            ([], {"ETESIAN_CLUSTER_SECRET": "wrong"}, "secret differs"),
            (["--cluster", "another"], secret, "--cluster"),
        ]:
            with self.subTest(flags, env=env):
                with Server("worker", "--master", master.grpc, *flags, env=env) as worker:
                    worker.wait_for(worker.stderr, f"refuses this worker: .*{reason}")
                    self.assertFalse(is_ready(worker))
                    self.assertEqual(master.json("/status")["workers"], [])
        path = self.file("secret", "right\n")
        with Server("worker", "--master", master.grpc, "--cluster-secret-file", path):
            master.wait_until_ready()

    def test_a_draining_worker_hands_over_the_only_replica(self):
        with cluster(DATA, workers=2) as master:
            leaver = master.workers[0].process
            leaver.send_signal(signal.SIGTERM)

            def answers_and_has_left():
                left = leaver.poll() is not None
                self.assertEqual(len(master.query(TRIPLES).rows()), 148)
                return left

            wait_until(answers_and_has_left, "the worker has left")

    def test_a_worker_that_nobody_relieves_leaves_after_its_drain_timeout(self):
        flags = ("--drain-timeout", "0.2")
        with cluster(DATA, "--worker-timeout", "1000", workers=2, worker_flags=flags) as master:
            leaver, heir = master.workers
            for worker in master.workers:
                wait_until(lambda: len(worker.json("/status")["shards"]) == 1, "each has its shard")
            heir.process.send_signal(signal.SIGSTOP)
            self.assertEqual(leaver.stop(signal.SIGTERM), 0)
            self.assertIn("leaving before others have taken over", leaver.log())

    def test_the_last_worker_has_nobody_to_wait_for(self):
        with cluster(DATA, workers=1, worker_flags=("--drain-timeout", "1000")) as master:
            self.assertEqual(master.workers[0].stop(signal.SIGTERM), 0)


class MissingShards(ProgramTest):
    def test_the_reply_is_503_and_names_the_shard(self):
        with cluster(DATA, workers=1) as master:
            master.workers[0].kill()
            self.assert_refused(reply := master.query(TRIPLES), 503, "shard 0")
            self.assertIn("Retry-After", reply.headers)
            self.assert_fails(run("query", TRIPLES, "--server", master.grpc), 1, "shard 0")
            self.assert_refused(master.update("DELETE WHERE { ?s ?p ?o }"), 503, "shard 0")
            self.assert_refused(master.request("GET", "/readyz"), 503, "shard 0 has no worker")
            self.assertEqual(master.fetch("/healthz")[0], 200)

            master.update("INSERT DATA { <urn:needs> <urn:no> <urn:worker> }").ok()
            with Server("worker", "--master", master.grpc):
                wait_until(lambda: is_ready(master), "the shard is back")
                self.assertEqual(len(master.query(TRIPLES).rows()), 149)

    def test_the_other_shards_never_pass_for_the_whole(self):
        with cluster(DATA) as master:
            wait_until(lambda: all(map(is_ready, master.workers)), "all have joined")
            victim = next(worker for worker in master.workers if worker.json("/status")["shards"])
            shard = victim.json("/status")["shards"][0]["id"]
            victim.kill()

            def answer():
                reply = master.query(TRIPLES)
                if reply.status != 200:
                    return self.assert_refused(reply, 503, f"shard {shard}")
                return reply

            self.assertEqual(len(wait_until(answer, "the shard is rebuilt").rows()), 148)

    def test_a_failure_in_mid_stream_breaks_the_transfer(self):
        with cluster(DATA, workers=1) as master:
            connection = master.send_query(ENDLESS)
            self.addCleanup(connection.close)
            with started("query", ENDLESS, "--server", master.grpc) as command:
                response = connection.getresponse()
                self.assertEqual(response.status, 200)
                for stream in (response, command.stdout):
                    self.assertEqual(len(stream.read(1000)), 1000)
                master.workers[0].kill()
                with self.assertRaises((http.client.IncompleteRead, ConnectionResetError)):
                    while response.read(1 << 20):
                        pass
                while command.stdout.read(1 << 20):
                    pass
                self.assertEqual(command.wait(PATIENCE), 1)
                self.assertIn(b"shard 0", command.stderr.read())


if __name__ == "__main__":
    unittest.main()
