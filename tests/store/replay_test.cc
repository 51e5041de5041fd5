#include "store/replay.h"

#include <memory>
#include <random>
#include <string>
#include <vector>

#include "absl/strings/str_cat.h"
#include "gtest/gtest.h"
#include "runtime/status_macros.h"
#include "store/terms/term_set.h"
#include "tests/store/faulty_file_system.h"
#include "tests/store/model.h"

namespace etesian::test {
namespace {

class ReplayTest : public testing::Test {
 protected:
  static std::unique_ptr<Store> Open(FaultyFileSystem& files) {
    const StoreTuning tuning{.small_layer = 4, .least_compaction = 8, .least_garbage = 1};
    return *Store::Open({.directory = "data", .tuning = tuning, .files = &files}, nullptr);
  }

  static std::string Line(uint64_t number) {
    return absl::StrCat("<urn:s", number % 7, "> <urn:p> \"", number, "\"@en .\n");
  }

  absl::Status CatchUp() {
    ASSIGN_OR_RETURN(const auto later, leader_->CommitsAfter(standby_->state()->commit));
    if (later.commits.empty()) return absl::OkStatus();
    TermSet terms;
    for (const Record& record : later.commits) terms.AddTermsOf(record.changes.added);
    ASSIGN_OR_RETURN(const std::string piece, later.state->dictionary->Export(terms));
    Replay replay(*standby_);
    RETURN_IF_ERROR(replay.AddTerms(piece));
    return replay.Commit(later.commits);
  }

  FaultyFileSystem first_;
  FaultyFileSystem second_;
  std::unique_ptr<Store> leader_ = Open(first_);
  std::unique_ptr<Store> standby_ = Open(second_);
};

TEST_F(ReplayTest, AStandbyHasTheLeadersContentAndLayersThroughCompactionsAndRestarts) {
  std::mt19937_64 random(1);
  for (int round = 0; round < 150; ++round) {
    SCOPED_TRACE(round);
    Lines deleted;
    Lines inserted;
    for (int i = 0; i < 5; ++i) {
      deleted.insert(Line(random() % 40));
      inserted.insert(Line(random() % 40));
    }
    const std::string version = round % 50 == 49 ? absl::StrCat("v", round) : "";
    ASSERT_TRUE(Commit(*leader_, deleted, inserted, version).ok());
    ASSERT_EQ(CatchUp(), absl::OkStatus());
    if (round % 7 == 0) {
      const Compaction kind = round % 2 == 0 ? Compaction::kThorough : Compaction::kNewBase;
      ASSERT_TRUE(leader_->Compact({}, kind).ok());
      ASSERT_EQ(standby_->Imitate(standby_->state(), StackImage::Of(*leader_->state()), {}),
                absl::OkStatus());
      EXPECT_EQ(standby_->state()->head->id(), leader_->state()->head->id());
    }
    if (round % 31 == 0) {
      standby_ = nullptr;
      standby_ = Open(second_);
    }
    ASSERT_EQ(ContentOf(*standby_), ContentOf(*leader_));
  }
}

TEST_F(ReplayTest, ReloadingDropsATailForGood) {
  ASSERT_TRUE(Commit(*leader_, {}, {Line(1)}).ok());
  ASSERT_TRUE(CatchUp().ok());
  const CommitId common = standby_->state()->commit;
  ASSERT_TRUE(Commit(*standby_, {Line(1)}, {Line(2)}).ok());
  ASSERT_TRUE(Commit(*leader_, {}, {Line(3)}).ok());
  ASSERT_EQ(standby_->Reload(common), absl::OkStatus());
  ASSERT_EQ(standby_->state()->commit, common);
  ASSERT_EQ(CatchUp(), absl::OkStatus());
  standby_ = nullptr;
  EXPECT_EQ(ContentOf(*Open(second_)), ContentOf(*leader_));
}

TEST_F(ReplayTest, AnIdThatStandsForAnotherTermIsRefused) {
  ASSERT_TRUE(Commit(*standby_, {}, {Line(2)}).ok());
  ASSERT_TRUE(Commit(*leader_, {}, {Line(1)}).ok());
  ASSERT_TRUE(Commit(*leader_, {}, {Line(8)}).ok());
  EXPECT_TRUE(absl::IsDataLoss(CatchUp()));
}

}  // namespace
}  // namespace etesian::test
