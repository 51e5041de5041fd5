#pragma once

#include <cstdint>
#include <memory>
#include <string_view>

namespace etesian {

// XXH3 with 64 bits, of bytes that come in pieces.
class Checksum {
 public:
  static uint64_t Of(std::string_view bytes, uint64_t seed = 0);

  Checksum();
  void Add(std::string_view bytes);
  uint64_t value() const;

 private:
  std::unique_ptr<void, void (*)(void*)> state_;  // xxHash renames its type when it is inlined.
};

}  // namespace etesian
