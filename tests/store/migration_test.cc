#include <filesystem>
#include <memory>
#include <random>
#include <string>

#include "absl/strings/str_cat.h"
#include "gmock/gmock.h"
#include "gtest/gtest.h"
#include "tests/store/faulty_file_system.h"
#include "tests/store/model.h"
#include "tests/support/test_data.h"

// tests/cli/stored_formats_test.py compares the content of the fixture with what it should be.
namespace etesian::test {
namespace {

constexpr size_t kFormatByte = 8;

FaultyFileSystem OfFormat1() {
  FaultyFileSystem files;
  for (const auto& entry : std::filesystem::directory_iterator("tests/data/format-1/store")) {
    const auto file = files.OpenToWrite("data" / entry.path().filename(), /*keep=*/false).value();
    EXPECT_TRUE(file->Append(ReadFile(entry.path())).ok() && file->Sync().ok());
  }
  EXPECT_TRUE(files.SyncDirectory("data").ok());
  return files;
}

absl::StatusOr<std::unique_ptr<Store>> OpenOn(FaultyFileSystem& files) {
  return Store::Open({.directory = "data", .files = &files}, nullptr);
}

TEST(Migration, AFaultOrALossOfPowerAtAnyStepLeavesOneFormatOrTheOtherWhole) {
  FaultyFileSystem clean = OfFormat1();
  const size_t first = clean.steps();
  const Model whole = ContentOf(*OpenOn(clean).value());
  ASSERT_EQ(whole.versions.size(), 3);
  int still_old = 0;
  for (size_t step = first; step < clean.steps(); ++step) {
    for (uint64_t seed = 0; seed < 6; ++seed) {
      SCOPED_TRACE(absl::StrCat("step ", step, ", seed ", seed));
      FaultyFileSystem files = OfFormat1();
      files.FailAt(step, /*for_good=*/seed > 1);
      if (const auto store = OpenOn(files); store.ok()) {
        EXPECT_EQ(ContentOf(**store), whole);
      }
      std::mt19937_64 chance(seed * 1000 + step);
      seed % 2 == 0 ? files.Heal() : files.LosePower(chance);
      still_old += files.Content("data/commits.log")[kFormatByte] == 1 ? 1 : 0;
      const auto store = OpenOn(files);
      ASSERT_EQ(store.status(), absl::OkStatus());
      EXPECT_EQ(ContentOf(**store), whole);
      EXPECT_EQ((*store)->state()->commit, CommitId{8});
      for (const std::string& path : files.Paths()) EXPECT_EQ(files.Content(path)[kFormatByte], 2);
    }
  }
  EXPECT_GT(still_old, 20);
}

TEST(Migration, WithoutRoomChangesNothing) {
  FaultyFileSystem files = OfFormat1();
  const std::string log = files.Content("data/commits.log");
  files.LeaveRoom(100);
  EXPECT_THAT(std::string(OpenOn(files).status().message()), testing::HasSubstr("no data is lost"));
  EXPECT_EQ(files.Content("data/commits.log"), log);
  EXPECT_EQ(files.Paths(), OfFormat1().Paths());
}

}  // namespace
}  // namespace etesian::test
