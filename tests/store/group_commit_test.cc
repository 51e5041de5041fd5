#include <functional>
#include <latch>
#include <memory>
#include <random>
#include <string>
#include <thread>
#include <vector>

#include "absl/strings/str_cat.h"
#include "gmock/gmock.h"
#include "gtest/gtest.h"
#include "tests/store/faulty_file_system.h"
#include "tests/store/model.h"

namespace etesian::test {
namespace {

// The first writer is held in its sync until all others have made their records.
class GroupCommit : public testing::Test {
 protected:
  static constexpr int kWriters = 6;

  static std::string LineOf(int writer) {
    return absl::StrCat("<urn:s> <urn:p> \"writer ", writer, "\"  .\n");
  }

  void Open() {
    store_ = nullptr;
    store_ = Store::Open({.directory = "data", .files = &files_}, nullptr).value();
  }

  // `fail` is called within the first sync.
  std::vector<absl::Status> RunWriters(const std::function<void()>& fail) {
    std::latch syncing(1);
    std::latch release(1);
    syncs_ = 0;
    files_.OnSync([&] {
      if (syncs_++ > 0) return;
      syncing.count_down();
      release.wait();
      fail();
    });
    std::vector<absl::Status> outcomes(kWriters);
    std::vector<std::jthread> threads;
    for (int writer = 0; writer < kWriters; ++writer) {
      threads.emplace_back(
          [&, writer] { outcomes[writer] = Commit(*store_, {}, {LineOf(writer)}).status(); });
      if (writer == 0) syncing.wait();
    }
    while (Sequenced() < kWriters) std::this_thread::yield();
    EXPECT_EQ(store_->state()->head->quads(), 0) << "visible before it is durable";
    release.count_down();
    threads.clear();
    files_.OnSync(nullptr);
    return outcomes;
  }

  // The quads that the next writer would find.
  uint64_t Sequenced() {
    Transaction transaction(*store_, StopToken());
    EXPECT_EQ(transaction.Begin(), absl::OkStatus());
    return transaction.head().quads();
  }

  FaultyFileSystem files_;
  std::unique_ptr<Store> store_;
  int syncs_ = 0;
};

TEST_F(GroupCommit, ThoseThatComeDuringASyncShareTheNext) {
  Open();
  EXPECT_THAT(RunWriters([] {}), testing::Each(absl::OkStatus()));
  EXPECT_EQ(syncs_, 2);
  std::mt19937_64 chance(1);
  files_.LosePower(chance);
  Open();
  EXPECT_EQ(ContentOf(*store_).head.size(), kWriters);
  const std::vector<Record> commits = store_->CommitsAfter(CommitId{0})->commits;
  ASSERT_EQ(commits.size(), kWriters);
  for (const Record& commit : commits) EXPECT_EQ(commit.changes.added.size(), 1);
}

TEST_F(GroupCommit, AFaultAtAnyStepKeepsJustTheWritesThatSucceeded) {
  int partial = 0;
  for (size_t step = 0; step < 5; ++step) {
    SCOPED_TRACE(step);
    store_ = nullptr;
    files_ = FaultyFileSystem();
    Open();
    const std::vector<absl::Status> outcomes =
        RunWriters([&] { files_.FailAt(files_.steps() + step, /*for_good=*/false); });
    Lines acknowledged;
    for (int writer = 0; writer < kWriters; ++writer) {
      if (outcomes[writer].ok()) {
        acknowledged.insert(LineOf(writer));
      } else {
        EXPECT_THAT(std::string(outcomes[writer].message()),
                    testing::HasSubstr("nothing was changed"));
      }
    }
    // Those that followed a failed write have read it, and fail with it.
    EXPECT_EQ(acknowledged.empty(), step == 0);
    partial += acknowledged.size() == 1 ? 1 : 0;
    EXPECT_EQ(ContentOf(*store_).head, acknowledged);
    files_.Heal();
    ASSERT_EQ(Commit(*store_, {}, {LineOf(kWriters)}).status(), absl::OkStatus());
    acknowledged.insert(LineOf(kWriters));
    std::mt19937_64 chance(step);
    files_.LosePower(chance);
    Open();
    EXPECT_EQ(ContentOf(*store_).head, acknowledged);
  }
  EXPECT_GT(partial, 0);
}

TEST_F(GroupCommit, ATornGroupIsDroppedWhole) {
  Open();
  ASSERT_THAT(RunWriters([] {}), testing::Each(absl::OkStatus()));
  store_ = nullptr;
  const std::string log = files_.Content("data/commits.log");
  for (size_t cut = 1; cut < 40 * kWriters; ++cut) {
    files_.Content("data/commits.log") = log.substr(0, log.size() - cut);
    Open();
    EXPECT_EQ(ContentOf(*store_).head, Lines{LineOf(0)}) << cut;
  }
}

}  // namespace
}  // namespace etesian::test
