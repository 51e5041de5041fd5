"""A cluster of three shards with two replicas, under the ledger's traffic."""

from ledger import Traffic, new_books
from processes import SANITIZED, ProgramTest, Server

# A worker that is merely starved of the processor must not be taken for dead.
WORKER_TIMEOUT = "15" if SANITIZED else "4"


class ReplicatedTest(ProgramTest):
    def start_master(self, *flags, env=None):
        self.master = self.enterContext(
            Server(
                *("master", "--shards", "3", "--replicas", "2"),
                *("--worker-timeout", WORKER_TIMEOUT, *flags),
                env=env,
            )
        )

    def start_worker(self, *flags, **options):
        return self.enterContext(Server("worker", "--master", self.master.grpc, *flags, **options))

    def is_spread_over(self, workers):
        """Whether just these workers are members, and share two ready replicas of each shard."""
        status = self.master.json("/status")
        loads = {worker["address"]: len(worker["shards"]) for worker in status["workers"]}
        return (
            loads.keys() == {worker.grpc for worker in workers}
            and max(loads.values()) - min(loads.values()) <= 1
            and all(
                [replica["ready"] for replica in shard["replicas"]] == [True, True]
                for shard in status["shards"]
            )
        )

    def traffic_on(self, workers):
        """The traffic, which has yet to be entered."""
        self.books = new_books()
        self.traffic = Traffic(self.master, self.books)
        self.traffic.wait_until(lambda: self.is_spread_over(workers), "the cluster is whole")
        return self.traffic

    def settle_on(self, workers):
        self.traffic.wait_until(lambda: self.is_spread_over(workers), "the shards have moved")
        self.traffic.flow()

    def audit(self):
        for book in self.books:
            book.audit(self.master)
