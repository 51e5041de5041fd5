#include "rdf/format.h"

#include <algorithm>
#include <array>
#include <string>

#include "absl/strings/ascii.h"
#include "runtime/text_view.h"

namespace etesian {
namespace {

// The short name, the media type, and then other spellings. The tables follow the enums' order.
using Spellings = std::array<std::string_view, 9>;

constexpr std::array<Spellings, 9> kRdfSpellings = {{
    {"ntriples", "application/n-triples", "nt", "n-triples"},
    {"nquads", "application/n-quads", "nq", "n-quads", "text/x-nquads", "text/nquads"},
    {"turtle", "text/turtle", "ttl", "n3", "application/x-turtle", "application/turtle", "text/n3"},
    {"trig", "application/trig", "application/x-trig"},
    {"rdfxml", "application/rdf+xml", "rdf", "rdf/xml", "xml", "owl", "rdfs", "application/xml",
     "text/xml"},
    {"jsonld", "application/ld+json", "json-ld", "json", "application/json"},
    {"trix", "application/trix", "application/trix+xml"},
    {"rdfjson", "application/rdf+json", "rj", "rdf/json"},
    {"patch", "application/rdf-patch"},
}};

constexpr std::array<Spellings, 5> kResultSpellings = {{
    {"json", "application/sparql-results+json", "srj", "application/json"},
    {"xml", "application/sparql-results+xml", "srx", "application/xml", "text/xml"},
    {"csv", "text/csv"},
    {"tsv", "text/tab-separated-values"},
    {"spreadsheet", "text/csv"},
}};

template <typename Format, size_t kCount>
std::optional<Format> Find(const std::array<Spellings, kCount>& table, std::string_view name) {
  if (name.starts_with('.')) name.remove_prefix(1);
  const std::string key =
      absl::AsciiStrToLower(absl::StripAsciiWhitespace(ToAbsl(name.substr(0, name.find(';')))));
  if (key.empty()) return std::nullopt;
  for (size_t i = 0; i < kCount; ++i) {
    if (std::count(table[i].begin(), table[i].end(), key) > 0) return static_cast<Format>(i);
  }
  return std::nullopt;
}

}  // namespace

std::string_view MediaType(RdfFormat format) {
  return kRdfSpellings[static_cast<size_t>(format)][1];
}

std::string_view MediaType(ResultFormat format) {
  return kResultSpellings[static_cast<size_t>(format)][1];
}

std::string_view Name(RdfFormat format) { return kRdfSpellings[static_cast<size_t>(format)][0]; }

std::string_view Name(ResultFormat format) {
  return kResultSpellings[static_cast<size_t>(format)][0];
}

std::optional<RdfFormat> RdfFormatFromName(std::string_view name) {
  const std::optional<RdfFormat> format = InputFormatFromName(name);
  return format == RdfFormat::kTriX || format == RdfFormat::kRdfJson ? std::nullopt : format;
}

std::optional<RdfFormat> InputFormatFromName(std::string_view name) {
  const std::optional<RdfFormat> format = Find<RdfFormat>(kRdfSpellings, name);
  return format == RdfFormat::kPatch ? std::nullopt : format;
}

std::optional<ResultFormat> ResultFormatFromName(std::string_view name) {
  return Find<ResultFormat>(kResultSpellings, name);
}

}  // namespace etesian
