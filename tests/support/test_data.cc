#include "tests/support/test_data.h"

#include <cstdlib>
#include <fstream>
#include <sstream>

namespace etesian::test {

std::optional<std::filesystem::path> TestDataFolder() {
  const char* setting = std::getenv("ETESIAN_TEST_DATA");
  const std::filesystem::path folder = setting != nullptr ? setting : "../shared/data";
  if (std::filesystem::is_directory(folder)) return std::filesystem::canonical(folder);
  if (std::getenv("CI") != nullptr) ADD_FAILURE() << "CI needs the test data at " << folder;
  return std::nullopt;
}

std::string ReadFile(const std::filesystem::path& path) {
  std::ifstream file(path, std::ios::binary);
  if (!file) ADD_FAILURE() << "cannot read " << path;
  std::ostringstream content;
  content << file.rdbuf();
  return content.str();
}

}  // namespace etesian::test
