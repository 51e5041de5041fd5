#pragma once

#include <string>
#include <utility>

#include "gtest/gtest.h"
#include "rdf/read/input.h"
#include "tests/support/isomorphism.h"
#include "tests/support/w3c_manifest.h"

namespace etesian::test {

inline absl::StatusOr<Rows> ReadText(std::string name, std::string text, ReadOptions options = {},
                                     SkippedStatements* skipped = nullptr) {
  return ReadQuads(*Input::FromText(std::move(name), std::move(text), std::move(options)), skipped);
}

// Whether `actual` holds just the statements of `expected`, which is in N-Quads.
inline testing::AssertionResult Holds(const absl::StatusOr<Rows>& actual, std::string expected) {
  const absl::StatusOr<Rows> rows = ReadText("expected.nq", std::move(expected));
  if (!rows.ok()) return testing::AssertionFailure() << rows.status();
  if (!actual.ok()) return testing::AssertionFailure() << actual.status();
  if (Isomorphic(*actual, *rows)) return testing::AssertionSuccess();
  return testing::AssertionFailure() << "read:\n"
                                     << FormatRows(*actual) << "expected:\n"
                                     << FormatRows(*rows);
}

// Whether `result` is an error whose message starts with `place` and holds `cause`.
template <typename T>
testing::AssertionResult Fails(const absl::StatusOr<T>& result, std::string_view place,
                               std::string_view cause) {
  const std::string message(result.status().message());
  if (!result.ok() && message.starts_with(place) && message.find(cause) != std::string::npos) {
    return testing::AssertionSuccess();
  }
  return testing::AssertionFailure()
         << "got " << result.status() << ", not " << place << " " << cause;
}

inline std::string Repeat(std::string_view text, size_t times) {
  std::string out;
  for (size_t i = 0; i < times; ++i) out += text;
  return out;
}

}  // namespace etesian::test
