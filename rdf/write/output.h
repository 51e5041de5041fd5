#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <cstring>
#include <string>
#include <string_view>

#include "rdf/text_search.h"

namespace etesian::write {

// Gathers small pieces of text and appends them to a string in bulk, the last when it is destroyed.
// A piece costs one comparison and a copy that the compiler can inline.
class Output {
 public:
  explicit Output(std::string* target) : target_(target) {}
  Output(const Output&) = delete;
  Output& operator=(const Output&) = delete;
  ~Output() { target_->append(buffer_.data(), size_); }

  [[gnu::always_inline]] Output& operator<<(std::string_view text) {
    if (text.size() > buffer_.size() - size_) [[unlikely]] {
      Spill(text);
    } else if (!text.empty()) {
      std::memcpy(buffer_.data() + size_, text.data(), text.size());
      size_ += text.size();
    }
    return *this;
  }

  [[gnu::always_inline]] Output& operator<<(char c) { return *this << std::string_view(&c, 1); }

  // Appends `text` if no byte of it `is_special`, testing as it copies. False if one is, and also
  // if the text is too short or too long for that.
  template <typename Test>
  [[gnu::always_inline]] bool AppendIfPlain(std::string_view text, Test is_special) {
    constexpr size_t kBlock = sizeof(SixteenBytes);
    const size_t size = text.size();
    if (size < kBlock / 2 || size > buffer_.size() - size_) return false;
    char* const out = buffer_.data() + size_;
    if (size < kBlock) {
      char ends[kBlock];
      std::memcpy(ends, text.data(), kBlock / 2);
      std::memcpy(ends + kBlock / 2, text.data() + size - kBlock / 2, kBlock / 2);
      if (FirstHit(is_special(LoadSixteen(ends))) < kBlock) return false;
      std::memcpy(out, ends, kBlock / 2);
      std::memcpy(out + size - kBlock / 2, ends + kBlock / 2, kBlock / 2);
    } else {
      const auto copy = [&](size_t at) {
        const SixteenBytes bytes = LoadSixteen(text.data() + at);
        std::memcpy(out + at, &bytes, kBlock);
        return is_special(bytes);
      };
      auto hits = copy(size - kBlock);
      for (size_t at = 0; at + kBlock < size; at += kBlock) hits |= copy(at);
      if (FirstHit(hits) < kBlock) return false;
    }
    size_ += size;
    return true;
  }

 private:
  [[gnu::noinline]] void Spill(std::string_view text) {
    target_->append(buffer_.data(), size_).append(text);
    size_ = 0;
  }

  std::string* target_;
  size_t size_ = 0;
  std::array<char, 8192> buffer_;
};

// Copies `text`, but for each special byte calls `escape` with the text from that byte on.
template <typename Test, typename Escape>
void WriteEscaped(Output& out, std::string_view text, Test is_special, Escape escape) {
  if (out.AppendIfPlain(text, is_special)) return;
  while (true) {
    const size_t plain = FindSpecial(text, is_special);
    out << std::string_view(text.data(), plain);
    if (plain == text.size()) return;
    escape(text.substr(plain));
    text.remove_prefix(plain + 1);
  }
}

}  // namespace etesian::write
