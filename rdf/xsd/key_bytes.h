#pragma once

#include <bit>
#include <cstdint>
#include <string>
#include <string_view>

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
  size_t copied = 0;
  for (size_t i = 0; i < text.size(); ++i) {
    if (static_cast<unsigned char>(text[i]) > 1) continue;
    key->append(text.substr(copied, i - copied)).append({1, static_cast<char>(text[i] + 1)});
    copied = i + 1;
  }
  key->append(text.substr(copied)).push_back('\0');
}

}  // namespace etesian::xsd
