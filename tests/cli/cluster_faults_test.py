"""Three workers and two replicas, under queries and writes, while one thing after another fails."""

import random
import signal
import unittest

from processes import SOAK, lasting_address
from replicated import ReplicatedTest


class ClusterFaults(ReplicatedTest):
    def setUp(self):
        self.chance = random.Random(1)
        http = lasting_address()
        while (grpc := lasting_address()) == http:
            pass
        self.master_flags = ("--data", self.folder(), "--http", http, "--grpc", grpc)
        self.start_master(*self.master_flags)
        self.workers = [self.start_worker("--grpc", lasting_address()) for _ in range(3)]

    def take_worker(self):
        return self.workers.pop(self.chance.randrange(len(self.workers)))

    def kill_a_worker_and_restart_it_at_once(self):
        victim = self.take_worker()
        victim.kill()
        self.workers.append(self.start_worker("--grpc", victim.grpc))

    def kill_a_worker_and_replace_it_later(self):
        self.take_worker().kill()
        self.settle_on(self.workers)
        self.workers.append(self.start_worker("--grpc", lasting_address()))

    def freeze_a_worker(self):
        victim = self.take_worker()
        victim.process.send_signal(signal.SIGSTOP)
        try:
            self.settle_on(self.workers)
        finally:
            victim.process.send_signal(signal.SIGCONT)
        self.workers.append(victim)

    def add_a_worker_and_drain_another(self):
        self.workers.append(self.start_worker("--grpc", lasting_address()))
        self.settle_on(self.workers)
        leaver = self.take_worker()
        self.assertEqual(leaver.stop(signal.SIGTERM), 0)
        self.assertNotIn("leaving before", leaver.log())

    def restart_the_master(self, stop):
        self.traffic.expect_outage()
        stop()
        self.start_master(*self.master_flags)
        self.settle_on(self.workers)
        self.traffic.end_outage()

    def kill_the_master(self):
        self.restart_the_master(self.master.kill)

    def stop_the_master(self):
        self.restart_the_master(lambda: self.assertEqual(self.master.stop(), 0))

    def freeze_the_master(self):
        self.traffic.expect_outage()
        losses = {worker: worker.log().count("lost the master") for worker in self.workers}
        self.master.process.send_signal(signal.SIGSTOP)
        try:
            self.traffic.wait_until(
                lambda: all(w.log().count("lost the master") > n for w, n in losses.items()),
                "the workers give it up",
            )
        finally:
            self.master.process.send_signal(signal.SIGCONT)
        self.traffic.flow()
        self.settle_on(self.workers)
        self.traffic.end_outage()

    def test_no_answer_is_wrong_and_no_query_fails_while_the_master_is_up(self):
        faults = [
            self.kill_a_worker_and_restart_it_at_once,
            self.kill_a_worker_and_replace_it_later,
            self.freeze_a_worker,
            self.kill_the_master,
            self.add_a_worker_and_drain_another,
            self.stop_the_master,
        ]
        if SOAK:
            faults.append(self.freeze_the_master)
        with self.traffic_on(self.workers) as traffic:
            traffic.flow()
            for _ in range(8 if SOAK else 1):
                for fault in faults:
                    try:
                        fault()
                        self.settle_on(self.workers)
                    except AssertionError as failure:
                        failure.add_note(f"at {fault.__name__}, with:\n{self.master.log()}")
                        raise
                self.chance.shuffle(faults)
        self.audit()


if __name__ == "__main__":
    unittest.main()
