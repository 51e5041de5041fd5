#pragma once

#include <string_view>

#include "absl/status/status.h"

namespace etesian::cli {

// If `status` is an error at a line and column of `text`, adds that line with a caret under the
// place. The server is taken to have seen `hidden_lines` more lines before the text.
absl::Status WithCaret(const absl::Status& status, std::string_view text, size_t hidden_lines = 0);

}  // namespace etesian::cli
