"""Where servers listen. This runs in a network namespace with nothing else in it."""

import subprocess
import unittest

from namespaces import enter_own_network
from processes import ProgramTest, Server, output, run, serve

ANYWHERE = "0.0.0.0:0"
WRITER = {"ETESIAN_WRITE_CREDENTIALS": "token"}
SECRET = {"ETESIAN_CLUSTER_SECRET": "secret"}
MASTER = ("master", "--shards", "1")
WORKER = ("worker", "--master", "127.0.0.1:7879", "--advertise", "127.0.0.1:7880")


def setUpModule():
    enter_own_network()


def listeners():
    """gRPC listens on the IPv6 form of an IPv4 address."""
    table = subprocess.check_output(["ss", "--no-header", "-ltn"], text=True)
    addresses = [line.split()[3] for line in table.splitlines()]
    return sorted(address.replace("[::ffff:127.0.0.1]", "127.0.0.1") for address in addresses)


class Exposure(ProgramTest):
    def test_the_defaults_are_on_loopback(self):
        unset = {"ETESIAN_HTTP": None, "ETESIAN_GRPC": None}
        with Server(*MASTER, env=unset) as master:
            self.assertEqual(listeners(), ["127.0.0.1:7878", "127.0.0.1:7879"])
            with Server("worker", "--master", master.grpc, env=unset):
                master.wait_until_ready()
                self.assertEqual([each.split(":")[0] for each in listeners()], ["127.0.0.1"] * 4)
                self.assertIn("Ready", output("status"))

    def test_listening_beyond_it_is_refused_with_what_is_lacking(self):
        for command, env, lacking in [
            (["serve"], {}, "--write-credentials-file"),
            (["serve"], {"ETESIAN_READ_CREDENTIALS": "token"}, "--write-credentials-file"),
            (MASTER, SECRET, "--write-credentials-file"),
            (MASTER, WRITER, "--cluster-secret-file"),
            (WORKER, {}, "--cluster-secret-file"),
        ]:
            for flag, address in [("--http", ANYWHERE), ("--grpc", ANYWHERE), ("--http", "[::]:0")]:
                with self.subTest([*command, flag, address], env=env):
                    result = run(*command, flag, address, env=env)
                    self.assert_fails(result, 1, address, lacking, "--insecure")

    def test_with_those_it_is_allowed(self):
        for command, env in [
            (["serve"], WRITER),
            (["serve", "--read-only"], {}),
            (MASTER, {**WRITER, **SECRET}),
            (WORKER, SECRET),
        ]:
            with self.subTest(command):
                with Server(*command, "--http", ANYWHERE, "--grpc", ANYWHERE, env=env) as server:
                    self.assertIn(server.http, listeners())
                    self.assertNotIn("without", server.log())

    def test_insecure_allows_it_with_a_warning(self):
        with serve("--http", ANYWHERE, "--insecure") as server:
            self.assertRegex(server.log(), "warning .*without a write credential")


if __name__ == "__main__":
    unittest.main()
