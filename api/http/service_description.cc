#include "api/http/service_description.h"

#include <string>

namespace etesian::http {

RowBlock ServiceDescription(std::string_view endpoint) {
  const std::string sd = "http://www.w3.org/ns/sparql-service-description#";
  RowBlock block;
  block.columns.resize(3);
  const auto state = [&](std::string_view predicate, std::string_view object) {
    TermColumn* column = block.columns.data();
    for (const TermView& term :
         {TermView::Blank("service"), TermView::Iri(predicate), TermView::Iri(object)}) {
      column->terms.push_back(column->arena.Copy(term));
      ++column;
    }
    ++block.rows;
  };

  state(vocabulary::kRdfType, sd + "Service");
  state(sd + "endpoint", endpoint);
  state(sd + "supportedLanguage", sd + "SPARQL11Query");
  state(sd + "supportedLanguage", sd + "SPARQL11Update");
  for (const char* version : {"1.1", "1.2"})
    state(sd + "supportedVersion", std::string("http://www.w3.org/ns/sparql#version-") + version);
  for (const char* format :
       {"SPARQL_Results_JSON", "SPARQL_Results_XML", "SPARQL_Results_CSV", "SPARQL_Results_TSV",
        "Turtle", "N-Triples", "N-Quads", "TriG", "RDF_XML", "JSON-LD"}) {
    state(sd + "resultFormat", std::string("http://www.w3.org/ns/formats/") + format);
  }
  return block;
}

}  // namespace etesian::http
