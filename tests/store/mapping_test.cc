#include <unistd.h>

#include <filesystem>
#include <fstream>
#include <string>

#include "absl/strings/str_cat.h"
#include "gtest/gtest.h"
#include "store/checksum.h"
#include "store/disk/file_system.h"

namespace etesian::test {
namespace {

TEST(MappingDeathTest, ReadingWhatWasCutOffNamesTheFile) {
  const std::string path = absl::StrCat(testing::TempDir(), "etesian-", getpid(), ".terms");
  std::ofstream(path) << std::string(100'000, 'x');
  const SharedBytes bytes = FileSystem::Real().Map(path).value();
  std::filesystem::resize_file(path, 0);
  std::filesystem::remove(path);
  EXPECT_EXIT(Checksum::Of(bytes.view), testing::ExitedWithCode(1), path + " is damaged");
}

}  // namespace
}  // namespace etesian::test
