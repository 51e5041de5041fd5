"""The paths by which scripts written for Fuseki reach a dataset."""

import unittest

from processes import FORM, ProgramTest, run, serve

TURTLE = {"Content-Type": "text/turtle"}
ALL = "query=SELECT ?o { { ?s ?p ?o } UNION { GRAPH ?g { ?s ?p ?o } } } ORDER BY ?o&format=tsv"
INSERT = "update=INSERT DATA { <urn:s> <urn:p> %d }"


class DatasetPathsTest(ProgramTest):
    def test_each_path_does_its_own_job(self):
        with serve("--dataset", "ds") as server:
            post = lambda *request: server.request("POST", *request)  # noqa: E731
            post("/ds/update", INSERT % 1, FORM).ok()
            post("/ds", INSERT % 2, FORM).ok()
            post("/ds/data", "<urn:s> <urn:p> 3 .", TURTLE).ok()
            post("/ds", "<urn:s> <urn:p> 4 .", TURTLE).ok()
            self.assertEqual(len(server.dump("default")), 4)
            server.request("PUT", "/ds/data?graph=urn:g", "<urn:s> <urn:p> 5 .", TURTLE).ok()

            self.assertEqual(post("/ds/query", INSERT % 6, FORM).status, 400)
            self.assertEqual(post("/ds/update", ALL, FORM).status, 400)
            self.assertEqual(post("/ds/get", "<urn:s> <urn:p> 7 .", TURTLE).status, 405)
            self.assertEqual(post("/other/query", ALL, FORM).status, 404)
            for path in ("/ds/query", "/ds/sparql", "/ds", "/sparql"):
                self.assertEqual(post(path, ALL, FORM).rows(), [(n,) for n in "12345"], path)
            self.assertIn('"5"', server.text("/ds/get?graph=urn:g&format=ntriples"))
            server.text("/$/ping")

    def test_they_are_guarded_like_the_others(self):
        token = "a-token-for-the-writer"
        with serve("--dataset", "ds", env={"ETESIAN_WRITE_CREDENTIALS": token}) as server:
            writes = [(path, INSERT % 1, FORM) for path in ("/ds", "/ds/update")]
            writes += [(path, "<urn:s> <urn:p> 1 .", TURTLE) for path in ("/ds", "/ds/data")]
            foreign = {"Authorization": f"Bearer {token}", "Origin": "http://elsewhere.example"}
            for path, body, headers in writes:
                self.assertEqual(server.request("POST", path, body, headers).status, 401, path)
                self.assertEqual(
                    server.request("POST", path, body, {**headers, **foreign}).status, 403, path
                )
            self.assertEqual(server.dump(), [])

    def test_a_name_that_cannot_be_a_path_is_refused(self):
        for name, cause in (("a/b", "must be made of"), ("status", "is a route already")):
            self.assert_fails(run("serve", "--dataset", name), 1, cause)


if __name__ == "__main__":
    unittest.main()
