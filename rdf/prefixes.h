#pragma once

#include <string_view>

namespace etesian {

struct KnownPrefix {
  std::string_view name;  // Without its colon.
  std::string_view iri;
};

// The prefixes that people expect a tool to know. No syntax declares them unasked.
inline constexpr KnownPrefix kWellKnownPrefixes[] = {
    {"rdf", "http://www.w3.org/1999/02/22-rdf-syntax-ns#"},
    {"rdfs", "http://www.w3.org/2000/01/rdf-schema#"},
    {"xsd", "http://www.w3.org/2001/XMLSchema#"},
    {"owl", "http://www.w3.org/2002/07/owl#"},
    {"skos", "http://www.w3.org/2004/02/skos/core#"},
    {"sh", "http://www.w3.org/ns/shacl#"},
    {"prov", "http://www.w3.org/ns/prov#"},
    {"dcat", "http://www.w3.org/ns/dcat#"},
    {"org", "http://www.w3.org/ns/org#"},
    {"vcard", "http://www.w3.org/2006/vcard/ns#"},
    {"time", "http://www.w3.org/2006/time#"},
    {"void", "http://rdfs.org/ns/void#"},
    {"foaf", "http://xmlns.com/foaf/0.1/"},
    {"dc", "http://purl.org/dc/elements/1.1/"},
    {"dcterms", "http://purl.org/dc/terms/"},
    {"dct", "http://purl.org/dc/terms/"},
    {"schema", "https://schema.org/"},
    {"geo", "http://www.opengis.net/ont/geosparql#"},
    {"dbo", "http://dbpedia.org/ontology/"},
    {"dbp", "http://dbpedia.org/property/"},
    {"dbr", "http://dbpedia.org/resource/"},
    {"wd", "http://www.wikidata.org/entity/"},
    {"wdt", "http://www.wikidata.org/prop/direct/"},
};

}  // namespace etesian
