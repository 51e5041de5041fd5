#include "exec/expression/functions/builtin.h"

#include <array>

#include "absl/strings/str_cat.h"
#include "runtime/memory/pool.h"

namespace etesian::expression {

bool Workspace::HasRoom(size_t size) {
  // A small text leaves the request's limit to operator new.
  constexpr size_t kLarge = 64 << 10;
  if (size >= kLarge || OutOfMemory()) failure.Update(CheckMemory(size));
  if (arena.bytes() + size <= kMaxText) return failure.ok();
  failure = absl::ResourceExhaustedError(
      absl::StrCat("an expression made more than ", kMaxText >> 20, " MiB of text for one row"));
  return false;
}

const Builtin* Builtin::Find(sparql::Function function) {
  static const auto by_function = [] {
    std::array<const Builtin*, UINT8_MAX + 1> table{};
    for (const std::span<const Builtin> family : {Operators(), TermFunctions(), StringFunctions(),
                                                  TimeFunctions(), CryptoFunctions(), Casts()}) {
      for (const Builtin& builtin : family)
        table[static_cast<uint8_t>(builtin.function)] = &builtin;
    }
    return table;
  }();
  return by_function[static_cast<uint8_t>(function)];
}

}  // namespace etesian::expression
