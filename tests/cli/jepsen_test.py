"""Transfers, list appends and reads by concurrent clients, while masters that share a lease in etcd
are killed, frozen and cut off, lose their disks, and lose etcd."""

import os
import unittest

import history
from etcd import Etcd
from namespaces import Network
from nemesis import Nemesis
from processes import BUILD, SOAK, ProgramTest


class Jepsen(ProgramTest):
    def nemesis(self, *flags, **options):
        network = self.enterContext(Network())
        host = network.add_host(2)
        return Nemesis(network, self.enterContext(Etcd(host)), host, *flags, **options)

    def test_the_history_is_strictly_serializable(self):
        with self.nemesis("--placement", "locality") as nemesis:
            for fault in nemesis.faults():
                nemesis.strike([fault], leases=2)
            for _ in range(3):
                nemesis.strike_at_random()
            nemesis.check()

    if SOAK:

        def test_it_is_so_under_a_thousand_faults(self):
            faults = int(os.environ.get("ETESIAN_FAULTS", 1000))
            for flags in (["--placement", "locality"], ["--min-in-sync", "2", "--replicas", "2"]):
                with self.subTest(flags), self.nemesis(*flags) as nemesis:
                    while nemesis.counts.total() < faults / 2:
                        nemesis.strike_at_random()
                    nemesis.check()

    def test_the_checker_fails_without_fencing(self):
        with self.nemesis(program=BUILD / "tests" / "cli" / "etesian_unfenced") as nemesis:
            nemesis.strike([nemesis.cut_from_all_but_clients], leases=6)
            with self.assertRaisesRegex(history.Violation, "lost:|stale:|same commit"):
                nemesis.check()


if __name__ == "__main__":
    unittest.main()
