"""Published data sets, loaded from their archives as they are."""

import re
import subprocess
import tempfile
import unittest
from collections import Counter
from pathlib import Path

from processes import cluster, output, outside_data, run, serve

TRIPLES = "SELECT ?s ?p ?o { ?s ?p ?o }"


def archive(name):
    return outside_data() / "real" / f"{name}.tar.zst"


def rows(tsv):
    return tsv.split("\n")[1:-1]


def without_labels(tsv):
    """The rows, whatever their order and whatever their blank nodes are called."""
    return Counter(rows(re.sub(r"(?<=[\t\n])_:\S+", "_:", tsv)))


class RealData(unittest.TestCase):
    def assert_quads(self, server, count):
        self.assertEqual(server.json("/status")["quads"], count)

    def test_dbpedia_loads_only_without_its_bad_lines(self):
        strict = run("serve", archive("dbpedia"))
        self.assertEqual(strict.returncode, 1)
        self.assertRegex(strict.stderr, r"images\S*:38699:")
        with serve(archive("dbpedia"), "--lenient") as server:
            self.assert_quads(server, 596_321)
            report = r"skipped 30 bad statements:\n.*images\S*:38699:"
            self.assertRegex(server.stderr.read_text(), report)

    def test_edam(self):
        with serve(archive("edam")) as server:
            self.assert_quads(server, 36_888)

    def test_vocabularies(self):
        with serve(archive("vocabularies"), "--workers", "2") as server:
            self.assert_quads(server, 195_350)
            query = "SELECT DISTINCT ?g { GRAPH ?g { ?s ?p ?o } }"
            self.assertEqual(len(rows(server.text("/sparql", query=query, format="tsv"))), 83)

    def test_schema_org_releases_load_alone_and_together(self):
        path = archive("schemaorg-versions")
        folder = Path(self.enterContext(tempfile.TemporaryDirectory()))
        subprocess.run(["tar", "--zstd", "-xf", path, "-C", folder], check=True)
        releases = sorted(folder.glob("*/*.nt"))
        self.assertEqual(len(releases), 48)
        counts, union = [], set()
        for release in releases:
            triples = rows(output("query", TRIPLES, "--file", release))
            counts.append(len(triples))
            union.update(triples)
        self.assertEqual((counts[0], counts[-1]), (11_166, 18_061))
        with serve(path) as server:
            self.assert_quads(server, len(union))

    def check_triples(self, name, count, sample):
        with cluster(archive(name)) as master:
            self.assert_quads(master, count)
            tsv = master.text("/sparql", query=TRIPLES, format="tsv")
        triples = rows(tsv)
        self.assertEqual((len(triples), len(set(triples))), (count, count))
        self.assertTrue("\t".join(sample) in triples, f"{sample} is missing")
        alone = output("query", TRIPLES, "--file", archive(name))
        self.assertTrue(without_labels(tsv) == without_labels(alone), "one shard disagrees")

    def test_three_workers_return_the_lv2_triples(self):
        sample = (
            "<http://lsp-plug.in/plugins/lv2/art_delay_mono>",
            "<http://usefulinc.com/ns/doap#name>",
            '"LSP Artistic Delay Mono"',
        )
        self.check_triples("lv2-plugins", 529_881, sample)

    def test_three_workers_return_the_wikidata_triples(self):
        sample = (
            "<http://www.wikidata.org/entity/Q42>",
            "<http://www.wikidata.org/prop/direct/P31>",
            "<http://www.wikidata.org/entity/Q5>",
        )
        self.check_triples("wikidata", 60_988, sample)


if __name__ == "__main__":
    unittest.main()
