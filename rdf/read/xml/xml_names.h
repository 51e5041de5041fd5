#pragma once

#include <cstdint>
#include <string_view>

namespace etesian::read {

// Whether a name of XML may hold this character. Beyond ASCII, Turtle's names have the same ones.
bool IsNameCharacter(int32_t code, bool at_start);

inline constexpr std::string_view kXmlNamespace = "http://www.w3.org/XML/1998/namespace";

// Whether `name` is an XML name without a colon.
bool IsNcName(std::string_view name);

// A suffix of `iri` that is a name which our own parser reads, or nothing. It is the longest one in
// ASCII if there is any, because XML parsers disagree on the other characters of a name.
std::string_view NameAtEnd(std::string_view iri);

// Whether RDF/XML reserves this name in the RDF namespace, so that it is never a class or property.
bool IsRdfSyntaxName(std::string_view local);

}  // namespace etesian::read
