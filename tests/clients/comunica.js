// Takes an endpoint and a query, and prints what libraries_test.py expects.

const { QueryEngine } = require("@comunica/query-sparql");

async function main(endpoint, query) {
  const engine = new QueryEngine();
  const names = async (text, sources) =>
    (await (await engine.queryBindings(text, { sources })).toArray()).map(
      (row) => row.get("name").value,
    );
  const wishes = {
    type: "serialized",
    mediaType: "text/turtle",
    baseIRI: "urn:wishes",
    value: "<urn:me> <urn:visit> <http://example.org/aegean/naxos> .",
  };
  const join = "SELECT ?name { ?me <urn:visit> ?x . ?x <http://example.org/aegean/name> ?name }";

  // Given only a URL, it finds out from the service description what is there.
  const found = { names: await names(query, [endpoint]) };
  found.joined = await names(join, [endpoint, wishes]);
  const sources = [{ type: "sparql", value: endpoint }];
  await engine.queryVoid("INSERT DATA { <urn:a> <urn:b> 1 }", { sources });
  found.inserted = await engine.queryBoolean("ASK { <urn:a> <urn:b> 1 }", { sources });
  console.log(JSON.stringify(found));
}

main(...process.argv.slice(2));
