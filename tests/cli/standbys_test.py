"""Masters that share a lease in etcd: what each failure costs, and what it does not."""

import contextlib
import json
import shutil
import signal
import threading
import unittest

from etcd import Etcd
from master_set import LIMIT, MasterSet
from numbers_data import SIZE, TRIPLES, chain
from processes import BROKEN, EXAMPLES, ProgramTest, Server, output, run, serve, wait_until

ALL = "SELECT ?s { ?s <urn:is> <urn:there> } ORDER BY ?s"


def insert(name):
    return f"INSERT DATA {{ <urn:{name}> <urn:is> <urn:there> }}"


def names(server):
    return [row[0][5:-1] for row in server.query(ALL).rows()]


def bulk(count, tag):
    return "".join(f'<urn:{tag}:{i}> <urn:text> "{tag} {i}" .\n' for i in range(count))


class StandbyTest(ProgramTest):
    def masters(self, *flags, **options):
        self.etcd = self.enterContext(Etcd())
        self.set = MasterSet(self.etcd, *flags, **options)
        return self.set


class Failover(StandbyTest):
    def test_a_commit_survives_the_leader_and_its_disk(self):
        with self.masters() as masters:
            leader, standby = masters.start_all(EXAMPLES / "data")
            epoch = leader.status()["epoch"]
            self.assertEqual(
                (standby.status()["role"], standby.status()["epoch"]), ("standby", epoch)
            )
            leader.update(insert("a")).ok()
            leader.request("POST", "/versions?name=first").ok()
            leader.update(insert("b")).ok()
            before = leader.dump()
            leader.lose_disk()
            # The request waits for the election.
            self.assertEqual(names(standby), ["a", "b"])
            self.assertEqual(standby.dump(), before)
            self.assertEqual(standby.query(ALL, version="first").rows(), [("<urn:a>",)])
            self.assertEqual(standby.status()["epoch"], epoch + 1)
            standby.update(insert("c")).ok()

            masters.start(leader, EXAMPLES / "data")
            self.assertEqual(masters.settle(), [standby, leader])
            standby.lose_disk()
            self.assertEqual(names(leader), ["a", "b", "c"])
            self.assertEqual(len(leader.dump()), len(before) + 1)
            self.assertEqual(leader.query(ALL, version="first").rows(), [("<urn:a>",)])

    def test_workers_keep_their_shards(self):
        query, rows = chain(0, SIZE)
        for placement in ("hash", "locality"):
            with self.subTest(placement), self.masters("--placement", placement) as masters:
                leader, standby = masters.start_all(self.file("numbers.ttl", TRIPLES))
                for step in ("loaded", "compacted", "changed much"):
                    if step == "compacted":
                        leader.put(bulk(100, "gone"), "graph=urn:g").ok()
                        leader.put(bulk(100, "kept"), "graph=urn:g").ok()
                        leader.request("POST", "/compact").ok()
                    if step == "changed much":
                        leader.put(bulk(2200, "more"), "graph=urn:h").ok()
                    wait_until(lambda: leader.status()["masters"]["standbys"][0]["warm"], step)
                    self.assertEqual(standby.status()["terms"], leader.status()["terms"])
                    built = [
                        w.metric("etesian_worker_layers_indexed_total") for w in masters.workers
                    ]
                    leader.kill()
                    self.assertTrue(standby.query(query).rows() == rows)
                    self.assertEqual(
                        [w.metric("etesian_worker_layers_indexed_total") for w in masters.workers],
                        built,
                    )
                    masters.start(leader)
                    leader, standby = masters.settle()

    def test_a_frozen_leader_neither_commits_nor_answers_from_the_past(self):
        with self.masters() as masters:
            old, new = masters.start_all()
            old.update(insert("a")).ok()
            old.freeze()
            masters.leader([new]).update(insert("b")).ok()
            # These are in its socket when it wakes.
            read = old.send("GET", "/store?default", headers={"Accept": "application/n-triples"})
            write = old.send(
                "POST", "/sparql", insert("c"), {"Content-Type": "application/sparql-update"}
            )
            old.thaw()
            with contextlib.closing(read), contextlib.closing(write):
                self.assertIn(b"<urn:b>", read.getresponse().read())
                self.assertEqual(write.getresponse().status, 200)
            self.assertEqual(masters.settle(), [new, old])
            self.assertEqual(names(new), ["a", "b", "c"])

    def test_a_deposed_leader_drops_its_unacknowledged_tail(self):
        with self.masters(seconds=4) as masters:
            old, new = masters.start_all()
            old.update(insert("a")).ok()
            log = old.directory / "commits.log"
            size = log.stat().st_size
            new.freeze()
            pending = old.send(
                "POST", "/sparql", insert("lost"), {"Content-Type": "application/sparql-update"}
            )
            with contextlib.closing(pending):
                wait_until(lambda: log.stat().st_size > size, "the leader has logged it")
                old.kill()
            new.kill()
            masters.start(new)
            masters.leader().update(insert("b")).ok()
            masters.start(old)
            masters.settle()
            self.assertIn("never acknowledged", old.log())
            self.assertNotIn("taking a copy", old.log())
            new.lose_disk()
            self.assertEqual(names(old), ["a", "b"])

    def test_a_master_that_lacks_commits_never_takes_over(self):
        with self.masters() as masters:
            leader, standby = masters.start_all()
            standby.kill()
            leader.update(insert("a")).ok()
            leader.kill()
            masters.start(standby)
            self.assert_refused(standby.query(ALL), 503)
            wait_until(lambda: "may not take over" in standby.fetch("/readyz")[1], "it says why")
            self.assert_refused(standby.query(ALL), 503, "may not take over")
            masters.start(leader)
            self.assertEqual(masters.settle(), [leader, standby])
            self.assertEqual(names(standby), ["a"])

    def test_a_master_that_is_stopped_while_it_takes_over_leaves_an_heir(self):
        with self.masters() as masters:
            first, second = masters.seats
            with serve(EXAMPLES / "data", "--data", first.directory, *LIMIT) as alone:
                data = alone.dump()
            # The first waits for workers, of which there is none.
            masters.start(second, "--join-only")
            masters.start(first)
            wait_until(second.is_ready, "the second is in sync")
            self.assertEqual(first.stop(), 0)
            self.assertEqual(second.dump(), data)

    def test_a_long_absent_standby_takes_a_copy(self):
        with self.masters() as masters:
            leader, standby = masters.start_all()
            leader.put(bulk(10, "old"), "graph=urn:g").ok()
            standby.kill()
            leader.put(bulk(70_000, "new"), "graph=urn:g").ok()
            leader.request("POST", "/compact").ok()
            masters.start(standby)
            masters.settle()
            self.assertIn("taking a copy", standby.log())
            leader.put(bulk(400_000, "large"), "graph=urn:h").ok()
            before = leader.dump()
            leader.lose_disk()
            self.assertTrue(masters.leader().dump() == before)

    def test_a_handover_fails_no_request(self):
        with self.masters(hosts=[None] * 3, seconds=10) as masters:
            masters.start(masters.seats[0], EXAMPLES / "data")
            masters.add_worker(masters=masters.seats[:1])
            for seat in masters.seats[1:]:
                masters.start(seat)
            for round in range(3):
                leader, *standbys = masters.settle()
                latest = leader.status()["commit"]
                poll = leader.send("GET", f"/changes?since={latest}&wait=200")
                wait_until(lambda: leader.status()["queries"], "the poll waits")
                with contextlib.closing(poll), Load(standbys, f"{round}") as load:
                    load.flow()
                    self.assertEqual(leader.stop(signal.SIGTERM), 0)
                    load.flow()
                    self.assertEqual(poll.getresponse().status, 200)
                self.assertLessEqual(set(load.written), set(names(standbys[0])))
                self.assertNotIn("before all requests", leader.log())
                masters.start(leader)


class Load(contextlib.AbstractContextManager):
    """Writers and readers over HTTP and gRPC, none of whose requests may fail."""

    def __init__(self, seats, tag):
        self.written, self.failures = [], []
        self.stopping = threading.Event()
        self.threads = [
            threading.Thread(target=self.repeat, args=(step, seat, f"{tag}-{i}-{step.__name__}"))
            for i, seat in enumerate(seats)
            for step in (self.over_http, self.over_grpc)
        ]
        for thread in self.threads:
            thread.start()

    def __exit__(self, *_):
        self.stopping.set()
        for thread in self.threads:
            thread.join()
        assert not self.failures, self.failures

    def flow(self):
        goal = len(self.written) + 30
        wait_until(lambda: self.failures or len(self.written) >= goal, "there is progress")

    def over_http(self, seat, name):
        seat.update(insert(name)).ok()
        assert seat.query(f"SELECT ?o {{ <urn:{name}> ?p ?o }}").rows() == [("<urn:there>",)]

    def over_grpc(self, seat, name):
        output("update", insert(name), "--server", seat.grpc)
        assert "true" in output("query", f"ASK {{ <urn:{name}> ?p ?o }}", "--server", seat.grpc)

    def repeat(self, step, seat, tag):
        try:
            while not self.stopping.is_set():
                step(seat, name := f"{tag}-{len(self.written)}")
                self.written.append(name)
        except (AssertionError, *BROKEN) as failure:
            self.failures.append(failure)


class Refusals(StandbyTest):
    def test_min_in_sync_refuses_writes_and_not_reads(self):
        with self.masters("--min-in-sync", "2") as masters:
            leader, standby = masters.start_all()
            leader.update(insert("a")).ok()
            standby.freeze()
            # The first is under way when the standby is given up.
            for _ in range(2):
                self.assert_refused(leader.update(insert("b")), 503, "--min-in-sync is 2")
            self.assertEqual(names(leader), ["a"])
            standby.thaw()
            masters.settle()
            leader.update(insert("c")).ok()
            leader.lose_disk()
            self.assertEqual(names(standby), ["a", "c"])
            self.assert_refused(standby.update(insert("d")), 503, "only 1 master is in sync")

    def test_without_the_leases_store_all_is_refused_and_nothing_lost(self):
        with self.masters() as masters:
            masters.start_all()[0].update(insert("a")).ok()
            self.etcd.kill()
            for seat in masters.seats:
                wait_until(lambda: seat.metric("etesian_lease_reachable") == 0, "it is missed")
            for seat in masters.seats:
                for reply in (
                    seat.query(ALL),
                    seat.update(insert("b")),
                    seat.request("GET", "/readyz"),
                ):
                    self.assert_refused(reply, 503, "cannot use the lease etcd://")
            self.etcd.start()
            self.assertEqual(names(masters.settle()[1]), ["a"])

    def test_a_lost_record_is_rewritten_by_a_leader_and_by_nobody_else(self):
        with self.masters(hosts=[None] * 3) as masters:
            first, second, newcomer = masters.seats
            masters.start(first, EXAMPLES / "data")
            masters.start(second)
            masters.add_worker()
            leader, standby = masters.settle()
            leader.update(insert("a")).ok()
            self.etcd.lose_record()
            wait_until(
                lambda: len((self.etcd.record() or {}).get("in_sync", [])) == 2, "it is back"
            )
            self.assertEqual(names(masters.settle()[1]), ["a"])

            for seat in (standby, leader):
                seat.kill()
            self.etcd.lose_record()
            masters.start(standby)
            self.assert_refused(standby.query(ALL), 503, "record is lost")
            masters.start(newcomer)
            self.assert_refused(newcomer.query(ALL), 503, "record is lost")
            # The way out that the manual gives.
            (leader.directory / "member").unlink()
            masters.start(leader)
            masters.leader()
            wait_until(newcomer.is_ready, "the newcomer has joined")
            self.assertEqual(names(newcomer), ["a"])
            standby.wait_for(standby.stderr, "holds another store")

    def test_a_directory_with_other_data_is_left_alone(self):
        with self.masters() as masters:
            first, second = masters.seats
            with serve("--data", second.directory, *LIMIT) as single:
                single.update(insert("own")).ok()
            masters.start(first)
            masters.add_worker()
            masters.leader().update(insert("a")).ok()
            masters.start(second)
            self.assert_refused(second.query(ALL), 503, "holds another store")
            self.assertEqual(second.stop(), 0)
            with serve("--data", second.directory, *LIMIT) as single:
                self.assertEqual(names(single), ["own"])

    def test_a_single_masters_directory_founds_the_set(self):
        with self.masters() as masters:
            empty, full = masters.seats
            with serve("--data", full.directory, *LIMIT) as single:
                single.update(insert("a")).ok()
            self.assertEqual(masters.start_all(), [full, empty])
            self.assertEqual(empty.stop(), 0)
            shutil.rmtree(empty.directory)
            shutil.copytree(full.directory, empty.directory)
            masters.start(empty)
            self.assertFalse(empty.is_ready())
            self.assertEqual(names(full), ["a"])

    def test_bad_flags_name_their_fault(self):
        data = ("--data", self.folder())
        for flags, phrase in [
            (("--lease", "zookeeper://a:1/b", *data), "neither kubernetes:NAME nor etcd://"),
            (("--lease", "etcd://127.0.0.1/key", *data), "etcd://HOST:PORT"),
            (("--lease", "etcd://127.0.0.1:1", *data), "/KEY"),
            (("--lease", "kubernetes:Big", *data), "a-z"),
            (("--lease", "kubernetes:etesian", *data), "KUBERNETES_SERVICE_HOST"),
            (("--lease", "etcd://127.0.0.1:1/key"), "--data"),
            (("--min-in-sync", "2"), "--lease"),
        ]:
            with self.subTest(flags):
                result = run(
                    "master", "--shards", "1", *LIMIT, *flags, env={"KUBERNETES_SERVICE_HOST": None}
                )
                self.assertNotEqual(result.returncode, 0)
                self.assertIn(phrase, result.stderr)


class Forwarding(StandbyTest):
    def test_a_standby_answers_as_its_leader_does(self):
        env = {"ETESIAN_WRITE_CREDENTIALS": "writer", "ETESIAN_CLUSTER_SECRET": "ours"}
        token = {"Authorization": "Bearer writer"}
        with self.masters("--dataset", "ds", env=env) as masters:
            leader, standby = masters.start_all(EXAMPLES / "data")
            self.assert_refused(standby.update(insert("a")), 401)
            self.assertEqual(json.loads(standby.update(insert("a"), token).ok())["added"], 1)
            self.assert_refused(standby.update(insert("b"), {**token, "If-Match": '"1"'}), 412)
            triples = {**token, "Content-Type": "application/n-triples"}
            large = bulk(150_000, "streamed")
            self.assertEqual(
                standby.request("PUT", "/store?graph=urn:g", large, triples).status, 201
            )
            broken = standby.request("PUT", "/store?graph=urn:g", large + "broken\n", triples)
            self.assert_refused(broken, 400, "150001")
            long = f"INSERT DATA {{ GRAPH <urn:h> {{ {bulk(40_000, 'long')} }} }}"
            self.assertEqual(json.loads(standby.update(long, token).ok())["added"], 40_000)

            def seen(server, method, path, body=None):
                reply = server.request(method, path, body, {"Origin": "http://page.example"})
                own = ("Date", "Etesian-Query-Id")
                return reply[:2], sorted(h for h in reply.headers.items() if h[0] not in own)

            for request in [
                ("GET", "/store?graph=urn:g"),
                ("HEAD", "/store?graph=urn:g"),
                ("GET", "/store?graph=urn:none"),
                ("GET", "/ds/query?query=ASK{}"),
                ("GET", "/sparql?query=SELECT"),
                ("GET", "/versions"),
                ("GET", "/changes?since=99"),
                ("POST", "/batch", '{"queries": ["ASK {}", "no"]}'),
            ]:
                with self.subTest(request):
                    self.assertTrue(seen(standby, *request) == seen(leader, *request))

            via = ("--server", standby.grpc)
            writer = {"ETESIAN_CREDENTIAL": "writer"}
            self.assert_fails(run("update", insert("b"), *via), 1, "credential")
            output("load", self.file("more.nt", bulk(60_000, "loaded")), *via, env=writer)
            output("versions", "--name", "now", *via, env=writer)
            for command in (["versions"], ["query", ALL], ["dump"], ["changes", "3"]):
                self.assertTrue(output(*command, *via) == output(*command, "--server", leader.grpc))
            self.assertIn("A standby in epoch", output("status", *via))
            self.assertIn(standby.grpc, output("status", "--server", leader.grpc))
            output("backup", copy := self.folder() / "copy", *via, env=writer)
            with serve("--data", copy, *LIMIT) as restored:
                self.assertTrue(restored.dump() == leader.dump())

            # A client that leaves takes its request with it.
            with contextlib.closing(
                standby.send("GET", f"/changes?since={leader.status()['commit']}&wait=200")
            ):
                wait_until(lambda: leader.status()["queries"], "it has arrived")
            wait_until(lambda: not leader.status()["queries"], "it has ended")

            leader.kill()
            both = ("--server", f"{leader.grpc},{standby.grpc}")
            self.assertIn("urn:a", output("query", ALL, *both))

    def test_a_worker_finds_the_leader_through_a_standby(self):
        with self.masters() as masters:
            leader, standby = masters.start_all(workers=1)
            with Server("worker", "--master", standby.grpc, *LIMIT) as worker:
                wait_until(lambda: worker.json("/status")["master"] == leader.grpc, "it has joined")


if __name__ == "__main__":
    unittest.main()
