#pragma once

#include <filesystem>
#include <optional>
#include <string>

#include "gtest/gtest.h"

namespace etesian::test {

// The folder of outside test data: $ETESIAN_TEST_DATA, or ../shared/data. Empty when it is absent,
// which under CI also fails the running test.
std::optional<std::filesystem::path> TestDataFolder();

// The whole content of a file. Fails the running test if it cannot be read.
std::string ReadFile(const std::filesystem::path& path);

}  // namespace etesian::test

// Declares `name` as the folder of outside test data, or skips the test.
#define TEST_DATA_OR_SKIP(name)                                                         \
  if (!::etesian::test::TestDataFolder()) {                                             \
    GTEST_SKIP() << "outside test data not found: set ETESIAN_TEST_DATA to its folder"; \
  }                                                                                     \
  const std::filesystem::path name = *::etesian::test::TestDataFolder()
