"""Two hundred clients at once get right answers or clear refusals, and memory settles."""

import contextlib
import random
import time
import unittest
from collections import Counter
from concurrent.futures import ThreadPoolExecutor

from ledger import Journal
from numbers_data import FLOOD, GREEDY, RUNAWAY, SIZE, TRIPLES, chain
from processes import SANITIZED, SOAK, ProgramTest, cluster, wait_until

CLIENTS = 200
WRITERS = 4
SECONDS = 60 if SOAK else 4
MIB = 1 << 20
LIMITS = ("--memory-limit", "256MiB", "--query-memory", "16MiB", "--query-spill", "8MiB")
# What the allocator and gRPC may keep for the next crowd.
RETAINED_BYTES = 128 * MIB


class Crowd(ProgramTest):
    def ask(self, chance):
        """A reply, which is right if it is a success."""
        dice = chance.random()
        if dice < 0.01:
            reply = self.master.query(GREEDY)
            self.assertNotEqual(reply.status, 200)
        elif dice < 0.02:
            reply = self.master.query(RUNAWAY, timeout=0.1)
            self.assertNotEqual(reply.status, 200)
        elif dice < 0.2:
            reply = chance.choice(self.journals).check(self.master)
        else:
            if dice < 0.21:
                with contextlib.closing(self.master.send_query(FLOOD)) as abandoned:
                    abandoned.getresponse().close()
            query, rows = chain(chance.randrange(SIZE), chance.choice([1, 20, 500]))
            reply = self.master.query(query)
            if reply.status == 200:
                self.assertEqual(reply.rows(), rows)
        return reply

    def client(self, number, end):
        chance, outcomes = random.Random(number), Counter()
        while not outcomes or time.monotonic() < end:
            if number < WRITERS:
                reply = self.journals[number].advance(self.master)
            else:
                reply = self.ask(chance)
            outcomes[reply.status] += 1
            if reply.status != 200:
                self.assertIn(reply.status, (503, 504, 507), reply.text)
                self.assertRegex(reply.text, "--max-requests|--query-memory|--memory-limit|timeout")
                time.sleep(min(0.2, float(reply.headers.get("Retry-After", 0))))
        return outcomes

    def test_two_hundred_clients(self):
        flags = (self.file("numbers.ttl", TRIPLES), "--max-requests", "64", *LIMITS)
        # Its workers compete with the crowd for the processor, and must not be taken for dead.
        self.master = self.enterContext(
            cluster(*flags, "--worker-timeout", "60", worker_flags=LIMITS)
        )
        self.journals = [Journal(number) for number in range(WRITERS)]
        nodes = [self.master, *self.master.workers]
        before = [node.metric("etesian_memory_resident_bytes") for node in nodes]

        end = time.monotonic() + SECONDS
        with ThreadPoolExecutor(CLIENTS) as pool:
            outcomes = sum(pool.map(self.client, range(CLIENTS), [end] * CLIENTS), Counter())
        self.assertGreater(outcomes[200], 0, outcomes)

        wait_until(lambda: not self.master.json("/status")["queries"], "no request is left")
        for journal in self.journals:
            journal.audit(self.master)
        for node, resident in zip(nodes, before):
            wait_until(lambda: not node.metric("etesian_memory_query_bytes"), "nothing is claimed")
            if not SANITIZED:  # A sanitizer holds on to freed memory.
                wait_until(
                    lambda: node.metric("etesian_memory_resident_bytes")
                    < resident + RETAINED_BYTES,
                    f"memory has settled near {resident / MIB:.0f} MiB",
                )
        if SOAK:
            after = [node.metric("etesian_memory_resident_bytes") for node in nodes]
            sizes = [f"{old / MIB:.0f} to {new / MIB:.0f}" for old, new in zip(before, after)]
            print(f"\nReplies: {dict(outcomes)}. Resident MiB, master first: {', '.join(sizes)}")


if __name__ == "__main__":
    unittest.main()
