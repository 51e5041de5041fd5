#pragma once

#include <cstddef>
#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

#include "absl/status/statusor.h"

namespace etesian::read {

// A JSON value that remembers where it stood and how its number was spelt, which Boost's own tree
// does not.
struct Json {
  enum Kind : uint8_t { kNull, kBoolean, kNumber, kString, kArray, kObject };

  Kind kind = kNull;
  size_t offset = 0;        // Of its key or itself, or failing that of something shortly before it.
  std::string key;          // If it is a member of an object.
  std::string text;         // The string, the number as written, "true" or "false".
  std::vector<Json> items;  // The members of an object are sorted by key.

  // The member with this key, or null.
  const Json* Find(std::string_view name) const;

  bool Is(std::string_view string) const { return kind == kString && text == string; }
};

inline constexpr size_t kMaxJsonNesting = 256;

// An error reads "name:line:column: cause". A key that is repeated in one object is an error.
absl::StatusOr<Json> ParseJson(std::string_view name, std::string_view text);

}  // namespace etesian::read
