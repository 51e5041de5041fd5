"""Dataflow scripts and batches through the program: its examples, its manual and its front ends."""

import json
import re
import unittest

from processes import EXAMPLES, ROOT, ProgramTest, cluster, output, run, serve

SHOP = EXAMPLES / "shop"
DATA = SHOP / "shop.ttl"
PREFIX = "prefix : <http://example.org/shop/>;\n"
MAKERS = PREFIX + "dataset() -> pattern('?maker :country :PT . ?product :maker ?maker')"


def shortened(text):
    return re.sub(r"<http://example\.org/shop/(\w+)>", r":\1", text)


class OnACluster(ProgramTest):
    @classmethod
    def setUpClass(cls):
        cls.master = cls.enterClassContext(cluster(DATA))
        cls.server = ("--server", cls.master.grpc)

    def flow(self, script, target="format=tsv", headers=None):
        return self.master.request("POST", f"/dataflow?{target}", script, headers)

    def test_each_example_has_the_answer_of_its_query(self):
        scripts = sorted(SHOP.glob("*.flow"))
        self.assertEqual(len(scripts), 4)
        for script in scripts:
            with self.subTest(script.name):
                expected = output("query", script.with_suffix(".rq"), *self.server)
                self.assertGreater(expected.count("\n"), 2)
                self.assertEqual(output("flow", script, *self.server), expected)
                self.assertEqual(output("flow", "--file", DATA, script), expected)
                self.assertEqual(self.flow(script.read_text()).ok(), expected)

    def test_the_examples_of_the_manual_give_what_it_shows(self):
        manual = (ROOT / "docs" / "dataflow.md").read_text()
        examples = re.findall(r"```flow\n(.*?)```\n```(\w+)\n(.*?)```", manual, re.S)
        self.assertEqual(len(examples), manual.count("```flow"))
        self.assertGreater(len(examples), 0)
        for script, kind, shown in examples:
            with self.subTest(script):
                syntax = "tsv" if kind == "result" else kind
                given = shortened(output("flow", PREFIX + script, "--format", syntax, *self.server))
                self.assertEqual(given.split(), shown.split())

    def test_the_format_chooses_between_bindings_and_graph(self):
        bindings = json.loads(self.flow(MAKERS, "").ok())["results"]["bindings"]
        self.assertEqual(len(bindings), 6)
        triples = self.flow(MAKERS, "", {"Accept": "application/n-triples, */*;q=0.1"}).ok()
        self.assertEqual(triples.count("\n"), 7)
        nodes = json.loads(self.flow(MAKERS, "format=jsonld").ok())
        nodes = nodes["@graph"] if isinstance(nodes, dict) else nodes
        self.assertEqual(len({node["@id"] for node in nodes}), 7)
        self.assertEqual(len(nodes), 7)
        self.assertEqual(self.flow(MAKERS, "format=png").status, 406)

    def test_outputs_are_chosen_by_name(self):
        script = (
            PREFIX + "$a = dataset() -> pattern('?m :country :PT'); output a = $a; $a -> limit 0"
        )
        self.assertEqual(len(self.flow(script, "format=tsv&name=a").rows()), 4)
        self.assertEqual(self.flow(script).rows(), [])
        self.assertEqual(output("flow", script, "--name", "a", *self.server).count("\n"), 5)
        self.assertEqual(self.flow(script, "name=b").status, 404)

    def test_explain_shows_what_is_computed_once(self):
        script = SHOP / "bargains.flow"
        plan = json.loads(self.flow(script.read_text(), "analyze=true").ok())
        self.assertEqual([part["rows"] for part in plan["shared"]], [60])
        self.assertIn("shared rows", output("flow", script, "--explain", *self.server))

    def test_an_error_has_its_place(self):
        script = "dataset()\n -> pattern('?s ?p')"
        error = "line 2, column 19: expected an object, found the closing quote"
        self.assertEqual(self.flow(script)[:2], (400, error + "\n"))
        self.assertIn(error, run("flow", script, *self.server).stderr)

    def test_the_server_reads_no_file(self):
        self.assertEqual(self.flow(f"load('{DATA}')").status, 403)

    def test_a_batch_gives_each_answer_or_error_in_order(self):
        queries = [file.read_text() for file in sorted(SHOP.glob("*.rq"))] + ["ASK {}"]
        body = json.dumps({"queries": ["not SPARQL", *queries]})
        error, *results = json.loads(self.master.request("POST", "/batch", body).ok())["results"]
        self.assertRegex(error["error"], "^line 1, column 1: ")
        self.assertEqual(results, [self.master.json("/sparql", query=query) for query in queries])
        for wrong in ("", "[]", '{"queries": [1]}', '{"queries": [], "timeout": 1}'):
            self.assertEqual(self.master.request("POST", "/batch", wrong).status, 400, wrong)

    def test_the_batch_command_prints_each_result_and_fails_for_one(self):
        files = sorted(SHOP.glob("*.rq"))
        answers = [output("query", file, *self.server) for file in files]
        expected = "\n".join(f"# {i}: {file}\n{answers[i]}" for i, file in enumerate(files))
        for where in (self.server, ("--file", DATA)):
            result = run("batch", SHOP, "not SPARQL", "--sharing", "always", *where)
            self.assertEqual(result.stdout, expected + "\n# 4: not SPARQL\n# failed\n")
            self.assertEqual(result.returncode, 1)
            self.assertIn("query 4 (not SPARQL): line 1, column 1", result.stderr)
        twice = [SHOP / "categories.rq"] * 2
        plan = output("batch", *twice, "--explain", "--sharing", "always", *self.server)
        self.assertIn("1 shared join", plan)


class Files(ProgramTest):
    def test_load_finds_files_beside_the_script_and_keeps_them_apart(self):
        script = self.file("both.flow", "cross(load('a.ttl'), dataset()) -> pattern('?s <u:p> ?o')")
        script.with_name("a.ttl").write_text("<u:a> <u:p> 1 .")
        dataset = self.file("b.ttl", "<u:b> <u:p> 2 .")
        lines = output("flow", script, "--file", dataset).splitlines()
        self.assertEqual(sorted(lines[1:]), ["<u:a>\t1", "<u:b>\t2"])
        self.assertIn("give its dataset with --file", run("flow", script).stderr)
        script.write_text("load('a.ttl') -> pattern('?s <u:p> ?o')")
        self.assertEqual(output("flow", script), "?s\t?o\n<u:a>\t1\n")
        script.write_text("load('missing.ttl')")
        self.assertIn("missing.ttl", run("flow", script).stderr)


class Guards(ProgramTest):
    def test_scripts_and_batches_need_the_credential_and_keep_to_the_timeout(self):
        side = "dataset() -> pattern('?s{0} ?p{0} ?o{0}')"
        sides = ", ".join(side.format(i) for i in range(4))
        endless = f"$a = cross({sides}) -> filter(?o1 = ?o2 + ?o3 + ?o0 + 0.5); join($a, $a)"
        with serve(DATA, "--timeout", "1", env={"ETESIAN_READ_CREDENTIALS": "token"}) as server:
            for path in ("/dataflow", "/batch"):
                self.assertEqual(server.request("POST", path, "dataset()").status, 401)
            self.assertEqual(run("batch", "ASK {}", "--server", server.grpc).returncode, 1)
            reply = server.request("POST", "/dataflow", endless, {"Authorization": "Bearer token"})
            self.assertEqual(reply.status, 504)


if __name__ == "__main__":
    unittest.main()
