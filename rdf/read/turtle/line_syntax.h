#pragma once

#include <cstddef>
#include <optional>
#include <string_view>
#include <vector>

#include "rdf/read/turtle/turtle_lexer.h"

namespace etesian::read {

// The tokens of one line of N-Triples or N-Quads.
struct LineTokens {
  std::vector<Token> tokens;
  bool has_graph = false;
  std::optional<Token> misfit;  // The first token that is out of place or bad, with its fault.
};

LineTokens LexLine(std::string_view line, bool allow_graph, bool check_utf8);

}  // namespace etesian::read
