#pragma once

#include <cstddef>
#include <span>
#include <string>
#include <string_view>

#include "rdf/id.h"

// The form in which a column of ids travels: a header byte, a base of eight bytes, and each id's
// distance from the base in as few whole bytes as the greatest needs, all little-endian. In a
// column of mixed kinds the kind is first rotated to the low bits, which keeps distances short.
namespace etesian {

void PackIds(std::span<const Id> ids, std::string* out);

// The number of bytes that PackIds appends.
size_t PackedSize(std::span<const Id> ids);

// Fills `out` from the front of `in`, and removes what it read. False if `in` is malformed.
[[nodiscard]] bool UnpackIds(std::string_view* in, std::span<Id> out);

}  // namespace etesian
