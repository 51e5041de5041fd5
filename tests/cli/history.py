"""Concurrent clients that note all that they do and see, and a checker of that history.

A list is a named graph, whose appends the commits put in order. A transfer moves money between
accounts, which lie in several shards, and signs itself. The checker replays the writes in the order
of their commits, and requires that order to agree with real time and with every read.
"""

import bisect
import itertools
import json
import random
import re
import threading
import time
from dataclasses import dataclass

from client_threads import ClientThreads
from processes import BROKEN, wait_until

ACCOUNTS = 6
OPENING = 100
APPENDS_PER_LIST = 25
BANK = "urn:bank"
BALANCES = f"SELECT ?account ?balance {{ GRAPH <{BANK}> {{ ?account <urn:balance> ?balance }} }}"


@dataclass
class Operation:
    kind: str  # append, transfer, ballast, list or balances.
    argument: object
    number: int
    began: float
    ended: float = float("inf")
    outcome: str = "unknown"  # Or ok, or failed if it surely had no effect.
    commit: int = 0
    seen: object = None


class Violation(AssertionError):
    pass


def require(holds, *what):
    if not holds:
        raise Violation(" ".join(map(str, what)))


def number_of(text):
    return int(re.search(r"-?\d+", text)[0])


class Clients(ClientThreads):
    """Within its context each master has a few clients, which never retry a request."""

    def __init__(self, seats, patience, per_master=2):
        super().__init__()
        self.seats, self.patience = seats, patience
        self.history = []
        self.numbers, self.appends = itertools.count(1), itertools.count()
        self.latest_list = 0
        self.successes = 0
        self.threads = [
            threading.Thread(target=self.repeat, args=(seat, random.Random(seed)))
            for seed, seat in enumerate(seats * per_master)
        ]

    @staticmethod
    def open_accounts(server):
        accounts = "".join(f"<urn:account:{i}> <urn:balance> {OPENING} ." for i in range(ACCOUNTS))
        server.update(f"INSERT DATA {{ GRAPH <{BANK}> {{ {accounts} }} }}").ok()

    def flow(self, requests=20):
        goal = self.successes + requests
        wait_until(lambda: self.failures or self.successes >= goal, "the clients make progress")

    def repeat(self, seat, chance):
        kinds = {"append": 30, "transfer": 20, "list": 30, "balances": 20, "ballast": 0.5}
        try:
            while not self.stopping.wait(0.02):
                [kind] = chance.choices(list(kinds), kinds.values())
                operation = Operation(kind, None, next(self.numbers), time.monotonic())
                self.history.append(operation)
                self.perform(operation, seat.server.impatient(self.patience), chance)
        except Exception as failure:
            self.failures.append(failure)

    def perform(self, operation, server, chance):
        try:
            reply = getattr(self, operation.kind)(operation, server, chance)
        except ConnectionRefusedError:
            operation.outcome = "failed"
            return
        except (TimeoutError, *BROKEN):
            return
        if reply.status == 503:
            operation.outcome = "unknown" if "unknown" in reply.text else "failed"
            return
        reply.ok()
        operation.ended, operation.outcome = time.monotonic(), "ok"
        operation.commit = int(reply.headers["Etesian-Commit"])
        self.successes += 1

    def append(self, operation, server, chance):
        """It needs no worker, and so tempts a deposed leader that has none."""
        self.latest_list = operation.argument = next(self.appends) // APPENDS_PER_LIST
        element = f'<urn:list> <urn:has> "element {operation.number}"'
        return server.update(
            f"INSERT DATA {{ GRAPH <urn:list:{operation.argument}> {{ {element} }} }}"
        )

    def transfer(self, operation, server, chance):
        payer, payee = chance.sample(range(ACCOUNTS), 2)
        operation.argument = payer, payee, (amount := chance.randint(1, 9))

        def balances(paying, paid):
            return f"""GRAPH <{BANK}> {{ <urn:account:{payer}> <urn:balance> {paying} .
                <urn:account:{payee}> <urn:balance> {paid} }}"""

        return server.update(
            f"""DELETE {{ {balances("?a", "?b")} }} INSERT {{ {balances("?c", "?d")}
            GRAPH <urn:transfers> {{ <urn:transfer:{operation.number}> <urn:paid> {amount} }} }}
            WHERE {{ {balances("?a", "?b")}
                BIND(?a - {amount} AS ?c) BIND(?b + {amount} AS ?d) }}"""
        )

    def ballast(self, operation, server, chance):
        """Makes large layers, new bases and garbage, of terms that come back."""
        if chance.random() < 0.3:
            return server.request("POST", "/compact")
        tag, size = chance.randrange(3), chance.choice((10, 3000, 20_000))
        triples = "".join(f'<urn:b:{tag}:{i}> <urn:of> "{tag} {i}" .\n' for i in range(size))
        return server.put(triples, "graph=urn:ballast")

    def list(self, operation, server, chance):
        operation.argument = max(0, self.latest_list - chance.randrange(2))
        graph = f"urn:list:{operation.argument}"
        if chance.random() < 0.5:
            reply = server.query(f"SELECT ?element {{ GRAPH <{graph}> {{ ?s ?p ?element }} }}")
        else:
            reply = server.request("GET", f"/store?graph={graph}")
            if reply.status == 404:
                return reply._replace(status=503)
        operation.seen = sorted(map(int, re.findall(r'"element (\d+)"', reply.text)))
        return reply

    def balances(self, operation, server, chance):
        reply = server.query(BALANCES)
        if reply.status == 200:
            operation.seen = sorted((number_of(a), number_of(b)) for a, b in reply.rows())
        return reply


def surviving_writes(server):
    """The numbers of the appends and transfers that the store has now."""
    query = """SELECT ?write { { GRAPH ?list { <urn:list> <urn:has> ?write } }
        UNION { GRAPH <urn:transfers> { ?write <urn:paid> ?amount } } }"""
    numbers = [number_of(row[0]) for row in server.query(query).rows()]
    require(len(numbers) == len(set(numbers)), "a write has taken effect twice")
    return set(numbers)


def check_real_time(history):
    """Nothing may read or make a commit before one that had been seen when it began."""
    done = sorted((op for op in history if op.outcome == "ok"), key=lambda op: op.ended)
    ends = [op.ended for op in done]
    highest = list(itertools.accumulate(done, lambda a, b: max(a, b, key=lambda op: op.commit)))
    for op in done:
        if earlier := bisect.bisect_left(ends, op.began):
            before = highest[earlier - 1]
            least = before.commit + (op.kind in ("append", "transfer"))
            require(op.commit >= least, "stale:", op, "began after", before)


def check_lists(appends, reads):
    """`appends` have survived. One without a reply has some commit, the same for every reader."""
    for key in {op.argument for op in reads}:
        own = [op for op in appends if op.argument == key]
        last = set()
        for read in sorted((op for op in reads if op.argument == key), key=lambda op: op.commit):
            sure = {op.number for op in own if op.outcome == "ok" and op.commit <= read.commit}
            unsure = {op.number for op in own if op.outcome != "ok" and op.began < read.ended}
            seen = set(read.seen)
            require(len(seen) == len(read.seen), "an element twice:", read)
            require(sure | last <= seen <= sure | unsure, "no state of its list:", read, sure)
            last = seen


def moved(balances, transfers):
    balances = list(balances)
    for payer, payee, amount in (op.argument for op in transfers):
        balances[payer] -= amount
        balances[payee] += amount
    return balances


def check_bank(transfers, reads):
    """Each read must be the sum of the transfers up to its commit, and of some without a reply."""
    sure = sorted((op for op in transfers if op.outcome == "ok"), key=lambda op: op.commit)
    unsure = [op for op in transfers if op.outcome != "ok"]
    balances, done = [OPENING] * ACCOUNTS, 0
    for read in sorted(reads, key=lambda op: op.commit):
        upto = bisect.bisect_right(sure, read.commit, key=lambda op: op.commit)
        balances, done = moved(balances, sure[done:upto]), upto
        open_ones = [op for op in unsure if op.began < read.ended]
        subsets = (itertools.combinations(open_ones, n) for n in range(len(open_ones) + 1))
        for some in itertools.chain.from_iterable(subsets):
            if list(enumerate(moved(balances, some))) == read.seen:
                balances = moved(balances, some)
                unsure = [op for op in unsure if op not in some]
                break
        else:
            require(False, "no state of the bank:", read, balances)


def check(history, server):
    """Raises Violation unless the history is strictly serializable and ends as `server` is."""
    survivors = surviving_writes(server)
    writes = [op for op in history if op.kind in ("append", "transfer")]
    for op in writes:
        require(op.outcome != "ok" or op.number in survivors, "lost:", op)
        require(op.outcome != "failed" or op.number not in survivors, "refused, and yet there:", op)
    commits = [op.commit for op in writes if op.outcome == "ok"]
    require(len(commits) == len(set(commits)), "two writes were told the same commit")
    check_real_time(history)

    def of(kind, chosen):
        return [op for op in history if op.kind == kind and chosen(op)]

    def survives(op):
        return op.number in survivors

    def succeeded(op):
        return op.outcome == "ok"

    check_lists(of("append", survives), of("list", succeeded))
    check_bank(of("transfer", survives), of("balances", succeeded))


def summary(history):
    counts = {}
    for op in history:
        counts[op.outcome] = counts.get(op.outcome, 0) + 1
    return json.dumps(counts)
