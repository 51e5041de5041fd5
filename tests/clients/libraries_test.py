"""Client libraries in Python, Java and JavaScript, against a server with Fuseki's paths."""

import json
import os
import sys
import unittest
import zipfile
from pathlib import Path

import SPARQLWrapper
from rdflib import BNode, Graph, Literal, Namespace, URIRef
from rdflib.plugins.stores.sparqlstore import SPARQLUpdateStore
from SPARQLWrapper.SPARQLExceptions import QueryBadFormed, Unauthorized

from processes import BUILD, EXAMPLES, ROOT, ProgramTest, run, serve
from tools import HERE, WINDS, tool

os.environ["no_proxy"] = "*"
A = Namespace("http://example.org/aegean/")
NAMES = f"SELECT ?name {{ [] a <{A.Wind}> ; <{A['name']}> ?name }} ORDER BY ?name"
WIND_NAMES = ["Bora", "Etesian", "Maestro", "Sirocco"]
JAVA = Path("/usr/share/java")
# Debian's Jena does not name what it needs in its manifests.
JARS = """jena-*[a-z] commons-codec commons-compress commons-csv commons-io commons-lang3
    dexx.collection gson guava httpclient httpclient-cache httpcore jackson-annotations jackson-core
    jackson-databind jakarta.json-api jcl-over-slf4j jsonld-java protobuf slf4j-api slf4j-nop thrift
    titanium-json-ld"""
XERCES_HOME = "org/apache/jena/ext/"
AWKWARD = 'a "quoted"\tλέξη \\ <b>&\n\U0001F32C'


class LibrariesTest(ProgramTest):
    def start(self, **options):
        arguments = (EXAMPLES / "data", "--workers", "3", "--dataset", "ds")
        self.server = self.enterContext(serve(*arguments, **options))
        self.root = f"http://{self.server.http}"

    def wrapper(self, text, returns=SPARQLWrapper.JSON, method="GET", how="urlencoded"):
        wrapper = SPARQLWrapper.SPARQLWrapper(f"{self.root}/ds/query", f"{self.root}/ds/update")
        wrapper.setQuery(text)
        wrapper.setReturnFormat(returns)
        wrapper.setMethod(method)
        wrapper.setRequestMethod(how)
        return wrapper

    def test_sparqlwrapper_reads_each_format_by_each_method(self):
        self.start()
        for way in (("GET",), ("POST",), ("POST", SPARQLWrapper.POSTDIRECTLY)):
            with self.subTest(way):
                rows = self.wrapper(NAMES, "json", *way).queryAndConvert()["results"]["bindings"]
                self.assertEqual([row["name"]["value"] for row in rows], WIND_NAMES)
                document = self.wrapper(NAMES, "xml", *way).queryAndConvert()
                literals = document.getElementsByTagName("literal")
                self.assertEqual([each.firstChild.data for each in literals], WIND_NAMES)
                table = self.wrapper(NAMES, "csv", *way).queryAndConvert()
                self.assertEqual(table.decode().split(), ["name", *WIND_NAMES])
        for returns in (SPARQLWrapper.XML, SPARQLWrapper.RDFXML):
            with self.subTest(returns):
                graph = self.wrapper(f"DESCRIBE <{A.naxos}>", returns).queryAndConvert()
                self.assertEqual(list(graph.objects(A.naxos, A.area)), [Literal(430)])
        with self.assertRaisesRegex(QueryBadFormed, "line 1, column 13"):
            self.wrapper("SELECT * { }}").query()

    def test_sparqlwrapper_writes_with_a_password(self):
        self.start(env={"ETESIAN_WRITE_CREDENTIALS": "editor:a-long-enough-password"})
        update = self.wrapper("INSERT DATA { <urn:a> <urn:b> 1 }", method="POST")
        with self.assertRaises(Unauthorized):
            update.query()
        update.setCredentials("editor", "a-long-enough-password")
        update.query().response.close()
        self.assertTrue(self.wrapper("ASK { <urn:a> <urn:b> 1 }").queryAndConvert()["boolean"])

    def test_rdflib_keeps_a_graph_in_the_server(self):
        self.start()
        for returns in ("xml", "json"):
            with self.subTest(returns):
                store = SPARQLUpdateStore(*2 * [f"{self.root}/sparql"], returnFormat=returns)
                graph = Graph(store, URIRef("urn:notes"))
                values = {Literal(AWKWARD), Literal("νησί", lang="el"), Literal(1.5), A.kos}
                for value in values:
                    graph.add((A.naxos, A.note, value))
                self.assertEqual(set(graph.objects(A.naxos, A.note)), values)
                self.assertEqual(list(store.contexts()), [graph.identifier])

                graph.remove((None, None, Literal(AWKWARD)))
                graph.update(f"INSERT DATA {{ [] <{A.note}> 2 }}")
                self.assertEqual(len(graph), 4)
                self.assertIsInstance(graph.value(None, A.note, Literal(2)), BNode)
                store.remove_graph(graph)
                self.assertEqual(len(graph), 0)

    def test_jena_queries_updates_and_uses_the_graph_store(self):
        self.start()
        # Debian has moved Jena's copy of Xerces, but not the messages that it needs to start.
        moved = self.folder()
        with zipfile.ZipFile(JAVA / "jena-core.jar") as core:
            for name in core.namelist():
                if name.startswith(XERCES_HOME) and name.endswith(".properties"):
                    path = moved / name.removeprefix(XERCES_HOME)
                    path.parent.mkdir(parents=True, exist_ok=True)
                    path.write_bytes(core.read(name))
        found = (jar for name in JARS.split() for jar in JAVA.glob(f"{name}.jar"))
        jars = ":".join(map(str, (moved, *found)))
        lines = tool("java", "-cp", jars, HERE / "JenaClient.java", f"{self.root}/ds", NAMES)
        self.assertEqual(
            lines.splitlines(),
            [*WIND_NAMES, "described 5", "same graph true", "grew to 4", "deleted true", "bad 501"],
        )

    def test_comunica_joins_the_server_with_a_source_of_its_own(self):
        self.start()
        modules = {"NODE_PATH": str(BUILD / "clients" / "node_modules")}
        found = json.loads(
            tool("node", HERE / "comunica.js", f"{self.root}/sparql", NAMES, env=modules)
        )
        self.assertEqual(found, {"names": WIND_NAMES, "joined": ["Naxos"], "inserted": True})

    def test_a_python_client_generated_from_the_proto_alone(self):
        self.start()
        made = self.folder()
        plugin = "--plugin=protoc-gen-grpc=/usr/bin/grpc_python_plugin"
        outputs = (f"--python_out={made}", f"--grpc_out={made}")
        tool("protoc", "-I", ROOT / "proto", plugin, *outputs, "etesian.proto")
        command = (EXAMPLES / "client.py", self.server.grpc)
        self.assertEqual(tool(sys.executable, *command, env={"PYTHONPATH": str(made)}), WINDS)
        self.server.kill()
        refused = run(*command, program=sys.executable, env={"PYTHONPATH": str(made)})
        self.assert_fails(refused, 1, "UNAVAILABLE")


if __name__ == "__main__":
    unittest.main()
