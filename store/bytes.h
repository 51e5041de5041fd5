#pragma once

#include <algorithm>
#include <array>
#include <cstdint>
#include <memory>
#include <string>
#include <string_view>
#include <utility>

namespace etesian {

// Bytes that live as long as any copy of `owner`: a string, or a mapped file.
struct SharedBytes {
  std::string_view view;
  std::shared_ptr<const void> owner;

  static SharedBytes Of(std::string bytes) {
    const auto owner = std::make_shared<const std::string>(std::move(bytes));
    return {*owner, owner};
  }

  // `part` lies within `view`.
  SharedBytes Slice(std::string_view part) const { return {part, owner}; }
};

inline constexpr size_t kMaxVarintBytes = 10;

// Seven bits a byte, lowest first. Returns the end of what it wrote.
inline char* PutVarint(uint64_t value, char* out) {
  for (; value >= 0x80; value >>= 7) *out++ = static_cast<char>(value | 0x80);
  *out++ = static_cast<char>(value);
  return out;
}

// For bytes that are known to be well formed.
inline uint64_t TakeVarint(const char** in) {
  uint64_t value = 0;
  for (int shift = 0;; shift += 7) {
    const auto byte = static_cast<uint8_t>(*(*in)++);
    value |= uint64_t{byte & 0x7fU} << shift;
    if (byte < 0x80) return value;
  }
}

inline void AppendVarint(uint64_t value, std::string* out) {
  std::array<char, kMaxVarintBytes> bytes;
  out->append(bytes.data(), PutVarint(value, bytes.data()) - bytes.data());
}

// A length, and so many bytes.
inline void AppendText(std::string_view text, std::string* out) {
  AppendVarint(text.size(), out);
  out->append(text);
}

// Reads bytes that may be malformed. After a failure it gives zeros and empty text.
class ByteReader {
 public:
  explicit ByteReader(std::string_view bytes) : rest_(bytes) {}

  bool ok() const { return ok_; }
  std::string_view rest() const { return rest_; }

  uint64_t Varint() {
    uint64_t value = 0;
    for (size_t i = 0; i < std::min(rest_.size(), kMaxVarintBytes); ++i) {
      value |= uint64_t{rest_[i] & 0x7fU} << (7 * i);
      if ((rest_[i] & 0x80) != 0) continue;
      rest_.remove_prefix(i + 1);
      return value;
    }
    Fail();
    return 0;
  }

  // The length of a list, none of whose items is empty.
  size_t Count() {
    const uint64_t count = Varint();
    if (count > rest_.size()) Fail();
    return ok_ ? count : 0;
  }

  std::string_view Take(uint64_t size) {
    if (size > rest_.size()) Fail();
    const std::string_view taken = rest_.substr(0, size);
    rest_.remove_prefix(taken.size());
    return taken;
  }

  std::string_view Text() { return Take(Varint()); }

  void Fail() {
    ok_ = false;
    rest_ = {};
  }

 private:
  std::string_view rest_;
  bool ok_ = true;
};

}  // namespace etesian
