#pragma once

#include <string_view>

#include "rdf/term.h"

namespace etesian::read {

// Reads the line at the start of `text`, which is valid UTF-8, if it is one statement of N-Triples
// or N-Quads in the plainest spelling: no escape, no comment, and no unusual blank node label. The
// terms then stay where they are. Returns the offset of the line's end, or 0 for any other line,
// right or wrong, which is left to a parser.
size_t ReadPlainLine(std::string_view text, bool allow_graph, QuadView* quad);

}  // namespace etesian::read
