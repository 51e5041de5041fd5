"""A worker is cut off from the network and comes back, under queries and writes."""

import itertools
import unittest

from namespaces import Network
from numbers_data import SIZE, TRIPLES, chain
from processes import SOAK
from replicated import ReplicatedTest

SECRET = {"ETESIAN_CLUSTER_SECRET": "known to the cluster"}


class Partition(ReplicatedTest):
    def part(self, hosts):
        """Both still reach the master, which so has no reason to drop either."""
        query, rows = chain(0, SIZE)
        for isolated in (True, False):
            for host in hosts:
                host.isolate(isolated)
            self.assertTrue(self.master.query(query, planner="blind").rows() == rows)
            self.traffic.flow(1)

    def test_no_answer_is_wrong_and_no_query_fails(self):
        network = self.enterContext(Network())
        hosts = [network.add_host(number) for number in (2, 3, 4)]
        data = self.file("numbers.ttl", TRIPLES)
        self.start_master(data, "--grpc", f"{network.address}:0", "--insecure", env=SECRET)
        workers = [
            self.start_worker("--grpc", f"{host.address}:0", env=SECRET, prefix=host.prefix)
            for host in hosts
        ]
        with self.traffic_on(workers) as traffic:
            traffic.flow()
            for round in range(6 if SOAK else 1):
                host, worker = hosts[round % 3], workers[round % 3]
                losses = worker.log().count("lost the master")
                host.cut_off()
                self.settle_on([other for other in workers if other is not worker])
                # In every other round it comes back believing that it still holds its shards.
                if round % 2:
                    traffic.wait_until(
                        lambda: worker.log().count("lost the master") > losses, "it gives up"
                    )
                host.reconnect()
                self.settle_on(workers)
            if SOAK:
                for pair in itertools.combinations(hosts, 2):
                    self.part(pair)
        self.audit()


if __name__ == "__main__":
    unittest.main()
