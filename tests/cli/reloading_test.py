"""A running server takes new certificates and credentials, and outlives SIGHUP."""

import os
import pty
import shutil
import signal
import subprocess
import unittest

from processes import BUILD, PATIENCE, ProgramTest, Server, environment, run, serve, wait_until
from tls_test import Certificate

LIMIT = ("--memory-limit", "1GiB")
INSERT = "INSERT DATA { <urn:s> <urn:p> 1 }"


def bearer(token):
    return {"Authorization": f"Bearer {token}"}


class Reloading(ProgramTest):
    def test_credentials_follow_their_file_and_a_bad_one_changes_nothing(self):
        file = self.file("writers", "old\n")
        with serve("--write-credentials-file", file, *LIMIT) as server:
            file.write_text("new\n")
            server.wait_for(server.stderr, "reloaded the credentials")
            self.assert_refused(server.update(INSERT, bearer("old")), 401)
            for token, code in (("old", 1), ("new", 0)):
                sent = run(
                    "update", INSERT, "--server", server.grpc, env={"ETESIAN_CREDENTIAL": token}
                )
                self.assertEqual(sent.returncode, code, sent.stderr)

            for spoil, cause in (
                (lambda: file.write_text(""), "is empty"),
                (file.unlink, "No such"),
            ):
                spoil()
                server.process.send_signal(signal.SIGHUP)
                server.wait_for(server.stderr, f"keeping the credentials in use: .*{cause}")
                self.assert_refused(server.update(INSERT), 401)
                server.update(INSERT, bearer("new")).ok()
            self.assertEqual(server.log().count("reloaded"), 1)

    def test_a_cluster_moves_to_another_authority_without_a_restart(self):
        folder = self.folder()
        live, old, new = (
            Certificate(folder, name, "IP:127.0.0.1") for name in ("live", "old", "new")
        )
        trusted = folder / "trusted.crt"
        for target, source in ((live.path, old.path), (live.key, old.key), (trusted, old.path)):
            shutil.copy(source, target)
        flags = (*live.flags, "--tls-ca", trusted, *LIMIT)
        with (
            Server("master", "--shards", "1", *flags, tls=old.context) as master,
            Server("worker", "--master", master.grpc, *flags) as worker,
        ):
            master.wait_until_ready()
            kept = master.connect()
            self.addCleanup(kept.close)
            kept.connect()

            shutil.copy(new.path, live.path)
            master.process.send_signal(signal.SIGHUP)
            master.wait_for(master.stderr, "keeping the certificate in use")
            master.text("/status")

            shutil.copy(new.path, trusted)
            shutil.copy(new.key, live.key)
            for node in (master, worker):
                node.wait_for(node.stderr, "reloaded the certificate")
                node.tls = new.context
                node.text("/readyz")
            for certificate, code in ((old, 1), (new, 0)):
                status = run("status", "--server", master.grpc, *certificate.trust)
                self.assertEqual(status.returncode, code, status.stderr)
            kept.request("GET", "/healthz")
            self.assertEqual(kept.getresponse().status, 200)

            # The worker dials anew, and must trust the new authority.
            worker.process.send_signal(signal.SIGSTOP)
            master.wait_for(master.stderr, "does not answer")
            worker.process.send_signal(signal.SIGCONT)
            wait_until(lambda: master.fetch("/readyz")[0] == 200, "the worker is back")

    def test_an_expired_certificate_is_named(self):
        made = Certificate(self.folder(), "made", "IP:127.0.0.1")
        expired = made.path.with_name("expired.crt")
        command = ["openssl", "x509", "-in", made.path, "-signkey", made.key, "-days", "-1"]
        subprocess.run([*command, "-out", expired], check=True, capture_output=True)
        with serve("--tls-cert", expired, "--tls-key", made.key, *LIMIT) as server:
            self.assertRegex(server.log(), rf"error the certificate {expired} expired on \d{{4}}-")
        with serve(*made.flags, *LIMIT) as server:
            self.assertNotIn("expire", server.log())

    def test_a_server_ends_with_its_terminal(self):
        terminal, device = pty.openpty()
        streams = dict.fromkeys(("stdin", "stdout", "stderr"), device)
        command = ["setsid", "--ctty", BUILD / "etesian", "serve", *LIMIT]
        with subprocess.Popen(command, env=environment(), **streams) as server:
            self.addCleanup(server.kill)
            os.close(device)
            shown = b""
            while b"Its console" not in shown:
                shown += os.read(terminal, 4096)
            os.close(terminal)
            self.assertEqual(server.wait(PATIENCE), 0)


if __name__ == "__main__":
    unittest.main()
