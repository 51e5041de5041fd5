#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <utility>
#include <vector>

#include "runtime/memory/huge_pages.h"

namespace etesian {

// A Bloom filter of well-mixed hashes: it has false positives, but no false negatives. Each hash
// sets four bits of one word, so that adding or testing it touches one cache line.
class BloomFilter {
 public:
  BloomFilter() : words_(1) {}

  // Small sets get far more than `bits_per_key`, which costs little and makes them all but exact.
  BloomFilter(size_t keys, size_t bits_per_key) {
    const size_t words =
        std::max(keys * bits_per_key / 64, std::min<size_t>(4 * keys, 1 << 13)) + 1;
    ResizeLasting(words, &words_);
  }

  // From the words() of another, of which there is at least one.
  explicit BloomFilter(std::vector<uint64_t> words) : words_(std::move(words)) {
    ReleaseSlack(words_.data(), words_.capacity() * sizeof(uint64_t));
  }

  void Add(uint64_t hash) { words_[WordOf(hash)] |= BitsOf(hash); }
  [[gnu::always_inline]] void Prefetch(uint64_t hash) const {
    __builtin_prefetch(&words_[WordOf(hash)], /*rw=*/1);
  }
  bool MayContain(uint64_t hash) const { return (~words_[WordOf(hash)] & BitsOf(hash)) == 0; }

  const std::vector<uint64_t>& words() const { return words_; }

 private:
  size_t WordOf(uint64_t hash) const {
    return static_cast<size_t>(static_cast<__uint128_t>(hash) * words_.size() >> 64);
  }

  static uint64_t BitsOf(uint64_t hash) {
    uint64_t bits = 0;
    for (int i = 0; i < 4; ++i) bits |= uint64_t{1} << (hash >> (6 * i) & 63);
    return bits;
  }

  std::vector<uint64_t> words_;
};

}  // namespace etesian
