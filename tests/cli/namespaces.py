"""Namespaces of a test's own. The process stays in one for good, so each needs a file to itself."""

import contextlib
import ctypes
import os
import subprocess

from processes import skip_outside_ci

CLONE_NEWNS = 0x20000
CLONE_NEWNET = 0x40000000


def unshare(flag, kind):
    if ctypes.CDLL(None, use_errno=True).unshare(flag) != 0:
        reason = os.strerror(ctypes.get_errno())
        skip_outside_ci(f"cannot make a {kind} namespace, which takes root: {reason}")


def ip(command, prefix=()):
    subprocess.run([*prefix, "ip", *command.split()], check=True)


def enter_own_mounts():
    unshare(CLONE_NEWNS, "mount")
    subprocess.run(["mount", "--make-rprivate", "/"], check=True)


def enter_own_network():
    """Leaves this thread, and all that it starts, with loopback alone and no way out."""
    unshare(CLONE_NEWNET, "network")
    ip("link set lo up")


class Network(contextlib.ExitStack):
    """A bridge in a new network namespace, on which this process has `address`."""

    address = "10.0.0.1"

    def __init__(self):
        super().__init__()
        enter_own_network()
        ip("link add hub address 02:00:00:00:00:01 type bridge")
        ip(f"address add {self.address}/24 dev hub")
        ip("link set hub up")

    def add_host(self, number):
        """`number` is from 2 to 254."""
        # The namespace lasts until this closes the pipe, or dies.
        holder = self.enter_context(
            subprocess.Popen(
                ["unshare", "--net", "sh", "-c", "echo; exec cat"],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
            )
        )
        assert holder.stdout.readline(), "unshare failed"
        return Host(number, holder.pid)


class Host:
    """A further namespace on the bridge. A command that begins with `prefix` runs in it."""

    def __init__(self, number, pid):
        self.address = f"10.0.0.{number}"
        self.prefix = ("nsenter", "--target", str(pid), "--net")
        self.port = f"port{number}"
        ip(f"link add {self.port} up master hub type veth peer name wire netns {pid}")
        ip(f"address add {self.address}/24 dev wire", self.prefix)
        ip("link set wire up", self.prefix)
        ip("link set lo up", self.prefix)

    def cut_off(self):
        """Its link stays up, so that packets vanish and nobody is told."""
        ip(f"link set {self.port} nomaster")

    def isolate(self, isolated):
        """Hosts that are isolated reach all others, but not each other."""
        ip(f"link set {self.port} type bridge_slave isolated {'on' if isolated else 'off'}")

    def mute(self, other):
        """What it sends to `other` vanishes. The other way stays open."""
        ip(f"neighbour replace {other.address} lladdr 02:00:00:00:00:ff dev wire", self.prefix)

    def unmute(self):
        ip("neighbour flush dev wire nud permanent", self.prefix)

    def reconnect(self):
        ip(f"link set {self.port} master hub")
