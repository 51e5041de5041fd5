"""What is acknowledged is kept, whenever the server is killed or copied."""

import copy
import random
import time
import unittest

from ledger import Traffic, new_books
from processes import SOAK, ProgramTest, output, serve, started


class Crashes(ProgramTest):
    def test_kills_under_concurrent_writes_lose_nothing_and_show_nothing_partial(self):
        chance = random.Random(1)
        data, books = self.folder(), new_books()
        for round in range(100 if SOAK else 10):
            workers = str(chance.randint(1, 3))
            placement = chance.choice(["hash", "locality"])
            with serve("--data", data, "--workers", workers, "--placement", placement) as server:
                for book in books:
                    book.audit(server)
                if round % 4 == 1:
                    server.request("POST", f"/versions?name={round}").ok()
                    named = (round, server.dump())
                elif round > 1:
                    self.assertTrue(server.dump(f"version={named[0]}") == named[1])
                with Traffic(server, books) as traffic:
                    traffic.flow(1)
                    # Every other kill comes while a large write or its compaction is under way.
                    if round % 2:
                        ballast, sent = books[-1], books[-1].attempted
                        traffic.wait_until(lambda: ballast.attempted > sent, "a large write begins")
                    time.sleep(chance.uniform(0, 0.3) ** 2 * 4)  # Only to vary the moment.
                    traffic.expect_outage()
                    server.kill()
            # A kill during recovery must do no harm either.
            with started("serve", "--data", data):
                time.sleep(chance.uniform(0, 0.05))
        with serve("--data", data) as server:
            for book in books:
                book.audit(server)

    def test_a_kill_during_the_first_load_leaves_none_of_it(self):
        data = self.folder()
        with started("serve", "--data", data, "-", "--input-format", "ntriples") as process:
            # The pipe holds far less than this, so the server has read most of it.
            process.stdin.write(b"".join(b'<urn:%d> <urn:p> "o" .\n' % i for i in range(100_000)))
            process.stdin.flush()
        with serve("--data", data) as server:
            self.assertEqual(server.dump(), [])

    def test_a_backup_taken_under_writes_holds_one_commit(self):
        books, copies = new_books(), []
        with serve("--data", self.folder(), "--workers", "2") as server:
            with Traffic(server, books) as traffic:
                for number in range(10 if SOAK else 3):
                    traffic.flow()
                    server.request("POST", f"/versions?name={number}").ok()
                    folder, then = self.folder(), copy.deepcopy(books)
                    self.assertIn("copied", output("backup", folder, "--server", server.grpc))
                    for book, now in zip(then, books):
                        book.attempted = now.attempted
                    copies.append((folder, then, server.dump(f"version={number}")))
        for number, (folder, then, version) in enumerate(copies):
            with serve("--data", folder) as restored:
                for book in then:
                    book.audit(restored)
                self.assertTrue(restored.dump(f"version={number}") == version)
                then[0].advance(restored).ok()
                then[0].audit(restored)


if __name__ == "__main__":
    unittest.main()
