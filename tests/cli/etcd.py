"""A real etcd of one node."""

import base64
import json
import signal
import subprocess
import tempfile
import urllib.request
from pathlib import Path

from processes import ROOT, lasting_address, skip_outside_ci, wait_until

DIRECT = urllib.request.build_opener(urllib.request.ProxyHandler({}))


def tool(name):
    path = ROOT / "build" / "tools" / name
    if not path.exists():
        skip_outside_ci(f"there is no {path}: scripts/test fetches it")
    return path


class Daemon:
    """A program that can be killed and started again. A subclass gives `command` and `answers`."""

    prefix = ()

    def __enter__(self):
        self.folder = Path(self.scratch.name)
        self.start()
        return self

    def __exit__(self, *_):
        self.kill()
        self.scratch.cleanup()

    def start(self):
        log = self.folder / "log"
        with log.open("a") as out:
            self.process = subprocess.Popen([*self.prefix, *self.command()], stdout=out, stderr=out)

        def is_up():
            assert self.process.poll() is None, log.read_text()[-3000:]
            try:
                return self.answers()
            except OSError:
                return False

        wait_until(is_up, f"{type(self).__name__} answers")

    def kill(self):
        self.process.send_signal(signal.SIGKILL)
        self.process.wait()


class Etcd(Daemon):
    KEY = "etesian/lease"

    def __init__(self, host=None):
        """`host` is one of namespaces.py. By default it is on loopback."""
        self.program = tool("etcd")
        self.scratch = tempfile.TemporaryDirectory()
        self.prefix = host.prefix if host else ()
        self.address = f"{host.address}:2379" if host else lasting_address()
        self.peer = f"http://{host.address}:2380" if host else f"http://{lasting_address()}"
        self.flags = ("--lease", f"etcd://{self.address}/{self.KEY}")
        self.env = {}

    def command(self):
        url = f"http://{self.address}"
        return [
            *(self.program, "--data-dir", self.folder / "data"),
            *("--listen-client-urls", url, "--advertise-client-urls", url),
            *("--listen-peer-urls", self.peer, "--initial-advertise-peer-urls", self.peer),
            *("--initial-cluster", f"default={self.peer}"),
            *("--heartbeat-interval", "20", "--election-timeout", "200"),
        ]

    def call(self, name, **fields):
        fields = {name: base64.b64encode(text.encode()).decode() for name, text in fields.items()}
        url = f"http://{self.address}/v3/kv/{name}"
        with DIRECT.open(url, json.dumps(fields).encode(), timeout=5) as reply:
            return json.load(reply)

    def answers(self):
        return self.call("range", key=self.KEY)

    def record(self):
        found = self.call("range", key=self.KEY).get("kvs")
        return found and json.loads(base64.b64decode(found[0]["value"]))

    def lose_record(self):
        self.call("deleterange", key=self.KEY)
