#pragma once

#include <cstdint>
#include <random>

namespace etesian {

// A number that no other process is likely ever to draw. It has 62 bits, of which the highest is
// set, so it is never 0 and leaves room to count on from.
inline uint64_t UniqueNumber() {
  constexpr uint64_t kHighest = uint64_t{1} << 61;
  std::random_device source;
  return std::uniform_int_distribution<uint64_t>(kHighest, 2 * kHighest - 1)(source);
}

}  // namespace etesian
