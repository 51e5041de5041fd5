#pragma once

#include <string_view>

#include "rdf/format.h"

namespace etesian::read {

// The syntax of a document, from the extension of `name` and failing that from `head`, which is the
// start of its text. Of two syntaxes that both fit the content, this picks the wider one.
RdfFormat DetectFormat(std::string_view name, std::string_view head);

// Whether a file that was found in a directory or an archive is plainly not data: it is hidden, or
// a README, a licence or the like.
bool IsIncidentalFile(std::string_view path);

}  // namespace etesian::read
