#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <cstring>
#include <string>
#include <string_view>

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

 private:
  [[gnu::noinline]] void Spill(std::string_view text) {
    target_->append(buffer_.data(), size_).append(text);
    size_ = 0;
  }

  std::string* target_;
  size_t size_ = 0;
  std::array<char, 8192> buffer_;
};

// The offset of the first byte that `is_special`, or the size of `text`. The test is a generic
// lambda of comparisons joined by "|", which is also applied to sixteen bytes at once.
template <typename Test>
size_t FindSpecial(std::string_view text, Test is_special) {
  using Bytes [[gnu::vector_size(16)]] = uint8_t;
  const auto any_at = [&](size_t offset) {
    Bytes bytes;
    std::memcpy(&bytes, text.data() + offset, sizeof bytes);
    const auto hits = is_special(bytes);
    uint64_t halves[2];
    std::memcpy(halves, &hits, sizeof halves);
    return (halves[0] | halves[1]) != 0;
  };
  size_t at = 0;
  if (text.size() >= sizeof(Bytes)) {
    const size_t last = text.size() - sizeof(Bytes);
    while (at < last && !any_at(at)) at += sizeof(Bytes);
    if (at >= last && !any_at(last)) return text.size();
  }
  while (at < text.size() && !is_special(static_cast<uint8_t>(text[at]))) ++at;
  return at;
}

// Copies `text`, but for each special byte calls `escape` with the text from that byte on.
template <typename Test, typename Escape>
void WriteEscaped(Output& out, std::string_view text, Test is_special, Escape escape) {
  while (true) {
    const size_t plain = FindSpecial(text, is_special);
    out << std::string_view(text.data(), plain);
    if (plain == text.size()) return;
    escape(text.substr(plain));
    text.remove_prefix(plain + 1);
  }
}

}  // namespace etesian::write
