"""Runs the etesian program for tests. Servers listen on free loopback ports."""

import contextlib
import json
import os
import re
import signal
import subprocess
import tempfile
import time
import unittest
import urllib.error
import urllib.parse
import urllib.request
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
BUILD = Path(os.environ.get("ETESIAN_BUILD", ROOT / "build"))
EXAMPLES = ROOT / "examples"
FREE_PORTS = {"ETESIAN_HTTP": "127.0.0.1:0", "ETESIAN_GRPC": "127.0.0.1:0"}
PATIENCE = 300  # Seconds; only a hang should reach it.


def outside_data():
    folder = Path(os.environ.get("ETESIAN_TEST_DATA", ROOT.parent / "shared" / "data"))
    if folder.is_dir():
        return folder
    if "CI" in os.environ:
        raise AssertionError(f"CI needs the test data at {folder}")
    raise unittest.SkipTest("outside test data not found: set ETESIAN_TEST_DATA to its folder")


def environment(settings=None):
    inherited = {k: v for k, v in os.environ.items() if not k.startswith("ETESIAN_")}
    return {**inherited, "no_proxy": "*", **FREE_PORTS, **(settings or {})}


def run(*args, stdin="", env=None, program=BUILD / "etesian"):
    return subprocess.run(
        [program, *args],
        input=stdin,
        env=environment(env),
        capture_output=True,
        encoding="utf-8",
        timeout=PATIENCE,
    )


def output(*args, **options):
    """The standard output of a command that must succeed."""
    result = run(*args, **options)
    assert result.returncode == 0, f"{args} ended with {result.returncode}: {result.stderr}"
    return result.stdout


class Server:
    """A running `etesian serve`, `master` or `worker`. Leaving its context must stop it cleanly."""

    def __init__(self, *args, env=None):
        self.folder = tempfile.TemporaryDirectory()
        self.stdout, self.stderr = (Path(self.folder.name, name) for name in ("out", "err"))
        with self.stdout.open("w") as out, self.stderr.open("w") as err:
            self.process = subprocess.Popen(
                [BUILD / "etesian", *args], stdout=out, stderr=err, env=environment(env)
            )
        pattern = r"HTTP on (\S+) and for gRPC on (\S+)\n"
        self.http, self.grpc = self.wait_for(self.stderr, pattern).groups()

    def __enter__(self):
        return self

    def __exit__(self, failure, *_):
        with self.folder:
            code = self.stop()
            assert code == 0 or failure, f"ended with {code}: {self.stderr.read_text()}"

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
        try:
            return self.process.wait(PATIENCE)
        finally:
            self.process.kill()

    def fetch(self, path, **form):
        """The status and the body of a GET or, given a form, a POST."""
        body = urllib.parse.urlencode(form).encode() if form else None
        opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        try:
            response = opener.open(f"http://{self.http}{path}", body, PATIENCE)
        except urllib.error.HTTPError as refusal:
            response = refusal
        with response:
            return response.status, response.read().decode()

    def text(self, path, **form):
        status, body = self.fetch(path, **form)
        assert status == 200, f"{path} gave {status}: {body}"
        return body

    def json(self, path, **form):
        return json.loads(self.text(path, **form))


@contextlib.contextmanager
def serve(*args, env=None):
    with Server("serve", *args, env=env) as server:
        server.wait_until_ready()
        yield server


@contextlib.contextmanager
def cluster(*args, workers=3):
    """A master whose shards are held by as many worker processes."""
    with contextlib.ExitStack() as stack:
        master = stack.enter_context(Server("master", "--shards", str(workers), *args))
        for _ in range(workers):
            stack.enter_context(Server("worker", "--master", master.grpc))
        master.wait_until_ready()
        yield master
