"""Concurrent writers and readers whose right answers are known.

A book is a graph with one writer, whose writes are numbered. Its contents follow from the number of
the last write alone, and a write that is repeated changes nothing. So a reader can tell a lost,
partial or stale commit from a right one, whenever it asks.
"""

import itertools
import random
import threading

from client_threads import ClientThreads
from processes import BROKEN, assert_same, wait_until


def number_in(rows):
    return int(rows[0][0].strip('"')) if rows else 0


class Book:
    """A subclass gives `iri`, `query`, and `write`, `rows` and `triples` for each number."""

    acknowledged = 0
    attempted = 0
    pause = 0.02  # Seconds between a client's requests.

    def check(self, server):
        """Returns the reply to the book's query, which must be right unless it is a refusal."""
        least = self.acknowledged
        reply = server.query(self.query)
        if reply.status == 200:
            number = number_in(reply.rows())
            assert number >= least, f"{self.iri} is at {number}, but {least} was acknowledged"
            assert number <= self.attempted, f"{self.iri} is at {number}, which was never sent"
            assert_same(reply.rows(), self.rows(number) if number else [], f"{self.iri}, {number}")
        return reply

    def advance(self, server):
        self.attempted = self.acknowledged + 1
        reply = self.write(server, self.attempted)
        if reply.status < 300:
            self.acknowledged = self.attempted
        return reply

    def audit(self, server):
        """Checks every quad while nobody writes. What it finds may never be lost again."""
        self.acknowledged = number = number_in(self.check(server).rows())
        if number:
            quads = server.dump(f"graph={self.iri}")
            assert_same(quads, self.triples(number), f"the dump of {self.iri}, {number}")


class Journal(Book):
    """Small updates that touch several shards. Each adds an entry with its parts, moves the head,
    and takes the parts from an old entry."""

    PARTS = range(4)
    KEPT = 5

    def __init__(self, name):
        self.iri = f"urn:journal:{name}"
        self.query = f"""SELECT ?head ?entry ?text {{ GRAPH <{self.iri}> {{
            ?book <urn:head> ?head . ?entry <urn:in> ?book ; <urn:part> ?part .
            ?part <urn:text> ?text FILTER(STRSTARTS(?text, "part")) }} }}"""

    def head(self, number):
        return f'<{self.iri}> <urn:head> "{number}" .'

    def entry(self, number):
        return f"<{self.iri}:{number}> <urn:in> <{self.iri}> ."

    def parts(self, number):
        for part in self.PARTS:
            yield f"<{self.iri}:{number}> <urn:part> <{self.iri}:{number}:{part}> ."
            yield f'<{self.iri}:{number}:{part}> <urn:text> "part {part} of {number}" .'

    def with_parts(self, number):
        return range(max(1, number - self.KEPT + 1), number + 1)

    def write(self, server, number):
        def graph(*triples):
            return f"{{ GRAPH <{self.iri}> {{ {' '.join(triples)} }} }}"

        # The one form needs no worker, and the other runs a query within the write.
        if number % 3:
            behead = f"DELETE DATA {graph(self.head(number - 1))}"
        else:
            behead = f"DELETE WHERE {graph('?book <urn:head> ?head')}"
        return server.update(
            f"INSERT DATA {graph(self.entry(number), *self.parts(number))} ; {behead} ;"
            f"DELETE DATA {graph(*self.parts(number - self.KEPT))} ;"
            f"INSERT DATA {graph(self.head(number))}"
        )

    def rows(self, number):
        for entry, part in itertools.product(self.with_parts(number), self.PARTS):
            yield f'"{number}"', f"<{self.iri}:{entry}>", f'"part {part} of {entry}"'

    def triples(self, number):
        yield self.head(number)
        yield from map(self.entry, range(1, number + 1))
        for entry in self.with_parts(number):
            yield from self.parts(entry)


class Ballast(Book):
    """A graph that each write replaces. The sizes call for compactions, and the largest for a
    checkpoint in place of a log record."""

    SIZES = (2_000, 9_000, 9_000, 2_000, 9_000, 60_000)
    pause = 0.3
    iri = "urn:ballast"
    query = f"""SELECT ?number (STR(COUNT(*)) AS ?count) {{ GRAPH <{iri}> {{
        ?s <urn:of> ?number }} }} GROUP BY ?number"""

    def size(self, number):
        return self.SIZES[number % len(self.SIZES)]

    def write(self, server, number):
        return server.put("\n".join(self.triples(number)), f"graph={self.iri}")

    def rows(self, number):
        return [(f'"{number}"', f'"{self.size(number)}"')]

    def triples(self, number):
        return (f'<{self.iri}:{i}> <urn:of> "{number}" .' for i in range(self.size(number)))


class Editions(Ballast):
    """Each write also names a version, which workers index only when a query asks for it."""

    SIZES = (1_500, 10, 700)
    iri = "urn:editions"
    query = Ballast.query.replace(Ballast.iri, iri)

    def __init__(self):
        self.chance = random.Random(1)

    def write(self, server, number):
        target = f"graph={self.iri}&version=edition-{number}"
        reply = server.put("\n".join(self.triples(number)), target)
        # The name is taken if an earlier attempt was committed, but its reply was lost.
        return reply._replace(status=200) if reply.status == 409 else reply

    def check(self, server):
        if self.acknowledged:
            number = self.chance.randint(1, self.acknowledged)
            reply = server.query(self.query, version=f"edition-{number}")
            if reply.status != 200:
                return reply
            assert_same(reply.rows(), self.rows(number), f"the edition {number}")
        return super().check(server)


def new_books():
    return [Journal("a"), Journal("b"), Editions(), Ballast()]


class Traffic(ClientThreads):
    """Within its context each book has a writer and a reader, and none may see a wrong answer.

    No request may fail either, unless it ends after `expect_outage` and begins before `end_outage`.
    Then it may break off or get 503, and a write is sent again.
    """

    def __init__(self, server, books):
        super().__init__()
        self.server = server
        self.outages = 0  # Odd during one.
        self.successes = {}
        for book in books:
            for action in (book.advance, book.check):
                self.successes[action] = 0
                self.threads.append(threading.Thread(target=self.repeat, args=(action, book.pause)))

    def expect_outage(self):
        self.outages += 1

    end_outage = expect_outage

    def wait_until(self, condition, what):
        return wait_until(lambda: self.raise_failure() or condition(), what)

    def flow(self, requests=2):
        """Waits until every writer and reader has had so many more successes."""
        goals = {action: count + requests for action, count in self.successes.items()}
        self.wait_until(
            lambda: all(self.successes[action] >= goal for action, goal in goals.items()),
            "every client has made progress",
        )

    def repeat(self, action, pause):
        try:
            while not self.stopping.wait(pause):
                self.successes[action] += self.attempt(action)
        except Exception as failure:
            self.failures.append(failure)

    def attempt(self, action):
        before = self.outages
        try:
            reply = action(self.server)
            if reply.status != 503:
                reply.ok()
                return True
            problem = reply.text
        except BROKEN as error:
            problem = repr(error)
        assert before % 2 or self.outages != before, f"{action} failed: {problem}"
        return False
