"""Runs the etesian program for tests. Servers listen on free loopback ports."""

import contextlib
import copy
import http.client
import json
import os
import re
import signal
import socket
import subprocess
import tempfile
import time
import unittest
import urllib.parse
from collections import Counter
from pathlib import Path
from typing import NamedTuple

ROOT = Path(__file__).resolve().parents[2]
BUILD = Path(os.environ.get("ETESIAN_BUILD", ROOT / "build"))
EXAMPLES = ROOT / "examples"
FREE_PORTS = {"ETESIAN_HTTP": "127.0.0.1:0", "ETESIAN_GRPC": "127.0.0.1:0"}
PATIENCE = 300  # Seconds; only a hang should reach it.
SOAK = "ETESIAN_SOAK" in os.environ  # Asks for the long form of the tests that have one.
SANITIZED = re.search(rb"__[at]san_init", (BUILD / "etesian").read_bytes()) is not None
FORM = {"Content-Type": "application/x-www-form-urlencoded"}
BROKEN = (ConnectionError, http.client.HTTPException)  # What a client of a dying server sees.


def skip_outside_ci(reason):
    """The one way to skip a test. CI must run them all, so there it fails the test."""
    if "CI" in os.environ:
        raise AssertionError(f"CI may not skip this test: {reason}")
    raise unittest.SkipTest(reason)


def outside_data():
    folder = Path(os.environ.get("ETESIAN_TEST_DATA", ROOT.parent / "shared" / "data"))
    if not folder.is_dir():
        skip_outside_ci(f"no outside test data at {folder}: set ETESIAN_TEST_DATA to its folder")
    return folder


def environment(settings=None):
    """A setting of None leaves its variable unset."""
    inherited = {k: v for k, v in os.environ.items() if not k.startswith("ETESIAN_")}
    merged = {**inherited, "no_proxy": "*", **FREE_PORTS, **(settings or {})}
    return {name: value for name, value in merged.items() if value is not None}


def wait_until(condition, what):
    """The first true value of `condition()`."""
    deadline = time.monotonic() + PATIENCE
    pause = 0.005
    while not (value := condition()):
        assert time.monotonic() < deadline, f"gave up waiting until {what}"
        time.sleep(pause := min(1.5 * pause, 0.1))
    return value


def lasting_address():
    """A free address that stays free between servers, as its loopback host is this process's."""
    high, middle, low = os.getpid().to_bytes(3, "big")
    with socket.create_server((f"127.{high + 1}.{middle}.{low}", 0)) as listener:
        return "%s:%d" % listener.getsockname()


def assert_no_sanitizer_report(log):
    """The exit code does not show a report if the process is killed, or is meant to fail."""
    assert not re.search(r"Sanitizer:|: runtime error: ", log), log


def run(*args, stdin="", env=None, program=BUILD / "etesian", cwd=None):
    result = subprocess.run(
        [program, *args],
        input=stdin,
        cwd=cwd,
        env=environment(env),
        capture_output=True,
        encoding="utf-8",
        timeout=PATIENCE,
    )
    assert_no_sanitizer_report(result.stderr)
    return result


def output(*args, **options):
    """The standard output of a command that must succeed."""
    result = run(*args, **options)
    assert result.returncode == 0, f"{args} ended with {result.returncode}: {result.stderr}"
    return result.stdout


@contextlib.contextmanager
def started(*args, env=None, **streams):
    """A command that runs beside the test, by default with pipes for all three streams."""
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    command = [BUILD / "etesian", *args]
    with subprocess.Popen(command, env=environment(env), **{**pipes, **streams}) as process:
        try:
            yield process
        finally:
            process.kill()


class Reply(NamedTuple):
    status: int
    text: str
    headers: http.client.HTTPMessage

    @classmethod
    def on(cls, connection):
        with contextlib.closing(connection), connection.getresponse() as response:
            return cls(response.status, response.read().decode(), response.headers)

    def ok(self):
        """The body, which must be that of a success."""
        assert 200 <= self.status < 300, f"got {self.status}: {self.text}"
        return self.text

    def rows(self):
        """The rows of a result in TSV."""
        return [tuple(line.split("\t")) for line in self.ok().split("\n")[1:-1]]


class Server:
    """A running `etesian serve`, `master` or `worker`. Leaving its context must stop it cleanly,
    unless the test has killed it.

    `prefix` is a command that executes the program, and `tls` the context of its HTTP clients.
    """

    timeout = PATIENCE

    def __init__(self, *args, env=None, prefix=(), tls=None, program=BUILD / "etesian"):
        self.folder = tempfile.TemporaryDirectory()
        self.stdout, self.stderr = (Path(self.folder.name, name) for name in ("out", "err"))
        self.tls = tls
        self.killed = False
        with self.stdout.open("w") as out, self.stderr.open("w") as err:
            self.process = subprocess.Popen(
                [*prefix, program, *args], stdout=out, stderr=err, env=environment(env)
            )
        pattern = r'HTTP on (\S+) and for gRPC on ([^\s"]+)["\n]'
        self.http, self.grpc = self.wait_for(self.stderr, pattern).groups()

    def __enter__(self):
        return self

    def __exit__(self, failure, *_):
        with self.folder:
            code = self.stop(signal.SIGKILL if failure else signal.SIGINT)
            assert_no_sanitizer_report(self.log())
            expected = (0, -signal.SIGKILL) if failure or self.killed else (0,)
            assert code in expected, f"ended with {code}: {self.log()}"

    def log(self):
        return self.stderr.read_text("utf-8", "replace")

    def wait_for(self, stream, pattern):
        deadline = time.monotonic() + PATIENCE
        while not (match := re.search(pattern, stream.read_text())):
            if self.process.poll() is not None or time.monotonic() > deadline:
                self.process.kill()
                raise AssertionError(f"never printed {pattern!r}: {self.stderr.read_text()}")
            time.sleep(0.01)
        return match

    def wait_until_ready(self):
        """Returns the curl line that a master prints."""
        return self.wait_for(self.stdout, r"(curl .*)\n").group(1)

    def stop(self, how=signal.SIGTERM):
        self.process.send_signal(how)
        self.process.send_signal(signal.SIGCONT)  # It may be frozen.
        try:
            return self.process.wait(PATIENCE)
        finally:
            self.process.kill()

    def kill(self):
        self.killed = True
        self.stop(signal.SIGKILL)

    def impatient(self, seconds):
        """The same server, for requests that give up after so long."""
        view = copy.copy(self)
        view.timeout = seconds
        return view

    def connect(self):
        if self.tls:
            return http.client.HTTPSConnection(self.http, timeout=self.timeout, context=self.tls)
        return http.client.HTTPConnection(self.http, timeout=self.timeout)

    def send(self, method, path, body=None, headers=None):
        """The connection on which the reply will come. An iterable `body` goes in chunks."""
        with contextlib.ExitStack() as on_failure:
            connection = on_failure.enter_context(contextlib.closing(self.connect()))
            body = body.encode() if isinstance(body, str) else body
            connection.request(method, path, body, headers or {})
            on_failure.pop_all()
        return connection

    def request(self, method, path, body=None, headers=None):
        return Reply.on(self.send(method, path, body, headers))

    def send_query(self, query, headers=None, **options):
        form = urllib.parse.urlencode({"query": query, "format": "tsv", **options})
        return self.send("POST", "/sparql", form, {**FORM, **(headers or {})})

    def query(self, query, headers=None, **options):
        return Reply.on(self.send_query(query, headers, **options))

    def update(self, update, headers=None, **options):
        form = urllib.parse.urlencode({"update": update, **options})
        return self.request("POST", "/sparql", form, {**FORM, **(headers or {})})

    def put(self, quads, target=""):
        """Replaces the dataset, or what the URL parameters in `target` name, with N-Quads."""
        headers = {"Content-Type": "application/n-quads"}
        return self.request("PUT", f"/store?{target}", quads, headers)

    def dump(self, target=""):
        """The sorted lines of N-Quads."""
        reply = self.request("GET", f"/store?{target}", headers={"Accept": "application/n-quads"})
        return sorted(reply.ok().split("\n")[:-1])

    def metric(self, name):
        return float(re.search(rf"^{re.escape(name)} (\S+)$", self.text("/metrics"), re.M)[1])

    def fetch(self, path, **form):
        """The status and the body of a GET or, given a form, a POST."""
        if form:
            return self.request("POST", path, urllib.parse.urlencode(form), FORM)[:2]
        return self.request("GET", path)[:2]

    def text(self, path, **form):
        status, body = self.fetch(path, **form)
        assert status == 200, f"{path} gave {status}: {body}"
        return body

    def json(self, path, **form):
        return json.loads(self.text(path, **form))


@contextlib.contextmanager
def serve(*args, **options):
    with Server("serve", *args, **options) as server:
        server.wait_until_ready()
        yield server


@contextlib.contextmanager
def cluster(*args, workers=3, worker_flags=()):
    """A master whose shards are held by as many worker processes, which are its `workers`."""
    with contextlib.ExitStack() as stack:
        master = stack.enter_context(Server("master", "--shards", str(workers), *args))
        master.workers = [
            stack.enter_context(Server("worker", "--master", master.grpc, *worker_flags))
            for _ in range(workers)
        ]
        master.wait_until_ready()
        yield master


class ProgramTest(unittest.TestCase):
    def folder(self):
        return Path(self.enterContext(tempfile.TemporaryDirectory()))

    def file(self, name, content):
        path = self.folder() / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    def assert_fails(self, result, code, *phrases):
        self.assertEqual((result.returncode, result.stdout), (code, ""), result.stderr)
        for phrase in phrases:
            self.assertIn(phrase, result.stderr)

    def assert_refused(self, reply, status, *phrases):
        self.assertEqual(reply.status, status, reply.text[:1000])
        for phrase in phrases:
            self.assertIn(phrase, reply.text)


def assert_same(actual, expected, what):
    """Compares large collections in any order, and reports only a few differences."""
    actual, expected = Counter(actual), Counter(expected)
    assert actual.items() == expected.items(), (
        f"{what}: lacks {(expected - actual).total()}, such as {list(expected - actual)[:3]}, "
        f"and has {(actual - expected).total()} too many, such as {list(actual - expected)[:3]}"
    )
