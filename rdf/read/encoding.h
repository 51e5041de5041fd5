#pragma once

#include <string>
#include <string_view>

#include "absl/status/statusor.h"

namespace etesian {

// Converts `bytes` to valid UTF-8 without a byte-order mark. A mark decides the encoding, then
// `encoding` unless it is empty, then what the content shows: UTF-16, UTF-32 or an XML declaration.
// Anything else must be UTF-8, or the error gives `name`, the line and the likely encoding.
absl::StatusOr<std::string> DecodeText(std::string_view name, std::string_view bytes,
                                       std::string_view encoding);

// The text of a file, plain or compressed, decoded as above. "-" is standard input.
absl::StatusOr<std::string> ReadTextFile(const std::string& path, std::string_view encoding);

}  // namespace etesian
