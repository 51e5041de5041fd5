"""TLS on both ports, and between the nodes of a cluster."""

import contextlib
import http.client
import ssl
import subprocess
import tempfile
import unittest
from pathlib import Path

from numbers_data import SIZE, TRIPLES, chain
from processes import BROKEN, PATIENCE, ProgramTest, Server, output, run, serve, wait_until


class Certificate:
    """It is its own authority."""

    def __init__(self, folder, name, subject):
        self.path, self.key = folder / f"{name}.crt", folder / f"{name}.key"
        command = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2"
        subprocess.run(
            [*command.split(), "-subj", f"/CN={name}", "-addext", f"subjectAltName={subject}"]
            + ["-out", self.path, "-keyout", self.key],
            check=True,
            capture_output=True,
        )
        self.flags = ("--tls-cert", self.path, "--tls-key", self.key)
        self.trust = ("--tls-ca", self.path)
        self.context = ssl.create_default_context(cafile=self.path)


class Tls(ProgramTest):
    @classmethod
    def setUpClass(cls):
        folder = Path(cls.enterClassContext(tempfile.TemporaryDirectory()))
        cls.ours = Certificate(folder, "ours", "IP:127.0.0.1")
        cls.named = Certificate(folder, "named", "DNS:etesian.test")

    def test_both_ports_speak_tls_and_nothing_else(self):
        with serve(*self.ours.flags, tls=self.ours.context) as server:
            self.assertIn("https://", server.wait_until_ready())
            # Large enough to be streamed, both ways.
            lines = sorted(f'<urn:s> <urn:p> "{i}{"." * 1000}" .' for i in range(5000))
            server.put("\n".join(lines)).ok()
            self.assertTrue(server.dump() == lines)
            self.assertEqual(
                output("dump", "--server", server.grpc, *self.ours.trust).count("\n"), 5000
            )

            for flags in ([], ["--tls"], self.named.trust):
                with self.subTest(flags):
                    self.assert_fails(
                        run("status", "--server", server.grpc, *flags), 1, server.grpc
                    )
            plain = http.client.HTTPConnection(server.http, timeout=PATIENCE)
            with contextlib.closing(plain), self.assertRaises(BROKEN):
                plain.request("GET", "/status")
                plain.getresponse()
            server.text("/healthz")

    def test_a_client_checks_the_name(self):
        with serve(*self.named.flags) as server:
            command = ("status", "--server", server.grpc, *self.named.trust)
            self.assert_fails(run(*command), 1, server.grpc)
            output(*command, "--tls-server-name", "etesian.test")

    def test_nodes_join_and_exchange_rows(self):
        flags = (*self.named.flags, *self.named.trust, "--tls-server-name", "etesian.test")
        context = ssl.create_default_context(cafile=self.named.path)
        context.check_hostname = False
        data = self.file("numbers.ttl", TRIPLES)
        master = self.enterContext(Server("master", data, "--shards", "2", *flags, tls=context))
        joining = ("worker", "--master", master.grpc)
        for other in ([], self.ours.flags + self.ours.trust):
            with self.subTest(other), Server(*joining, *other) as worker:
                worker.wait_for(worker.stderr, "cannot join the master")
                self.assertEqual(master.json("/status")["workers"], [])

        workers = [self.enterContext(Server(*joining, *flags, tls=context)) for _ in range(2)]
        master.wait_until_ready()
        for worker in workers:
            wait_until(lambda: len(worker.json("/status")["shards"]) == 1, "each has its shard")
        query, rows = chain(0, SIZE)
        self.assertTrue(master.query(query, planner="blind").rows() == rows)
        for worker in workers:
            shipped = "etesian_worker_shipped_bytes_total"
            wait_until(lambda: worker.metric(shipped), "it has shipped rows to the other")

    def test_a_bad_certificate_or_key_stops_the_start(self):
        for flags, phrase in [
            (["--tls-cert", self.ours.path], "--tls-key"),
            (["--tls-cert", self.ours.path, "--tls-key", self.named.key], "key"),
            (["--tls-cert", self.file("a.crt", "text"), "--tls-key", self.ours.key], "a.crt"),
        ]:
            with self.subTest(flags):
                self.assert_fails(run("serve", *flags), 1, phrase)


if __name__ == "__main__":
    unittest.main()
