#pragma once

#include <cstddef>
#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

#include "runtime/stable_array.h"

namespace etesian {

// Compresses prose, each text by itself, by giving each word that recurs a code of two or three
// bytes. It learns the words from the texts as they come, and a code never changes. Unlike
// Zstandard, it has no frame or tables to set up for each text, and decoding is one copy for each
// word.
//
// One thread may encode while others decode what has been encoded.
class WordTable {
 public:
  // How far Decode may read past the codes, and write past the text.
  static constexpr size_t kReadSlack = 2;
  static constexpr size_t kWriteSlack = 16;

  // Replaces `codes`. False if they would not be much shorter than `text`.
  bool Encode(std::string_view text, std::string* codes);
  void Decode(std::string_view codes, char* out) const;

  size_t size() const { return words_.size(); }
  void Truncate(size_t size);
  size_t bytes() const;

 private:
  // Up to fifteen bytes, which end at the first space, and then their number.
  struct Word {
    uint64_t low;
    uint64_t high;

    static Word At(std::string_view text);
    size_t size() const { return high >> 56; }
    uint64_t Hash() const;
    friend bool operator==(const Word&, const Word&) = default;
  };

  // 0 if it has none. A word gets its code when it is seen again.
  uint32_t CodeOf(const Word& word);
  uint32_t& SlotOf(const Word& word, uint64_t hash);
  void Rehash();

  StableArray<Word> words_;
  std::vector<uint32_t> slots_;  // Codes, by open addressing.
  std::vector<uint16_t> seen_;   // By hash: more bits of the hash of a word without a code.
  uint64_t offered_ = 0;         // The bytes of all texts so far.
};

}  // namespace etesian
