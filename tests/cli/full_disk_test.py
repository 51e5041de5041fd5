"""A full disk fails the write, loses nothing, and is forgotten once there is room again."""

import contextlib
import itertools
import subprocess
import unittest

from ledger import Journal
from namespaces import enter_own_mounts
from processes import ProgramTest, assert_same, run, serve, wait_until

LARGE = "".join(f'<urn:large:{i}> <urn:p> "{i}" .\n' for i in range(70_000))


class FullDisk(ProgramTest):
    @classmethod
    def setUpClass(cls):
        enter_own_mounts()

    def setUp(self):
        self.disk = self.folder()
        subprocess.run(["mount", "-t", "tmpfs", "-o", "size=256k", "none", self.disk], check=True)
        self.addCleanup(subprocess.run, ["umount", self.disk], check=True)
        self.flags = ("--data", self.disk / "data", "--workers", "2")

    def fill(self):
        with open(self.disk / "filler", "wb", buffering=0) as filler:
            with contextlib.suppress(OSError):
                while filler.write(bytes(4096)):
                    pass

    def test_small_writes(self):
        journal = Journal("a")
        with serve(*self.flags) as server:
            journal.advance(server).ok()
            self.fill()
            replies = (journal.advance(server) for _ in range(1000))
            refusal = next(itertools.dropwhile(lambda reply: reply.status == 200, replies))
            self.assert_refused(refusal, 507, "nothing was changed", "No space left")
            # The log's last block may still have room for a few short records.
            named = []
            while (reply := server.request("POST", f"/versions?name=v{len(named)}")).status == 201:
                named.append(f"v{len(named)}")
            self.assert_refused(reply, 507)
            journal.attempted = journal.acknowledged
            journal.audit(server)
            server.kill()
        with serve(*self.flags) as server:
            journal.audit(server)
            self.assertEqual([each["name"] for each in server.json("/versions")["versions"]], named)
            self.assert_refused(journal.advance(server), 507)
            (self.disk / "filler").unlink()
            journal.advance(server).ok()
            server.kill()
        with serve(*self.flags) as server:
            journal.audit(server)

    def test_a_large_load_gives_back_the_space_that_it_took(self):
        journal = Journal("a")
        with serve(*self.flags) as server:
            journal.advance(server).ok()
            self.assert_refused(server.put(LARGE), 507, "nothing was changed")
            result = run("load", self.file("large.nt", LARGE), "--server", server.grpc)
            self.assert_fails(result, 1, "No space left")
            journal.advance(server).ok()
            server.request("POST", "/versions?name=after").ok()
            before = server.dump()
            server.kill()
        with serve(*self.flags) as server:
            journal.audit(server)
            assert_same(server.dump(), before, "the dump")
            self.assertEqual(server.dump("default"), [])

    def test_the_terms_of_a_failed_write_are_not_stored_with_the_next(self):
        journal = Journal("a")
        numbers = " ".join(map(str, range(300)))
        large = f"""INSERT {{ <urn:s> <urn:p> ?o }}
            WHERE {{ VALUES ?n {{ {numbers} }} BIND(CONCAT(STR(?n), "{"x" * 2000}") AS ?o) }}"""
        with serve(*self.flags) as server:
            self.assert_refused(server.update(large), 507, "nothing was changed")
            journal.advance(server).ok()

            def around_a_small_write():
                yield 3 * LARGE.encode()
                wait_until(lambda: dictionary_bytes() > before + len(LARGE) / 3, "it has been read")
                journal.advance(server).ok()

            def dictionary_bytes():
                return server.json("/status")["dictionary_bytes"]

            before = dictionary_bytes()
            self.assert_refused(server.put(around_a_small_write()), 507)
            journal.advance(server).ok()
            server.kill()
        with serve(*self.flags) as server:
            journal.audit(server)

    def test_a_backup_that_does_not_fit_leaves_nothing(self):
        with serve(self.file("large.nt", LARGE)) as server:
            result = run("backup", self.disk / "copy", "--server", server.grpc)
        self.assert_fails(result, 1, "No space left")
        self.assertEqual(list(self.disk.glob("copy/*")), [])


if __name__ == "__main__":
    unittest.main()
