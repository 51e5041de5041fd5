#pragma once

#include <cstdint>

namespace etesian {

// Syntaxes of graphs and datasets.
enum class RdfFormat : uint8_t { kNTriples, kNQuads, kTurtle, kTriG, kRdfXml, kJsonLd };

// Syntaxes of solutions and booleans.
enum class ResultFormat : uint8_t { kJson, kXml, kCsv, kTsv };

}  // namespace etesian
