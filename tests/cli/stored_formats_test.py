"""A data directory of each format that has been released still opens, whole."""

import json
import re
import shutil
import unittest

from processes import ROOT, ProgramTest, serve

FIXTURES = sorted((ROOT / "tests" / "data").glob("format-*"))
TERM = r'<<\(.*\)>>|<[^>]*>|_:\S+|"(?:[^"\\]|\\.)*"\S*'


def relabelled(lines):
    """Gives each blank node its tag for a label."""
    text = "\n".join(lines)
    tags = dict(re.findall(r'^_:(\S+) <http://example.org/tag> "(\w+)"', text, re.M))
    return sorted(re.sub(r"_:(\S+)", lambda blank: "_:" + tags[blank[1]], text).split("\n"))


class StoredFormats(ProgramTest):
    def check(self, server, expected, added=()):
        versions = json.loads((expected / "versions.json").read_text())
        self.assertEqual(server.json("/versions"), versions)
        for name in ("", *(version["name"] for version in versions["versions"])):
            lines = (expected / f"{name or 'head'}.nq").read_text("utf-8").splitlines()
            lines += [] if name else added
            self.assertEqual(relabelled(server.dump(f"version={name}")), sorted(lines))
            # A dump turns ids into terms. A query must also find the ids from the terms.
            for line in lines:
                s, p, o, *graph = re.findall(TERM, line)
                pattern = f"GRAPH {graph[0]} {{ {s} {p} {o} }}" if graph else f"{s} {p} {o}"
                answer = server.json("/sparql", query=f"ASK {{ {pattern} }}", version=name)
                self.assertTrue(answer["boolean"], line)

    def test_each_opens_and_takes_writes(self):
        self.assertTrue(FIXTURES)
        added = '_:new <http://example.org/tag> "new" .'
        for fixture in FIXTURES:
            with self.subTest(fixture.name):
                data = shutil.copytree(fixture / "store", self.folder() / "store")
                with serve("--data", data, "--workers", "3") as server:
                    self.assertNotIn("warning", server.log())
                    self.check(server, fixture / "expected")
                    server.update(f"INSERT DATA {{ {added} }}").ok()
                    # These write checkpoints, in the present format.
                    server.request("POST", "/versions?name=passing").ok()
                    server.request("DELETE", "/versions?name=passing").ok()
                with serve("--data", data) as server:
                    self.check(server, fixture / "expected", [added])


if __name__ == "__main__":
    unittest.main()
