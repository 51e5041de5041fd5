#include "rdf/text_search.h"

#include <algorithm>

namespace etesian {
namespace {

// Beyond this, comparing at every candidate could take quadratic time.
constexpr size_t kLongestCompared = 32;

// Compares at the positions where the first and the last byte fit. `fold` is joined to each by "|".
template <typename IsAt>
size_t FindByEnds(std::string_view text, std::string_view sought, uint8_t fold, IsAt is_at) {
  if (sought.size() > text.size()) return std::string_view::npos;
  const uint8_t first = sought.front() | fold;
  const uint8_t last = sought.back() | fold;
  const size_t starts = text.size() - sought.size() + 1;
  constexpr size_t kStep = sizeof(SixteenBytes);
  if (starts < kStep) {
    for (size_t at = 0; at < starts; ++at) {
      if ((static_cast<uint8_t>(text[at]) | fold) == first && is_at(text.data() + at)) return at;
    }
    return std::string_view::npos;
  }
  for (size_t next = 0; next < starts; next += kStep) {
    const char* const block = text.data() + std::min(next, starts - kStep);
    auto hits = ((LoadSixteen(block) | fold) == first) &
                ((LoadSixteen(block + sought.size() - 1) | fold) == last);
    for (size_t hit = FirstHit(hits); hit < kStep; hit = FirstHit(hits)) {
      if (is_at(block + hit)) return block + hit - text.data();
      hits[hit] = 0;
    }
  }
  return std::string_view::npos;
}

}  // namespace

size_t FindText(std::string_view text, std::string_view sought) {
  if (sought.size() < 2) return text.find(sought);
  if (sought.size() > kLongestCompared) {
    if (sought.size() > text.size()) return std::string_view::npos;
    const void* found = memmem(text.data(), text.size(), sought.data(), sought.size());
    return found != nullptr ? static_cast<const char*>(found) - text.data()
                            : std::string_view::npos;
  }
  return FindByEnds(text, sought, 0,
                    [&](const char* at) { return std::equal(sought.begin(), sought.end(), at); });
}

bool MayHaveInAnyCase(std::string_view text, std::string_view sought) {
  constexpr uint8_t kCaseBit = 0x20;
  sought = sought.substr(0, kLongestCompared);
  const auto is_at = [&](const char* at) {
    return std::equal(sought.begin(), sought.end(), at,
                      [](char a, char b) { return (a | kCaseBit) == (b | kCaseBit); });
  };
  return sought.empty() || FindByEnds(text, sought, kCaseBit, is_at) != std::string_view::npos;
}

size_t CountCodePoints(std::string_view text) {
  const auto continues = [](auto c) { return (c & 0xC0) == 0x80; };
  const size_t first = FindSpecial(text, continues);
  return text.size() - std::ranges::count_if(text.substr(first), continues);
}

}  // namespace etesian
