#pragma once

#include <string>
#include <string_view>

namespace etesian {

// Whether `iri` starts with a scheme and a colon.
bool HasScheme(std::string_view iri);

// Resolves `reference` against the absolute IRI `base` by RFC 3986, section 5.2. A reference that
// has a scheme is returned as it is written, because RDF compares IRIs letter by letter.
std::string ResolveIri(std::string_view base, std::string_view reference);

}  // namespace etesian
