"""Nodes of neighbouring releases work together: the messages between them only ever grow.

protocols/N.txt lists the fields and calls of version N. Run this file with --record to write that
of a new version.
"""

import base64
import re
import sys
import unittest
from pathlib import Path

import grpc_calls
from processes import ROOT, ProgramTest, Server

RECORDED = Path(__file__).parent / "protocols"
NEWEST, OLDEST = (
    int(re.search(rf"{name} = (\d+)", (ROOT / "transport/protocol.h").read_text())[1])
    for name in ("kProtocolVersion", "kOldestProtocolVersion")
)
MEMBER = {"etesian-cluster-bin": base64.b64encode(b"etesian").decode()}
HELLO, WELCOME, REFUSAL = 7, 10, 11  # Fields of an Envelope.


def declarations(texts=None):
    """Each field, value and call of the cluster's messages, with the names that enclose it."""
    texts = texts or [(ROOT / f"proto/{name}.proto").read_text() for name in ("cluster", "plan")]
    found, scopes = set(), []
    for words, end in re.findall(r"([^;{}]*)([;{}])", re.sub(r"//.*", "", "".join(texts))):
        words = words.split()
        if end == "{":
            scopes.append(words[1])
        elif end == "}":
            scopes.pop()
        elif scopes and words and words[0] != "reserved":
            found.add(" ".join([".".join(scopes), *words]))
    return found


def recorded(version):
    return set((RECORDED / f"{version}.txt").read_text().splitlines())


def nested(number, message):
    return bytes([number << 3 | 2, len(message)]) + message


class Releases(ProgramTest):
    def test_every_version_that_is_spoken_is_still_whole(self):
        for version in range(OLDEST, NEWEST + 1):
            self.assertEqual(recorded(version) - declarations(), set())

    def test_a_new_field_takes_a_new_version(self):
        self.assertEqual(declarations() - recorded(NEWEST), set())

    def test_a_field_that_changes_is_noticed(self):
        before = declarations(["message A { oneof b { uint32 c = 1; } }"])
        self.assertEqual(before, {"A.b uint32 c = 1"})
        self.assertFalse(before & declarations(["message A { oneof b { uint32 c = 2; } }"]))

    def test_a_master_admits_a_worker_with_which_it_shares_a_version(self):
        unknown_field = bytes([15 << 3, 1])
        cases = [(NEWEST, NEWEST + 1, WELCOME), (0, OLDEST, WELCOME)]
        cases += [(NEWEST + 1, NEWEST + 2, REFUSAL), (0, OLDEST - 1, REFUSAL)]
        for oldest, newest, reply in cases:
            hello = bytes([1 << 3, newest, 10 << 3, oldest]) + unknown_field
            frame = nested(1, nested(HELLO, hello + grpc_calls.text_field(2, "127.0.0.1:1")))
            with (
                self.subTest(oldest=oldest, newest=newest),
                Server("master", "--shards", "1", "--memory-limit", "1GiB") as master,
                grpc_calls.stream(master, "etesian.wire.Node/Connect", frame, MEMBER) as receive,
            ):
                if reply == WELCOME:
                    master.wait_for(master.stderr, "127.0.0.1:1 has (joined|left)")
                else:
                    self.assertIn(b"neighbouring releases", receive())


if __name__ == "__main__":
    if sys.argv[1:] == ["--record"]:
        with (RECORDED / f"{NEWEST}.txt").open("x") as file:
            file.writelines(f"{line}\n" for line in sorted(declarations()))
    else:
        unittest.main()
