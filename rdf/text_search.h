#pragma once

#include <algorithm>
#include <bit>
#include <cstdint>
#include <cstring>
#include <string_view>

namespace etesian {

// Searching text sixteen bytes at a time, with the vectors that every x86-64 and arm64 has. A test
// is a generic lambda of comparisons joined by "|", which is applied to one byte or to sixteen.

using SixteenBytes [[gnu::vector_size(16)]] = uint8_t;

inline SixteenBytes LoadSixteen(const char* text) {
  SixteenBytes bytes;
  std::memcpy(&bytes, text, sizeof bytes);
  return bytes;
}

// The position of the first byte for which a test has held, or 16.
template <typename Hits>
size_t FirstHit(Hits hits) {
  static_assert(std::endian::native == std::endian::little);
  uint64_t halves[2];
  std::memcpy(halves, &hits, sizeof halves);
  if ((halves[0] | halves[1]) == 0) return sizeof hits;
  return halves[0] != 0 ? std::countr_zero(halves[0]) / 8 : 8 + std::countr_zero(halves[1]) / 8;
}

// The offset of the first byte that `is_special`, or the size of `text`.
template <typename Test>
size_t FindSpecial(std::string_view text, Test is_special) {
  size_t at = 0;
  for (; at + sizeof(SixteenBytes) <= text.size(); at += sizeof(SixteenBytes)) {
    const size_t hit = FirstHit(is_special(LoadSixteen(text.data() + at)));
    if (hit < sizeof(SixteenBytes)) return at + hit;
  }
  if (at > 0 && at < text.size()) {
    const size_t last = text.size() - sizeof(SixteenBytes);
    return last + FirstHit(is_special(LoadSixteen(text.data() + last)));
  }
  while (at < text.size() && !is_special(static_cast<uint8_t>(text[at]))) ++at;
  return at;
}

// The length of the longest text that both begin with.
inline size_t CommonPrefix(std::string_view a, std::string_view b) {
  const size_t size = std::min(a.size(), b.size());
  size_t at = 0;
  for (; at + sizeof(SixteenBytes) <= size; at += sizeof(SixteenBytes)) {
    const size_t hit = FirstHit(LoadSixteen(a.data() + at) != LoadSixteen(b.data() + at));
    if (hit < sizeof(SixteenBytes)) return at + hit;
  }
  while (at < size && a[at] == b[at]) ++at;
  return at;
}

// As text.find(sought), but in linear time even if `sought` is long.
size_t FindText(std::string_view text, std::string_view sought);

// False only if `text` lacks `sought`, when the case of ASCII letters is ignored.
bool MayHaveInAnyCase(std::string_view text, std::string_view sought);

size_t CountCodePoints(std::string_view text);

// Whether a byte may not stand for itself between the angle brackets of an IRI. "| 2" pairs "<"
// with ">", and the backslash with "^".
inline constexpr auto kIsSpecialInIri = [](auto c) {
  return (c <= ' ') | (c == '"') | ((c | 2) == '>') | ((c | 2) == '^') | (c == '`') |
         ((c >= '{') & (c <= '}'));
};

// Likewise between the double quotes of a string.
inline constexpr auto kIsSpecialInString = [](auto c) {
  return (c < ' ') | (c == '"') | (c == '\\');
};

}  // namespace etesian
