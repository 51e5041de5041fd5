#pragma once

#include <bit>
#include <cstdint>
#include <string>
#include <string_view>

#include "rdf/text_search.h"

// The parts of sort keys. The bytes of each order as its values do, and none is a prefix of
// another.
namespace etesian::xsd {

// One byte for the sign and length, then as few bytes as the value needs.
inline void AppendIntegerKey(int64_t value, std::string* key) {
  const int bytes = (std::bit_width(static_cast<uint64_t>(value < 0 ? ~value : value)) + 7) / 8;
  key->push_back(static_cast<char>(value < 0 ? 0x7f - bytes : 0x80 + bytes));
  for (int i = bytes - 1; i >= 0; --i) key->push_back(static_cast<char>(value >> (8 * i)));
}

// A zero byte ends the text. Within it, the bytes 0 and 1 are written as 1 1 and 1 2.
inline void AppendTextKey(std::string_view text, std::string* key) {
  const auto is_low = [](auto c) { return c <= 1; };
  for (size_t low = FindSpecial(text, is_low); low < text.size(); low = FindSpecial(text, is_low)) {
    key->append(text.substr(0, low)).append({1, static_cast<char>(text[low] + 1)});
    text.remove_prefix(low + 1);
  }
  key->append(text).push_back('\0');
}

}  // namespace etesian::xsd
