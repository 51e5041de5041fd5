"""Three masters and two workers, each on a host of its own, and the faults that befall them."""

import collections
import random
import signal
import sys
import time

import history
from master_set import LEASE_SECONDS, MasterSet

SECRET = {"ETESIAN_CLUSTER_SECRET": "known to the cluster"}


class Nemesis:
    """Each fault is a generator, which breaks something, yields, and mends it.

    `store` is the lease's, on `store_host`, and can be killed and started.
    """

    def __init__(self, network, store, store_host, *flags, seconds=LEASE_SECONDS // 2, **options):
        self.store, self.store_host, self.seconds = store, store_host, seconds
        hosts = [network.add_host(number) for number in (11, 12, 13)]
        self.worker_hosts = [network.add_host(number) for number in (21, 22)]
        flags = ("--insecure", "--threads", "1", *flags)
        self.masters = MasterSet(store, *flags, hosts=hosts, seconds=seconds, env=SECRET, **options)
        self.chance = random.Random(" ".join(flags))
        self.counts = collections.Counter()

    def __enter__(self):
        masters = self.masters.__enter__()
        for seat in masters.seats:
            masters.start(seat)
        for host in self.worker_hosts:
            masters.add_worker("--threads", "1", host=host)
        history.Clients.open_accounts(masters.settle()[0])
        self.clients = history.Clients(masters.seats, patience=2 * self.seconds).__enter__()
        return self

    def __exit__(self, *failure):
        try:
            self.clients.__exit__(*failure)
        finally:
            self.masters.__exit__(*sys.exc_info() if sys.exc_info()[0] else failure)

    def lose_a_disk(self, seat):
        seat.lose_disk()
        yield
        self.masters.start(seat)

    def kill(self, seat):
        seat.kill()
        yield
        self.masters.start(seat)

    def stop(self, seat):
        seat.process.send_signal(signal.SIGTERM)
        yield
        assert seat.process.wait(60) == 0, seat.log()
        self.masters.start(seat)

    def freeze(self, seat):
        seat.freeze()
        yield
        seat.thaw()

    def mute(self, seat, others):
        """One way or the other, between the master and each of `others`."""
        muted = [(seat.host, other)[:: self.chance.choice((1, -1))] for other in others]
        for sender, receiver in muted:
            sender.mute(receiver)
        yield
        for sender, _ in muted:
            sender.unmute()

    def cut_from_the_store(self, seat):
        return self.mute(seat, [self.store_host])

    def cut_from_a_master(self, seat):
        others = [other.host for other in self.masters.seats if other is not seat]
        return self.mute(seat, [self.chance.choice(others)])

    def cut_from_all_but_clients(self, seat):
        others = [other.host for other in self.masters.seats if other is not seat]
        return self.mute(seat, [self.store_host, *others, *self.worker_hosts])

    def freeze_the_store(self, _seat):
        self.store.process.send_signal(signal.SIGSTOP)
        yield
        self.store.process.send_signal(signal.SIGCONT)

    def kill_the_store(self, _seat):
        self.store.kill()
        yield
        self.store.start()

    def faults(self):
        return [
            *(self.lose_a_disk, self.kill, self.freeze, self.stop),
            *(self.cut_from_the_store, self.cut_from_a_master, self.cut_from_all_but_clients),
            *(self.freeze_the_store, self.kill_the_store),
        ]

    def strike(self, faults, leases):
        """The first befalls the leader, and each further one another master. They last for about
        so many leases."""
        seats = self.masters.settle()
        self.clients.flow()
        under_way = []
        for fault, seat in zip(faults, seats):
            if fault is not None:
                self.counts[fault.__name__] += 1
                next(broken := fault(seat))
                under_way.append(broken)
                time.sleep(self.chance.uniform(0, leases * self.seconds / 2))
        time.sleep(leases * self.seconds * 0.75)
        self.chance.shuffle(under_way)
        for broken in under_way:
            next(broken, None)

    def strike_at_random(self):
        """A disk is lost only while all are in sync, as the last copy could not be spared."""
        faults = self.chance.sample(self.faults(), 3)
        for position, fault in enumerate(faults):
            earlier = [each for each in faults[:position] if each is not None]
            both_at_the_store = "the_store" in fault.__name__ and any(
                each in (self.freeze_the_store, self.kill_the_store) for each in earlier
            )
            if (
                fault == self.lose_a_disk
                and earlier
                or both_at_the_store
                or self.chance.random() < 0.1
            ):
                faults[position] = None
        self.strike(faults, leases=self.chance.choice((0.2, 1, 2)))

    def check(self):
        """Checks the history, and that every master has the same data."""
        self.masters.settle()
        self.clients.flow()
        self.clients.__exit__(None)
        history.check(self.clients.history, leader := self.masters.settle()[0])
        print(f"\nfaults: {dict(self.counts)}\nrequests: {history.summary(self.clients.history)}")
        data = leader.dump()
        for _ in self.masters.seats[1:]:
            leader.kill()
            leader = self.masters.settle()[0]
            history.require(leader.dump() == data, "the data of", leader.grpc, "differs")
