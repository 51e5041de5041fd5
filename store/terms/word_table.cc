#include "store/terms/word_table.h"

#include <algorithm>
#include <bit>
#include <cstring>
#include <utility>

// A code is little-endian, and its lowest bit says whether it takes three bytes. The code 0 is
// followed by a count of one byte, and so many bytes of text.
namespace etesian {
namespace {

static_assert(std::endian::native == std::endian::little);

constexpr size_t kMostWords = 1 << 18;
constexpr uint32_t kFirstLongCode = 1 << 15;
constexpr size_t kLongestWord = 15;

// The position of the first space among eight bytes, or 8.
size_t FirstSpace(uint64_t bytes) {
  constexpr uint64_t kOnes = 0x0101010101010101;
  const uint64_t zeros = bytes ^ (kOnes * ' ');
  return std::countr_zero((zeros - kOnes) & ~zeros & (kOnes << 7)) / 8;
}

uint64_t LowBytes(uint64_t bytes, size_t count) {
  return count >= 8 ? bytes : bytes & ((uint64_t{1} << (8 * count)) - 1);
}

}  // namespace

WordTable::Word WordTable::Word::At(std::string_view text) {
  Word word{};
  if (text.size() >= sizeof word) {
    std::memcpy(&word, text.data(), sizeof word);
  } else {
    std::memcpy(&word, text.data(), text.size());
  }
  const size_t in_low = FirstSpace(word.low);
  const size_t size =
      std::min({in_low + (in_low == 8 ? FirstSpace(word.high) : 0) + 1, kLongestWord, text.size()});
  return {LowBytes(word.low, size),
          LowBytes(word.high, size - std::min<size_t>(size, 8)) | uint64_t{size} << 56};
}

uint64_t WordTable::Word::Hash() const {
  const auto product =
      static_cast<__uint128_t>(low ^ 0x9e3779b97f4a7c15) * (high ^ 0xd6e8feb86659fd93);
  return static_cast<uint64_t>(product) ^ static_cast<uint64_t>(product >> 64);
}

bool WordTable::Encode(std::string_view text, std::string* codes) {
  // Less text would not pay for the tables.
  constexpr uint64_t kLeastText = 256 << 10;
  offered_ += text.size();
  if (offered_ < kLeastText) return false;
  if (slots_.empty()) Rehash();
  // The filter of words that were seen once grows with the text, as their number does.
  if (const size_t wanted = std::min(std::bit_floor(offered_ / 16), 2 * kMostWords);
      seen_.size() < wanted)
    seen_.assign(wanted, 0);

  const size_t most = text.size() - text.size() / 8;
  codes->resize(most + 2 * sizeof(Word));
  char* out = codes->data();
  char* count = nullptr;  // Of the plain bytes that `out` is in.
  while (!text.empty()) {
    const Word word = Word::At(text);
    text.remove_prefix(word.size());
    const uint32_t code = CodeOf(word);
    if (code != 0) {
      const uint32_t is_long = code >= kFirstLongCode ? 1 : 0;
      const uint32_t bits = code << 1 | is_long;
      std::memcpy(out, &bits, sizeof bits);
      out += 2 + is_long;
      count = nullptr;
    } else {
      if (count == nullptr || static_cast<uint8_t>(*count) + word.size() > UINT8_MAX) {
        out = std::fill_n(out, 3, '\0');
        count = out - 1;
      }
      *count = static_cast<char>(static_cast<uint8_t>(*count) + word.size());
      std::memcpy(out, &word, sizeof word);
      out += word.size();
    }
    if (out <= codes->data() + most) continue;
    // Its words may recur, and are learnt all the same.
    for (; !text.empty(); text.remove_prefix(Word::At(text).size())) CodeOf(Word::At(text));
    return false;
  }
  codes->resize(out - codes->data());
  return true;
}

void WordTable::Decode(std::string_view codes, char* out) const {
  const char* const end = codes.data() + codes.size();
  for (const char* in = codes.data(); in < end;) {
    uint32_t bits = 0;
    std::memcpy(&bits, in, sizeof bits);
    const uint32_t is_long = bits & 1;
    const uint32_t code = (bits & (0xFFFF | -is_long >> 8)) >> 1;
    in += 2 + is_long;
    if (code != 0) [[likely]] {
      const Word word = words_[code - 1];
      std::memcpy(out, &word, sizeof word);
      out += word.size();
    } else {
      const size_t count = static_cast<uint8_t>(*in++);
      out = std::copy_n(in, count, out);
      in += count;
    }
  }
}

uint32_t& WordTable::SlotOf(const Word& word, uint64_t hash) {
  const size_t mask = slots_.size() - 1;
  size_t at = hash & mask;
  while (slots_[at] != 0 && words_[slots_[at] - 1] != word) at = (at + 1) & mask;
  return slots_[at];
}

uint32_t WordTable::CodeOf(const Word& word) {
  const uint64_t hash = word.Hash();
  uint32_t& slot = SlotOf(word, hash);
  if (slot != 0 || size() == kMostWords) return slot;
  const auto fingerprint = static_cast<uint16_t>(hash >> 48);
  if (std::exchange(seen_[hash >> 24 & (seen_.size() - 1)], fingerprint) != fingerprint) return 0;
  slot = words_.Append(word) + 1;
  if (4 * size() > slots_.size()) Rehash();
  return size();
}

void WordTable::Rehash() {
  slots_ = std::vector<uint32_t>(std::bit_ceil(4 * size() + 1024));
  for (size_t i = 0; i < size(); ++i) SlotOf(words_[i], words_[i].Hash()) = i + 1;
}

void WordTable::Truncate(size_t size) {
  if (size == words_.size()) return;
  // The newest go first, so no search has to pass a slot that is freed.
  for (size_t i = words_.size(); i-- > size;) SlotOf(words_[i], words_[i].Hash()) = 0;
  words_.Truncate(size);
  if (32 * size < slots_.size()) Rehash();
  if (size > 0) return;
  seen_ = std::vector<uint16_t>();
  offered_ = 0;
}

size_t WordTable::bytes() const {
  return size() * sizeof(Word) + slots_.size() * sizeof(uint32_t) + seen_.size() * sizeof(uint16_t);
}

}  // namespace etesian
