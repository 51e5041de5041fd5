import org.apache.jena.rdf.model.Model;
import org.apache.jena.rdf.model.ModelFactory;
import org.apache.jena.rdfconnection.RDFConnection;
import org.apache.jena.sparql.engine.http.QueryExceptionHTTP;

/** Takes a dataset's URL and a query, and prints what libraries_test.py expects. */
public class JenaClient {
  public static void main(String[] arguments) {
    try (RDFConnection server = RDFConnection.connect(arguments[0])) {
      server.querySelect(arguments[1], row -> System.out.println(row.get("name")));
      Model naxos = server.queryDescribe("DESCRIBE <http://example.org/aegean/naxos>");
      System.out.println("described " + naxos.size());

      Model notes = ModelFactory.createDefaultModel();
      notes
          .createResource()
          .addProperty(notes.createProperty("urn:p"), "\"\u03bd\u03b7\u03c3\u03af\"\n", "el")
          .addLiteral(notes.createProperty("urn:p"), 7L);
      server.put("urn:notes", notes);
      System.out.println("same graph " + server.fetch("urn:notes").isIsomorphicWith(notes));

      server.update("INSERT DATA { GRAPH <urn:notes> { <urn:a> <urn:p> 1, 2 } }");
      System.out.println("grew to " + server.fetchDataset().getNamedModel("urn:notes").size());
      server.delete("urn:notes");
      System.out.println("deleted " + !server.queryAsk("ASK { GRAPH ?g { ?s ?p ?o } }"));

      try {
        server.queryAsk("ASK { FILTER(<urn:no-such-function>(1))  }");
      } catch (QueryExceptionHTTP error) {
        System.out.println("bad " + error.getStatusCode());
      }
    }
  }
}
