#pragma once

#include <cstdint>
#include <optional>
#include <string_view>

namespace etesian {

// Syntaxes of graphs and datasets. TriX and RDF/JSON are read, but not written. RDF Patch holds
// changes, and so is none of those that a name is looked up among.
enum class RdfFormat : uint8_t {
  kNTriples,
  kNQuads,
  kTurtle,
  kTriG,
  kRdfXml,
  kJsonLd,
  kTriX,
  kRdfJson,
  kPatch,
};

// Syntaxes of solutions and booleans.
// kSpreadsheet is CSV in which no cell can be taken for a formula.
enum class ResultFormat : uint8_t { kJson, kXml, kCsv, kTsv, kSpreadsheet };

// The registered media type, without parameters, such as "text/turtle".
std::string_view MediaType(RdfFormat format);
std::string_view MediaType(ResultFormat format);

// The short name that flags and parameters take, such as "turtle".
std::string_view Name(RdfFormat format);
std::string_view Name(ResultFormat format);

// The format that is written and has this short name, extension (with or without its dot) or media
// type. Case and media type parameters are ignored.
std::optional<RdfFormat> RdfFormatFromName(std::string_view name);
std::optional<ResultFormat> ResultFormatFromName(std::string_view name);

// Likewise among all the syntaxes that are read.
std::optional<RdfFormat> InputFormatFromName(std::string_view name);

}  // namespace etesian
